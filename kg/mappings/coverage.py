"""How much of one module's vocabulary reaches another, by the routes that the translator takes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from typing import Any

from kg.mappings.findings import Finding
from kg.mappings.phrases import module_name, term_name, term_names
from kg.translation.paths import Route, equivalents_in, find_route
from kg.translation.results import Outcome
from kg.vocabulary import Module, Term, Vocabulary

_NOWHERE = Route()


@dataclass(frozen=True)
class Crossing:
    """Where each of the sender's own terms arrives."""

    vocabulary: Vocabulary
    sender: Module
    receiver: Module
    routes: list[tuple[Term, Route]]

    @staticmethod
    def of(vocabulary: Vocabulary, sender: Module, receiver: Module) -> "Crossing":
        @cache
        def leads_nowhere(parents: tuple[str, ...]) -> bool:
            above = vocabulary.known(parents)
            above += [ancestor for parent in above for ancestor in vocabulary.ancestors(parent)]
            return all(term.module == sender.iri and not vocabulary.mappings_of(term.iri) for term in above)

        def route(term: Term) -> Route:
            # Most of a long list is mapped to nothing, and this tells so cheaply.
            if (
                is_foreign
                and term.is_concept
                and not vocabulary.mappings_of(term.iri)
                and leads_nowhere(term.parents)
            ):
                return _NOWHERE
            # A code list is mapped at its headings. An ontology's class is still missing a mapping of its own.
            return find_route(vocabulary, term, sender, receiver, inherit=term.is_concept)

        is_foreign = sender.iri not in vocabulary.imported(receiver.iri)
        routes = [(term, route(term)) for term in own_terms(vocabulary, sender)]
        return Crossing(vocabulary, sender, receiver, routes)

    def unmapped(self) -> list[Term]:
        """An inherited mapping is only a broader one, so a closer counterpart is still worth finding."""
        return [term for term, route in self.routes if not route.arrivals or route.by_parent]

    def coverage(self) -> dict[str, Any]:
        counts = Counter(route.outcome for _, route in self.routes)
        covered = counts[Outcome.SHARED] + counts[Outcome.EQUIVALENT] + counts[Outcome.BROADER]
        return {
            "from": self.sender.name,
            "to": self.receiver.name,
            "terms": len(self.routes),
            **{outcome.value: counts[outcome] for outcome in Outcome if outcome is not Outcome.UNKNOWN},
            "covered": covered,
            "share": round(covered / len(self.routes), 4) if self.routes else 0.0,
        }

    def findings(self) -> Iterator[Finding]:
        yield from self._round_trips()
        counts = self.coverage()
        detail = (
            f"{counts['covered']:,} of the {counts['terms']:,} terms of {module_name(self.sender)} "
            f"({counts['share']:.0%}) have a counterpart in {module_name(self.receiver)}."
        )
        yield Finding("coverage", "info", [self.sender.iri, self.receiver.iri], detail)

    def _round_trips(self) -> Iterator[Finding]:
        """A term that cannot come back at all is explained to its reader, so only a changed one is reported."""
        senders: dict[Term, list[tuple[Term, Route]]] = {}
        for term, route in self.routes:
            if (
                route.target
                and route.outcome is not Outcome.SHARED
                and not (route.by_class or route.by_parent)
            ):
                senders.setdefault(route.target, []).append((term, route))
        for target, outward in senders.items():
            back = find_route(self.vocabulary, target, self.receiver, self.sender, inherit=False)
            if not back.arrivals or back.outcome is Outcome.SHARED:
                continue
            by_fault: dict[str, list[tuple[Term, Route]]] = {}
            for term, route in outward:
                if fault := self._fault(term, route, back):
                    by_fault.setdefault(fault, []).append((term, route))
            yield from (self._round_trip(fault, trips, target, back) for fault, trips in by_fault.items())

    def _fault(self, term: Term, out: Route, back: Route) -> str | None:
        if back.target is None:
            return _AMBIGUOUS
        # An imported list may repeat a term that the agency already has.
        same = [term, *equivalents_in(self.vocabulary, term, term.module)]
        if back.target in same:
            return _CIRCULAR if Outcome.BROADER in (out.outcome, back.outcome) else None
        return _GENERAL if any(back.target in self.vocabulary.ancestors(each) for each in same) else _ASTRAY

    def _round_trip(self, fault: str, trips: list[tuple[Term, Route]], target: Term, back: Route) -> Finding:
        sent, returned = [term.iri for term, _ in trips], [arrival.term.iri for arrival in back.arrivals]
        detail = (
            f"Sent to {module_name(self.receiver)} as {term_name(self.vocabulary, target.iri)}, "
            f"{term_names(self.vocabulary, sent)} {'come' if len(sent) > 1 else 'comes'} back "
        ) + fault.format(term_names(self.vocabulary, returned))
        routes = [back, *(route for _, route in trips)]
        graphs = [mapping.graph for route in routes for arrival in route.arrivals for mapping in arrival.path]
        terms = list(dict.fromkeys([*sent, target.iri, *returned]))
        return Finding("round-trip", "info" if fault == _GENERAL else "warning", terms, detail, graphs)


_AMBIGUOUS = "ambiguous, as any of {}."
_CIRCULAR = "unchanged through a broader match, so it would be broader than itself."
_GENERAL = "as the more general {}."
_ASTRAY = "as {}, which is neither the same term nor one above it."


def own_terms(vocabulary: Vocabulary, module: Module) -> list[Term]:
    terms = (term for term in vocabulary.terms_of(module.iri) if not (term.is_data or term.deprecated))
    return sorted(terms, key=lambda term: term.iri)


def pairs(vocabulary: Vocabulary, sender: str | None, receiver: str | None) -> list[tuple[Module, Module]]:
    """Every two agencies, and two modules that a mapping joins and no import does; narrowed to those named."""
    wanted = [vocabulary.module(name) if name else None for name in (sender, receiver)]
    if wanted[0] and wanted[1]:
        return [(wanted[0], wanted[1])]
    agencies = [module.iri for module in vocabulary.agencies.values()]
    common = {iri for agency in agencies for iri in vocabulary.imported(agency)}.difference(agencies)
    found = set(permutations(agencies, 2))
    for mapping in vocabulary.mappings:
        ends = [term.module for term in vocabulary.known((mapping.subject, mapping.object)) if term.module]
        if (
            len(ends) == 2
            and common.isdisjoint(ends)
            and not any(a in vocabulary.imported(b) for a, b in permutations(ends))
        ):
            found.update(permutations(ends, 2))
    modules = [(vocabulary.modules[a], vocabulary.modules[b]) for a, b in found]
    return sorted(
        ((a, b) for a, b in modules if wanted[0] in (None, a) and wanted[1] in (None, b)),
        key=lambda pair: (not (pair[0].code and pair[1].code), pair[0].name, pair[1].name),
    )
