"""A rule's FILTER and BIND expressions. pyoxigraph evaluates them, so a rule computes just as a query does."""

from collections.abc import Iterator
from typing import Any

import pyoxigraph as ox
import rdflib
from rdflib.plugins.sparql.algebra import traverse
from rdflib.plugins.sparql.parserutils import CompValue

from kg.reasoning.builtins import LONGEST_VALUE, ValueTooLong
from kg.reasoning.rule import Call, CannotRun
from kg.terms import canonical, iri, literal, to_ox
from kg.vocab import TYPE

EXISTENCE = ("Builtin_EXISTS", "Builtin_NOTEXISTS")

# Evaluation is in the writer's own process, whose stack a deeply nested expression could overflow.
_MOST_BRACKETS = 100
_UNREPEATABLE = ("NOW", "RAND", "UUID", "STRUUID", "BNODE")
_SIGNS = {"UnaryNot": "!", "UnaryMinus": "-", "UnaryPlus": "+"}
_CONNECTIVES = {"ConditionalAndExpression": "&&", "ConditionalOrExpression": "||"}
_NOTHING_STORED = ox.Store()


def mentions_existence(expression: Any) -> bool:
    parts: list[Any] = []
    traverse(expression, visitPre=parts.append)
    return any(isinstance(part, CompValue) and part.name in EXISTENCE for part in parts)


def expression_call(expression: Any, output: str | None) -> Call:
    """A test or, with an `output`, a source of one value. An error in the expression leaves the match out."""
    if mentions_existence(expression):
        raise CannotRun("EXISTS must be a FILTER's whole condition, or be joined to others by && or ||")
    names: dict[str, str] = {}
    text = _text(expression, names)
    if text.count("(") > _MOST_BRACKETS:
        raise CannotRun(f"an expression in it has more than {_MOST_BRACKETS} operations")
    query = f"SELECT ({text if output else f'!(!{text})'} AS ?result) {' '.join(names.values())} {{}}"
    variables = [ox.Variable(name[1:]) for name in names.values()]

    def evaluate(terms: tuple[str, ...]) -> str | None:
        values = (quad.object for quad in to_ox((TYPE, TYPE, term, "") for term in terms))
        rows = _NOTHING_STORED.query(query, substitutions=dict(zip(variables, values, strict=False)))
        assert isinstance(rows, ox.QuerySolutions)
        result = next(rows)["result"]
        return None if result is None else canonical(str(result))

    def results(*terms: str) -> Iterator[str]:
        if (result := evaluate(terms)) is not None:
            if len(result) > max(LONGEST_VALUE, *map(len, terms), 0):
                raise ValueTooLong
            yield result

    def holds(*terms: str) -> bool:
        return evaluate(terms) == literal(True)

    try:
        evaluate(())
    except (SyntaxError, RuntimeError) as error:
        raise CannotRun(f"an expression in it cannot be evaluated: {str(error)[:200]}") from None
    return Call("SPARQL expression", results if output else holds, tuple(names), output, text)


def term_of_node(node: Any) -> str:
    if isinstance(node, rdflib.Variable):
        return f"?{node}"
    if isinstance(node, rdflib.Literal):
        return canonical(literal(str(node), node.datatype and iri(node.datatype), node.language))
    if isinstance(node, rdflib.URIRef):
        return iri(node)
    raise CannotRun("it holds something that is not an RDF term")


def _text(node: Any, names: dict[str, str]) -> str:
    """The expression in SPARQL, fully bracketed. `names` collects its variables, each with a new name."""
    if not isinstance(node, CompValue):
        term = term_of_node(node)
        return names.setdefault(term, f"?v{len(names)}") if isinstance(node, rdflib.Variable) else term

    def texts(nodes: Any) -> list[str]:
        if nodes is None or nodes == rdflib.RDF.nil:
            return []
        return [_text(one, names) for one in (nodes if isinstance(nodes, list) else [nodes])]

    if node.name == "Function":
        return f"{term_of_node(node.iri)}({', '.join(texts(node.expr))})"
    if (function := node.name.removeprefix("Builtin_")) != node.name:
        if function in _UNREPEATABLE:
            raise CannotRun(f"{function}() gives another value each time")
        arguments = [text for key, given in dict.items(node) if key != "_vars" for text in texts(given)]
        return f"{function}({', '.join(arguments)})"
    text = _text(node.expr, names)
    if node.name in _SIGNS:
        return f"({_SIGNS[node.name]}({text}))"
    if node.op in ("IN", "NOT IN"):
        return f"({text} {node.op} ({', '.join(texts(node.other))}))"
    for place, other in enumerate(texts(node.other)):
        sign = _CONNECTIVES.get(node.name) or (node.op if isinstance(node.op, str) else node.op[place])
        text = f"({text} {sign} {other})"
    return text
