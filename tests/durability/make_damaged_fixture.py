"""Has Tocsin 0.1.0, which let a triple term into its log, damage a new folder. Give it a checkout of 51c7b68."""

import os
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.durability.formats import FOLDER
from tests.served import Served

ARCHIVE = FOLDER / "triple-term.tar.xz"


def main(release):
    environment = {"PYTHONPATH": os.pathsep.join([str(release), str(release / ".ci" / "packages")])}
    with tempfile.TemporaryDirectory() as scratch:
        with Served(Path(scratch) / "data", "--empty", env=environment) as server:
            schema = "rdf:reifies rdfs:domain <urn:x:Claim> . <urn:x:p> rdfs:domain <urn:x:A>"
            server.update(f"INSERT DATA {{ {schema} . <urn:x:before> <urn:x:p> 1 }}").raise_for_status()
            assert server.select("SELECT * { ?s a <urn:x:A> }")
            annotated = "<urn:x:fact> <urn:x:p> 2 {| <urn:x:source> 'radio' |} ."
            server.post(
                "/store?default", data=annotated, headers={"Content-Type": "text/turtle"}
            ).raise_for_status()
            server.update("INSERT DATA { <urn:x:after> <urn:x:p> 3 }").raise_for_status()
            assert server.get("/sparql", params={"query": "ASK {}"}).status_code == 500
        with tarfile.open(ARCHIVE, "w:xz") as archive:
            # RocksDB's own log names the machine and its paths.
            archive.add(server.data, "data", filter=lambda entry: None if "/LOG" in entry.name else entry)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
