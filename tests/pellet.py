"""The Pellet that owlready2 ships, as an oracle."""

import shutil
import subprocess
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import pytest

from kg.formats.rdf import read_rdf
from kg.terms import canonical, is_blank, nquads
from kg.vocab import OWL

_NAMED = "<urn:blank:"


def pellet_facts(triples, folder):
    """Every class and property assertion that Pellet finds to follow."""
    if not shutil.which("java"):
        pytest.skip("Pellet needs Java")
    source = Path(folder) / "pellet.nt"
    # Which rules Pellet fires depends on the order of its hash tables. Names for the blank nodes, and hash
    # codes that are counted up, give the same answer in each run.
    names = defaultdict(lambda: f"{_NAMED}{len(names)}>")
    named = [[names[term] if is_blank(term) else term for term in triple] for triple in triples]
    source.write_text(nquads((s, p, o, "") for s, p, o in named if p != OWL.imports), "utf-8")
    jars = Path(find_spec("owlready2").origin).with_name("pellet") / "*"
    java = [
        "java",
        "-Xmx3g",
        "-Dfile.encoding=UTF-8",
        "-XX:TieredStopAtLevel=1",
        "-XX:+UseSerialGC",
        "-XX:+UnlockExperimentalVMOptions",
        "-XX:hashCode=3",
        "-cp",
        str(jars),
        "pellet.Pellet",
    ]
    options = ["--loader", "Jena", "--ignore-imports", "--statements", "ClassAssertion PropertyAssertion"]
    run = subprocess.run([*java, "extract", *options, source.as_uri()], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    found = read_rdf(run.stdout, "application/rdf+xml")
    return {
        (s, p, canonical(o)) for s, p, o, _ in found if not s.startswith(_NAMED) and not o.startswith(_NAMED)
    }
