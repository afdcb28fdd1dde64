"""Small ontologies for tests, and a comparison that owes nothing to Tocsin's own."""

import pyoxigraph as ox

from kg.terms import to_ox
from tests.served import PROLOGUE

HEAD = PROLOGUE + "PREFIX : <http://example.org/o#>\n"


def write(path, body="", ontology=None, imports=()):
    header = f"<{ontology}> a owl:Ontology{''.join(f' ; owl:imports <{i}>' for i in imports)} .\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEAD + (header if ontology else "") + body, "utf-8")
    return path


def edit(path, old, new, count=1):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, count), "utf-8")


def canonical(statements):
    dataset = ox.Dataset(to_ox((*statement[:3], "") for statement in statements))
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(map(str, dataset))


def rule(name, body, head):
    """Each atom is a class and a variable's name."""

    def atoms(pairs):
        return " ".join(
            f"[ a swrl:ClassAtom ; swrl:classPredicate {kind} ; swrl:argument1 <urn:swrl#{v}> ]"
            for kind, v in pairs
        )

    return f'[] a swrl:Imp ; rdfs:label "{name}" ; swrl:body ({atoms(body)}) ; swrl:head ({atoms(head)}) .\n'
