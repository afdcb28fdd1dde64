"""Finds a proof by searching backwards. Nothing about how a fact was derived is stored."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import islice

from kg.reasoning.program import Matcher, Triggers
from kg.reasoning.rule import Rule
from kg.terms import Triple

#: The rule and premises of each inferred fact in a proof. A fact that is not a key is asserted.
Steps = dict[Triple, tuple[Rule, tuple[Triple, ...]]]

_TURN = 16


def find_proof(matcher: Matcher, goal: Triple, *triggers: Triggers, budget: float = math.inf) -> Steps | None:
    """Breadth first, so proofs are short. A fact counts only once its premises do, so none is circular."""
    is_asserted = matcher.facts.is_asserted
    steps: Steps = {}
    if is_asserted(goal):
        return steps
    needed_by: dict[Triple, list[tuple[Triple, Rule, tuple[Triple, ...], set[Triple]]]] = defaultdict(list)
    queue: deque[tuple[Triple, Iterator[tuple[Rule, tuple[Triple, ...]]]]] = deque()
    queue.append((goal, matcher.derivations(goal, *triggers)))
    seen = {goal}

    def prove(fact: Triple, rule: Rule, premises: tuple[Triple, ...]) -> None:
        ready = deque([(fact, rule, premises)])
        while ready:
            fact, rule, premises = ready.popleft()
            if fact not in steps:
                steps[fact] = rule, premises
                for *waiting, missing in needed_by.pop(fact, ()):
                    missing.discard(fact)
                    if not missing:
                        ready.append(tuple(waiting))  # type: ignore[arg-type]

    while queue and goal not in steps and budget > 0:
        fact, derivations = queue.popleft()
        taken = 0
        for rule, premises in () if fact in steps else islice(derivations, _TURN):
            taken += 1
            missing = {premise for premise in premises if premise not in steps and not is_asserted(premise)}
            if not missing:
                prove(fact, rule, premises)
                break
            for premise in sorted(missing):
                needed_by[premise].append((fact, rule, premises, missing))
                if premise not in seen:
                    seen.add(premise)
                    queue.append((premise, matcher.derivations(premise, *triggers)))
        budget -= taken
        if taken == _TURN:
            queue.append((fact, derivations))
    return steps if goal in steps else None
