"""Works out, in a worker, the change that an update's operations would make. It commits nothing."""

from collections import defaultdict
from collections.abc import Iterator

import pyoxigraph as ox

from kg.access import Caller
from kg.errors import BadInput, Conflict, Forbidden, TocsinError
from kg.index.layout import places
from kg.index.query_index import IndexRef, QueryIndex, open_index
from kg.sparql.dataset import evaluate
from kg.sparql.outward import refuse_service
from kg.sparql.update_syntax import VARIABLE, Manage, Modify, Operation, change_of
from kg.store.change import Change
from kg.store.view import View
from kg.terms import Quad, Triple, blank, canonical, is_blank, is_iri, is_literal
from kg.vocab import UNNAMED


def evaluate_update(
    ref: IndexRef, operations: list[Operation], base: str | None, caller: Caller, infer: bool
) -> Change:
    index = open_index(ref)
    with index.facts.read() as view, index.tentatively() as tentative:
        draft = _Draft(index, view.unrestricted(), base, caller, infer)
        for operation in operations:
            if isinstance(operation, Manage):
                draft.manage(operation)
            else:
                if operation.where is not None:
                    tentative.write(draft.unindexed())
                draft.modify(operation)
        return change_of(draft.state)


class _Draft:
    """The store as the operations so far would leave it."""

    def __init__(self, index: QueryIndex, view: View, base: str | None, caller: Caller, infer: bool) -> None:
        self.state: dict[Quad, bool] = {}
        self._index = index
        self._view = view
        self._base = base
        self._caller = caller
        self._infer = infer
        self._by_value: dict[Triple, set[Quad]] = defaultdict(set)
        self._unindexed: list[Quad] = []

    def modify(self, operation: Modify) -> None:
        if operation.where is None:
            self._set(operation.delete, operation.insert)
            return
        refuse_service(operation.where, self._base)
        try:
            result = evaluate(
                self._index, operation.where, self._base, operation.dataset, self._caller, self._infer
            )
        except SyntaxError as error:
            raise BadInput(f"SPARQL syntax, in a WHERE clause: {str(error)[:400]}") from None
        assert isinstance(result, ox.QuerySolutions)
        names = [f"{VARIABLE}{variable.value}>" for variable in result.variables]
        delete: list[Quad] = []
        insert: list[Quad] = []
        for solution in result:
            row = {name: str(term) for name, term in zip(names, solution, strict=True) if term is not None}
            for quad in _instances(operation.delete, row):
                delete += [held for held in self._held(quad) if held[3] == quad[3]] or [quad]
            if operation.insert:
                insert += _instances(operation.insert, self._as_written(row))
        self._set(delete, insert)

    def manage(self, operation: Manage) -> None:
        try:
            self._manage(operation.verb, operation.source, operation.target)
        except TocsinError:
            if not operation.silent:
                raise

    def unindexed(self) -> dict[Quad, bool]:
        """The index's changes for the operations since the last call. Inferences follow only at the commit."""
        changes: dict[Quad, bool] = {}
        for quad in self._unindexed:
            s, p, o, g = quad
            held = {place for *_, graph in self._held(quad) for place in places(graph, self._index.plain)}
            changes |= {(s, p, canonical(o), place): place in held for place in places(g, self._index.plain)}
        self._unindexed.clear()
        return changes

    def _manage(self, verb: str, source: str, target: str) -> None:
        if verb == "LOAD":
            raise Forbidden(f"LOAD may not reach {source}: no endpoint is allowed.")
        if target in ("NAMED", "ALL"):
            named = {*self._view.graphs(), *(quad[3] for quad in self.state if quad[3])}
            graphs = [*filter(self._caller.may_write, named), *([UNNAMED] if target == "ALL" else [])]
            self._set([quad for graph in graphs for quad in self._content(graph)], [])
        elif verb == "CREATE":
            if self._content(target):
                raise Conflict(f"The graph {target} exists already.")
        elif verb in ("CLEAR", "DROP"):
            self._set(self._content(target), [])
        elif source != target:
            content = self._content(source)
            if source and not content:
                raise BadInput(f"There is no graph {source} to {verb.lower()}.")
            replaced = [] if verb == "ADD" else self._content(target)
            self._set(
                replaced + (content if verb == "MOVE" else []), [(*quad[:3], target) for quad in content]
            )

    def _content(self, graph: str) -> list[Quad]:
        if not self._caller.sees(graph):
            raise Forbidden(f"{graph} is restricted, and {self._caller.name} has no grant for it.")
        quads = [*self._view.within(graph).quads(), *(quad for quad in self.state if quad[3] == graph)]
        return [quad for quad in dict.fromkeys(quads) if self.state.get(quad, True)]

    def _held(self, quad: Quad) -> list[Quad]:
        """The quads, in any graph, whose triple has the same value."""
        s, p, o, _ = quad
        found = {*self._view.quads(s, p, o, by_value=True), *self._by_value.get((s, p, canonical(o)), ())}
        return [held for held in found if self.state.get(held, True)]

    def _as_written(self, row: dict[str, str]) -> dict[str, str]:
        """Gives a typed value that is copied from one of the row's nodes the spelling that it has there."""
        written = dict(row)
        nodes = [term for term in row.values() if not is_literal(term)]
        for name, term in row.items():
            if is_literal(term) and term.endswith(">"):
                quads = (quad for node in nodes for quad in self._view.quads(node, None, term, by_value=True))
                spellings = {o for _, _, o, g in quads if self._caller.sees(g)}
                if len(spellings) == 1:
                    written[name] = spellings.pop()
        return written

    def _set(self, delete: list[Quad], insert: list[Quad]) -> None:
        self.state |= dict.fromkeys(delete, False) | dict.fromkeys(insert, True)
        self._unindexed += delete + insert
        for s, p, o, g in insert:
            self._by_value[s, p, canonical(o)].add((s, p, o, g))


def _instances(templates: list[Quad], row: dict[str, str]) -> Iterator[Quad]:
    """The templates' quads for one solution, less those with an unbound variable or a misplaced term."""
    new: dict[str, str] = defaultdict(blank)
    for template in templates:
        s, p, o, g = (new[term] if term and is_blank(term) else row.get(term, term) for term in template)
        unbound = any(term.startswith(VARIABLE) for term in (s, p, o, g))
        if not unbound and not is_literal(s) and is_iri(p) and (not g or is_iri(g)):
            yield s, p, o, g
