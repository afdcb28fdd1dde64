"""Refuses a rule with negation whose conclusions can lead to what it negates.

This follows rules and the class and property hierarchies. A cycle that exists only through other
axioms is refused when data first runs into it.
"""

from collections import deque
from collections.abc import Iterator

from kg.errors import Refused
from kg.reasoning.owl import OWL_RULES
from kg.reasoning.program import Key, Program, key_of
from kg.reasoning.rule import Rule, is_variable, readable_term
from kg.reasoning.working import WorkingFacts
from kg.vocab import OWL, RDFS, TYPE

#: A kind of fact, and whether it is still about the subject of the first conclusion.
State = tuple[Key, bool]

_GENERAL = frozenset(OWL_RULES)


def check_stratified(program: Program, facts: WorkingFacts) -> None:
    for rule in program.negating:
        negated = [key_of(pattern) for group in rule.body.absent for pattern in group.patterns]
        for conclusion in rule.head:
            known = _known_classes(rule, conclusion[0], facts)
            start = key_of(conclusion), True
            routes: dict[State, list[Key]] = {start: [start[0]]}
            queue = deque([start])
            while queue:
                state = queue.popleft()
                if any(_overlap(state[0], key) for key in negated):
                    raise _refusal(rule, routes[state])
                for following in _next(program, facts, state):
                    # To conclude again what the rule's own body says changes nothing.
                    if following not in routes and not (following[1] and following[0][1] in known):
                        routes[following] = [*routes[state], following[0]]
                        queue.append(following)


def _known_classes(rule: Rule, subject: str, facts: WorkingFacts) -> set[str]:
    stated = {
        kind
        for s, p, o in rule.body.patterns
        if s == subject and not is_variable(p)
        for kind in ([o] if p == TYPE else facts.objects(p, RDFS.domain))
    }
    return stated.union(*(facts.objects(kind, RDFS.subClassOf) for kind in stated))


def _next(program: Program, facts: WorkingFacts, state: State) -> Iterator[State]:
    (predicate, kind), same = state
    if kind:
        yield from (((TYPE, wider), same) for wider in facts.objects(kind, RDFS.subClassOf))
    elif predicate:
        yield from (((wider, None), same) for wider in facts.objects(predicate, RDFS.subPropertyOf))
        for inverse in (*facts.objects(predicate, OWL.inverseOf), *facts.subjects(OWL.inverseOf, predicate)):
            yield (inverse, None), False
    for triggers in (program.forward, program.forward_negating, program.blocked):
        for trigger in triggers.matching(state[0]):
            if trigger.rule not in _GENERAL:
                yield from (
                    (key_of(head), same and head[:1] == trigger.seed[:1]) for head in trigger.rule.head
                )


def _overlap(one: Key, other: Key) -> bool:
    return all(a is None or b is None or a == b for a, b in zip(one, other, strict=True))


def _refusal(rule: Rule, route: list[Key]) -> Refused:
    names = ", which leads to ".join(
        readable_term(kind or predicate or "?anything") for predicate, kind in route
    )
    return Refused(
        f"The rule {rule.name} is not stratified: it concludes {names}, which it needs to be absent.",
        rule=rule.name,
    )
