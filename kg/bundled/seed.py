"""The first commit of a new store: each bundled module and set of shapes, in the graph that it names."""

from kg.bundled import folder
from kg.formats.rdf import read_rdf
from kg.store.change import Change
from kg.terms import Quad
from kg.vocab import OWL, TYPE


def bundled_change() -> Change:
    quads: list[Quad] = []
    for path in sorted([*folder("ontology").glob("*.ttl"), *folder("shapes").glob("*.ttl")]):
        module = read_rdf(path.read_bytes(), "text/turtle", name=path.name)
        (name,) = (s for s, p, o, _ in module if (p, o) == (TYPE, OWL.Ontology))
        quads += [(s, p, o, name) for s, p, o, _ in module]
    return Change(add=quads)
