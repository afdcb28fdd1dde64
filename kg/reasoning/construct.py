"""Compiles a SPARQL CONSTRUCT to the engine's bodies and head, through rdflib's algebra."""

import functools
import threading
from itertools import count
from typing import Any

import rdflib
from rdflib.paths import AlternativePath, InvPath, MulPath, Path, SequencePath
from rdflib.plugins.sparql.algebra import translateQuery
from rdflib.plugins.sparql.parser import parseQuery
from rdflib.plugins.sparql.parserutils import CompValue

from kg.reasoning.expressions import EXISTENCE, expression_call, mentions_existence, term_of_node
from kg.reasoning.rule import THIS, Body, CannotRun, fixed
from kg.reasoning.swrl_atoms import MOST_ATOMS
from kg.terms import Triple

_LONGEST_QUERY = 20_000
_MOST_ALTERNATIVES = 256
_NOT_SUPPORTED = {
    "LeftJoin": "OPTIONAL",
    "Graph": "GRAPH",
    "ServiceGraphPattern": "SERVICE",
    "Slice": "LIMIT or OFFSET",
    "AggregateJoin": "an aggregate",
}
# rdflib's parser keeps state while it runs.
_one_at_a_time = threading.Lock()


@functools.lru_cache(256)
def compile_construct(query: str) -> tuple[tuple[Body, ...], tuple[Triple, ...]]:
    if len(query) > _LONGEST_QUERY:
        raise CannotRun(f"its query is longer than {_LONGEST_QUERY} characters")
    with _one_at_a_time:
        try:
            algebra = translateQuery(parseQuery(query)).algebra
        except Exception as error:
            raise CannotRun(f"its query does not parse: {str(error)[:200]}") from None
        if algebra.name != "ConstructQuery" or algebra.datasetClause or not algebra.template:
            raise CannotRun("its query must be a CONSTRUCT with a template and no FROM")
        if any(isinstance(term, rdflib.BNode) for triple in algebra.template for term in triple):
            raise CannotRun("it constructs a blank node, which would be a new one each time")
        head = tuple((_term(s), _term(p), _term(o)) for s, p, o in algebra.template)
        return tuple(_Compiler().alternatives(algebra.p.p)), head


class _Compiler:
    def __init__(self) -> None:
        self._steps = count()

    def alternatives(self, node: CompValue) -> list[Body]:
        if node.name == "BGP":
            return _product(*(self._path(_term(s), p, _term(o)) for s, p, o in node.triples))
        if node.name == "Join":
            return _product(self.alternatives(node.p1), self.alternatives(node.p2))
        if node.name == "Union":
            return self.alternatives(node.p1) + self.alternatives(node.p2)
        if node.name == "Filter":
            return _product(self.alternatives(node.p), self._condition(node.expr))
        if node.name == "Extend":
            return _product(
                self.alternatives(node.p), [Body(calls=(expression_call(node.expr, _term(node.var)),))]
            )
        if node.name == "Minus":
            removed = self._negatable(node.p2)
            return [
                body.joined(
                    Body(absent=tuple(group for group in removed if group.binds() & (body.binds() | {THIS})))
                )
                for body in self.alternatives(node.p1)
            ]
        if node.name == "ToMultiSet" and isinstance(node.p, CompValue) and node.p.name == "values":
            return [
                Body(
                    calls=tuple(
                        fixed(_term(name), _term(term)) for name, term in row.items() if term != "UNDEF"
                    )
                )
                for row in node.p.res
            ]
        raise CannotRun(
            f"a rule cannot use {_NOT_SUPPORTED.get(node.name, 'a subquery or a solution modifier')}"
        )

    def _condition(self, expression: Any, negated: bool = False) -> list[Body]:
        name = expression.name if isinstance(expression, CompValue) else None
        if name == "TrueFilter":
            return [Body()]
        if name == "ConditionalAndExpression":
            return _product(*map(self._condition, [expression.expr, *expression.other]))
        if name == "ConditionalOrExpression" and mentions_existence(expression):
            return [body for part in (expression.expr, *expression.other) for body in self._condition(part)]
        if name == "UnaryNot" and getattr(expression.expr, "name", None) in EXISTENCE:
            return self._condition(expression.expr, negated=True)
        if name not in EXISTENCE:
            return [Body(calls=(expression_call(expression, None),))]
        if (name == "Builtin_NOTEXISTS") != negated:
            return [Body(absent=self._negatable(expression.graph))]
        return self.alternatives(expression.graph)

    def _negatable(self, node: CompValue) -> tuple[Body, ...]:
        groups = tuple(self.alternatives(node))
        if any(group.absent for group in groups):
            raise CannotRun("it has a negation inside a negation. Give the inner one a rule of its own")
        return groups

    def _path(self, s: str, path: Any, o: str) -> list[Body]:
        if not isinstance(path, Path):
            return [Body(((s, _term(path), o),))]
        if isinstance(path, InvPath):
            return self._path(o, path.arg, s)
        if isinstance(path, AlternativePath):
            return [body for branch in path.args for body in self._path(s, branch, o)]
        if isinstance(path, SequencePath):
            if path == rdflib.RDF.type / MulPath(rdflib.RDFS.subClassOf, "*"):
                # A rule sees inferred types, so the superclasses are there already.
                return self._path(s, rdflib.RDF.type, o)
            stops = [s, *(f"?step {next(self._steps)}" for _ in path.args[1:]), o]
            return _product(*map(self._path, stops, path.args, stops[1:]))
        raise CannotRun("a rule cannot use *, +, ? or ! in a path. Declare the property transitive")


def _product(*choices: list[Body]) -> list[Body]:
    found = [Body()]
    for choice in choices:
        found = [body.joined(other) for body in found for other in choice]
        if len(found) > _MOST_ALTERNATIVES or any(
            len(body.patterns + body.calls) > MOST_ATOMS for body in found
        ):
            raise CannotRun(f"it has more than {_MOST_ALTERNATIVES} alternatives or {MOST_ATOMS} patterns")
    return found


def _term(node: Any) -> str:
    return f"?blank {node}" if isinstance(node, rdflib.BNode) else term_of_node(node)
