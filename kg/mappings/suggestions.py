"""Candidates for the terms that have no counterpart yet, as rows for a person to confirm."""

from collections.abc import Iterator
from itertools import islice

from kg.mappings.coverage import Crossing, own_terms
from kg.mappings.kinds import Kinds
from kg.mappings.model import SEMAPV, Record
from kg.mappings.phrases import term_name
from kg.mappings.similarity import Likeness, Profile, rank
from kg.terms import literal
from kg.translation.paths import equivalents_in
from kg.vocab import SKOS
from kg.vocabulary import Kind, Relation, Term, Vocabulary
from kg.workers.pool import Pool

#: Neither the translator nor the reasoner follows it, so a table imported unread changes no answer.
UNCONFIRMED = SKOS.closeMatch
#: What is left of the score of two terms whose classes are disjoint. The axiom may be the mistake.
_IF_DISJOINT = 0.6


def suggest(
    crossing: Crossing, kinds: Kinds, denied: set[frozenset[str]], workers: Pool, top: int, least: float
) -> Iterator[Record]:
    """The subjects whose best candidate is surest come first, each with its candidates in order."""
    vocabulary = crossing.vocabulary
    sources, targets = crossing.unmapped(), own_terms(vocabulary, crossing.receiver)
    if not (sources and targets):
        return
    profiles = ([_profile(vocabulary, kinds, term) for term in terms] for terms in (sources, targets))
    ranked = workers.run(rank, *profiles)
    groups = []
    for source in sources:
        candidates = [
            found._replace(score=found.score * _IF_DISJOINT)
            if kinds.disjoint(source, vocabulary.terms[found.target])
            else found
            for found in ranked[source.iri]
            if frozenset((source.iri, found.target)) not in denied
        ]
        if best := sorted((found for found in candidates if found.score >= least), reverse=True)[:top]:
            groups.append((source, best))
    for source, best in sorted(groups, key=lambda group: -group[1][0].score):
        yield from (_record(vocabulary, kinds, source, found) for found in best)


def _profile(vocabulary: Vocabulary, kinds: Kinds, term: Term) -> Profile:
    parents = list(islice(vocabulary.ancestors(term), 2))
    return Profile(
        term.iri,
        kinds.sort(term) if term.kind is Kind.PROPERTY else "",
        _names(term),
        [code.text for code in term.acronyms],
        [definition.text for definition in term.definitions],
        [name for parent in parents for name in _names(parent)],
        [_representative(vocabulary, iri) for iri in kinds.lineage(term)[1:]],
    )


def _names(term: Term) -> list[str]:
    return list(dict.fromkeys([text.text for text in (*term.labels, *term.hidden)] or [term.local_name]))


def _representative(vocabulary: Vocabulary, iri: str) -> str:
    ends = (mapping.seen_from(iri) for mapping in vocabulary.mappings_of(iri))
    return min([iri, *(other for relation, other in ends if relation is Relation.EQUIVALENT)])


def _record(vocabulary: Vocabulary, kinds: Kinds, source: Term, found: Likeness) -> Record:
    target = vocabulary.terms[found.target]
    notes = [
        f"Names {found.names:.2f}, definitions {found.definitions:.2f}, structure {found.structure:.2f}."
    ]
    if kinds.disjoint(source, target):
        notes.append("Their classes are declared disjoint.")
    if taken := equivalents_in(vocabulary, target, source.module):
        name = term_name(vocabulary, taken[0].iri)
        notes.append(
            f"The object is already equivalent to {name}, so another equivalence would be a collapse."
        )
    slots = {
        "subject_label": [literal(source.label())],
        "object_label": [literal(target.label())],
        "mapping_justification": [SEMAPV.CompositeMatching],
        "confidence": [literal(f"{min(found.score, 1):.3f}")],
        "comment": [literal(" ".join(notes))],
    }
    return Record((source.iri, UNCONFIRMED, target.iri), slots)
