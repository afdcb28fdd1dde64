"""Reads SHACL-AF rules: sh:SPARQLRule, the form that has negation, and sh:TripleRule."""

import textwrap
from collections.abc import Iterator

from kg.errors import BadInput
from kg.reasoning.rule import THIS, Body, CannotRun, Rule, check_safe, fixed, readable_triple
from kg.reasoning.source import Source
from kg.reasoning.stored import RuleInfo
from kg.sparql.prefixes import declared_prologue
from kg.terms import Triple, is_blank, is_iri, literal, local_name, text_of
from kg.vocab import OWL, RDFS, SH, TYPE


def shacl_rules(source: Source) -> Iterator[RuleInfo]:
    for (shape, node), graph in source.statements(SH.rule).items():
        name = source.text(node, RDFS.label) or (
            local_name(node) if is_iri(node) else f"rule of {local_name(shape)}"
        )
        enabled = not any(literal(True) in source.values(part, SH.deactivated) for part in (shape, node))
        text, problem = textwrap.dedent(source.text(node, SH.construct) or "").strip(), None
        compiled: tuple[Rule, ...] = ()
        try:
            if source.values(node, SH.condition):
                raise CannotRun("sh:condition is not supported. Put the condition in a sh:SPARQLRule's WHERE")
            bodies, head = _construct(source, node) if text else _triple_rule(source, node)
            text = (
                text
                or f"{' ^ '.join(map(readable_triple, bodies[0].patterns))} -> {readable_triple(head[0])}".strip()
            )
            rules = [
                Rule(name, text, target.joined(body), head)
                for target in _targets(source, shape)
                for body in bodies
            ]
            for rule in rules:
                check_safe(rule.body, rule.head)
            compiled = tuple(rules)
        except (CannotRun, BadInput) as reason:
            problem = str(reason)
        yield RuleInfo(
            name, "shacl", text, graph, node, enabled, problem, source.text(node, RDFS.comment), compiled
        )


def _targets(source: Source, shape: str) -> list[Body]:
    if source.values(shape, SH.target):
        raise CannotRun("its shape has a sh:target. Use a Core target, and put the condition in WHERE")
    classes = source.values(shape, SH.targetClass)
    if {RDFS.Class, OWL.Class} & set(source.values(shape, TYPE)):
        classes = [*classes, shape]
    targets = [
        *(Body(((THIS, TYPE, kind),)) for kind in classes),
        *(Body(((THIS, p, "?target value"),)) for p in source.values(shape, SH.targetSubjectsOf)),
        *(Body((("?target subject", p, THIS),)) for p in source.values(shape, SH.targetObjectsOf)),
        *(Body(calls=(fixed(THIS, node),)) for node in source.values(shape, SH.targetNode)),
    ]
    if not targets:
        raise CannotRun("its shape has no target")
    return targets


def _construct(source: Source, node: str) -> tuple[tuple[Body, ...], tuple[Triple, ...]]:
    # rdflib takes a while to import, and many stores have no such rule.
    from kg.reasoning.construct import compile_construct

    prologue = declared_prologue(source.values, node)
    return compile_construct(prologue + text_of(source.one(node, SH.construct)))


def _triple_rule(source: Source, node: str) -> tuple[tuple[Body, ...], tuple[Triple, ...]]:
    patterns: list[Triple] = []

    def term(part: str) -> str:
        expression = source.one(node, SH[part])
        if not is_blank(expression):
            return THIS if expression == SH.this else expression
        about = source.about(expression)
        if about.keys() != {SH.path} or not is_iri(about[SH.path][0]):
            raise CannotRun(f"its sh:{part} must be sh:this, a constant or a sh:path of one property")
        patterns.append((THIS, about[SH.path][0], f"?{part}"))
        return f"?{part}"

    head = term("subject"), term("predicate"), term("object")
    return (Body(tuple(patterns)),), (head,)
