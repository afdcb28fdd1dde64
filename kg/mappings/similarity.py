"""Ranks one module's terms by their likeness to another's: in names, definitions and place in the hierarchy."""

import re
from collections.abc import Collection, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from kg.mappings.glossary import Glossary
from kg.mappings.vectors import Scores, Space, stems, trigrams
from kg.translation.languages import CONNECTIVES
from kg.translation.tokens import squeeze, words_of
from kg.vocabulary import Text

#: What names, definitions and place in the hierarchy each add to a score of at most 1.
_WEIGHTS = (0.5, 0.3, 0.2)
#: The share of two names' likeness that rests on whole words. The rest is on their letters.
_WORDS = 0.5
#: The share of the score that a sentence encoder gives, when there is one.
_EMBEDDINGS = 0.45
#: An encoder finds any two emergency terms about this alike.
_UNRELATED = 0.2
#: What a candidate can lose because another source suits it better.
_RIVALRY = 0.5
#: What the same code adds to the likeness of names. Two corps' 10-14 may well differ.
_SAME_CODE = 0.35
_SHORTLIST = 60


class Profile(NamedTuple):
    iri: str
    #: Only terms of one group are compared.
    group: str
    names: list[Text]
    codes: list[str]
    definitions: list[Text]
    parents: list[str]
    parent_names: list[Text]
    #: Its ancestors, with one IRI standing for all that are equivalent.
    ancestors: list[str]


class Likeness(NamedTuple):
    score: float
    target: str
    names: float
    definitions: float
    structure: float
    embeddings: float | None = None


def rank(
    sources: Sequence[Profile],
    targets: Sequence[Profile],
    wanted: Collection[str],
    glossary: Glossary,
    embedded: tuple[Scores, Scores] | None,
) -> dict[str, list[Likeness]]:
    """For each wanted source, the targets that are most like it, best first.

    `embedded` has a vector for each source and each target.
    """
    comparison = _Comparison(sources, targets, glossary, embedded)
    best = np.full(len(targets), 1e-6, np.float32)
    shortlists = {}
    for at, source in enumerate(sources):
        scores, *parts = comparison.scores(at)
        np.maximum(best, scores, out=best)
        if source.iri in wanted:
            places = np.argpartition(-scores, min(_SHORTLIST, len(targets) - 1))[:_SHORTLIST]
            places = places[scores[places] > 0]
            shortlists[source.iri] = places, scores[places], np.array([part[places] for part in parts]).T
    ranked = {}
    for iri, (places, scores, details) in shortlists.items():
        final = scores * (1 - _RIVALRY + _RIVALRY * scores / best[places])
        found = zip(final.tolist(), places.tolist(), details.tolist(), strict=True)
        ranked[iri] = sorted(
            (Likeness(score, targets[at].iri, *row) for score, at, row in found), reverse=True
        )
    return ranked


class _Comparison:
    def __init__(
        self,
        sources: Sequence[Profile],
        targets: Sequence[Profile],
        glossary: Glossary,
        embedded: tuple[Scores, Scores] | None,
    ) -> None:
        self._sources, self._embedded = sources, embedded
        sides = (sources, targets)
        names = [[glossary.with_english(p.names) + _abbreviations(p) for p in side] for side in sides]
        self._starts = [[0, *accumulate(map(len, side))] for side in names]
        self._first_names = np.array(self._starts[1][:-1])
        flat = [[name for own in side for name in own] for side in names]
        self._words = Space(*([stems([name]) for name in side] for side in flat))
        self._letters = Space(*([trigrams(name) for name in side] for side in flat))
        self._codes = Space(*([list(map(squeeze, p.codes)) for p in side] for side in sides))
        # One term's name often turns up in the other's definition.
        self._definitions = Space(
            *(
                [
                    [*stems([*own, *glossary.with_english(p.definitions)]), *_code_features(p)]
                    for p, own in zip(side, named, strict=True)
                ]
                for side, named in zip(sides, names, strict=True)
            )
        )
        self._lineages = Space(
            *([[*stems(glossary.with_english(p.parent_names)), *p.ancestors] for p in side] for side in sides)
        )
        self._groups = {
            group: np.array([t.group == group for t in targets]) for group in {s.group for s in sources}
        }
        self._places = {profile.iri: at for at, profile in enumerate(sources)}
        places = {profile.iri: at for at, profile in enumerate(targets)}
        #: Each target's first parent among the targets, or the place after the last.
        self._parents = np.array(
            [next((places[p] for p in target.parents if p in places), len(targets)) for target in targets]
        )
        self._last_parent: tuple[int, Scores] | None = None

    def scores(self, at: int) -> list[Scores]:
        """For every target: the score, and then its parts in the order of `Likeness`."""
        parts = [self._names(at), self._definitions.cosines(at), self._structure(at)]
        score = np.asarray(np.dot(_WEIGHTS, parts), np.float32)
        if self._embedded:
            parts.append(self._encoded(at, self._embedded))
            score = (1 - _EMBEDDINGS) * score + _EMBEDDINGS * parts[-1]
        return [score * self._groups[self._sources[at].group], *parts]

    def _names(self, at: int) -> Scores:
        """The likeness of the two names that are most alike."""
        own = range(self._starts[0][at], self._starts[0][at + 1])
        rows = [_WORDS * self._words.cosines(n) + (1 - _WORDS) * self._letters.cosines(n) for n in own]
        names = np.maximum.reduceat(np.max(rows, axis=0), self._first_names)
        return np.asarray(np.minimum(names + _SAME_CODE * self._codes.cosines(at), 1), np.float32)

    def _structure(self, at: int) -> Scores:
        """Shared or mapped ancestors, or else parents that are alike."""
        lineage = self._lineages.cosines(at)
        parent = next((self._places[p] for p in self._sources[at].parents if p in self._places), None)
        if parent is None:
            return lineage
        if self._last_parent is None or self._last_parent[0] != parent:
            alike = self._names(parent)
            if self._embedded:
                alike = np.maximum(alike, self._encoded(parent, self._embedded))
            self._last_parent = parent, np.append(alike, np.float32(0))[self._parents]
        return np.maximum(lineage, self._last_parent[1])

    @staticmethod
    def _encoded(at: int, embedded: tuple[Scores, Scores]) -> Scores:
        return np.asarray(
            np.clip((embedded[1] @ embedded[0][at] - _UNRELATED) / (1 - _UNRELATED), 0, 1), np.float32
        )


def _abbreviations(profile: Profile) -> list[str]:
    """Codes of letters count as names: VSAV, or the end of SIS.VSAV."""
    ends = (re.split("[./]", code)[-1] for code in profile.codes)
    return [
        end.lower()
        for end in ends
        if end.isalpha() and len(end) > 2 and (end in profile.codes or len(end) > 3)
    ]


def _code_features(profile: Profile) -> list[str]:
    """A code may be the initials of the other term's name."""
    names = ([word for word in words_of(name.text) if word not in CONNECTIVES] for name in profile.names)
    initials = {"".join(word[0] for word in words) for words in names if len(words) > 2}
    return [f"={key}" for key in sorted({*map(squeeze, profile.codes), *initials})]
