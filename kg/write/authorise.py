"""Decides whether a caller may make a change, whichever route it came by."""

from collections.abc import Iterable

from kg.access import Caller, Role
from kg.errors import Forbidden
from kg.store.view import View
from kg.terms import Quad, short
from kg.vocab import INFERRED, INTERNAL_PREFIX, OWL, RDFS, SH, SKOS, SSSOM, SWRL, SWRLA, TYPE

_SCHEMA_NAMESPACES = tuple(f"<{space.base}" for space in (OWL, SH, SWRL, SWRLA, SSSOM))
_SCHEMA_PREDICATES = {RDFS.subClassOf, RDFS.subPropertyOf, RDFS.domain, RDFS.range} | {
    SKOS[f"{kind}Match"] for kind in ("exact", "close", "broad", "narrow", "related")
}
_PLAIN_CLASSES = {OWL.NamedIndividual, OWL.Thing}


def authorise_graphs(caller: Caller, graphs: Iterable[str], composed: bool) -> None:
    """Runs before the store is looked at, so that the answer says nothing of what a hidden graph holds."""
    caller.require(Role.OPERATOR, "Writing")
    for graph in graphs:
        if graph == INFERRED or graph.startswith(INTERNAL_PREFIX):
            raise Forbidden(f"{graph} is read-only. To retract an inference, delete a fact that it rests on.")
        if not composed and not caller.may_write(graph):
            raise Forbidden(f"{graph} is restricted, and {caller.name} has no grant for it.")


def authorise_quads(caller: Caller, quads: Iterable[Quad], view: View) -> None:
    """`quads` are those that really change, and `view` shows the store after the change."""
    if caller.role >= Role.ENGINEER:
        return
    graphs = set()
    for s, p, o, g in quads:
        graphs.add(g)
        term = o if p == TYPE else p
        if p in _SCHEMA_PREDICATES or (term.startswith(_SCHEMA_NAMESPACES) and term not in _PLAIN_CLASSES):
            caller.require(
                Role.ENGINEER, f"Changing an axiom, rule, shape or mapping ({short(s)} {short(p)})"
            )
    for graph in graphs:
        if graph and view.within(graph).has(graph, TYPE, OWL.Ontology):
            caller.require(Role.ENGINEER, f"Changing the module {graph}")
