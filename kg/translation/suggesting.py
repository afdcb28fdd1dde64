"""Finds a sender's terms from part of a name, or from a name that is nearly right."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property

from rapidfuzz import fuzz, process
from rapidfuzz.distance import OSA

from kg.translation.lexicon import BACKGROUND, Lexicon, Name, terms_named
from kg.translation.tokens import squeeze, words_of
from kg.vocabulary import Term

_MOST_SUGGESTIONS = 5
#: A name is compared with so many on each side of it in the alphabet, by its start and by its end.
_NEIGHBOURS = 40
_SHORT = 6


class NameIndex:
    """The names of one lexicon."""

    def __init__(self, lexicon: Lexicon) -> None:
        self.lexicon = lexicon

    def near(self, key: str) -> list[Name]:
        """The names that are nearest to a squeezed one, the best first."""
        keys = self.lexicon.codes_near(key) if len(key) <= _SHORT else []
        keys = list(dict.fromkeys([*filter(self._named, keys), *self._neighbours(key)]))
        close = process.extract(key, keys, scorer=OSA.distance, score_cutoff=1 + len(key) // 5, limit=None)
        # Of codes that are equally far, those that start alike and are as long come first.
        close.sort(key=lambda found: (found[1], len(found[0]) != len(key), found[0][:1] != key[:1]))
        found = [other for other, _, _ in close]
        if len(key) >= 4 and len(found) < 2:
            alike = process.extract(key, keys, scorer=fuzz.WRatio, score_cutoff=80, limit=20)
            found += [other for other, _, _ in alike if len(other) >= 4]
        spelt_out = self.lexicon.initials.get(key, [])[:2]
        return [
            *spelt_out,
            *(name for other in found[: 2 * _MOST_SUGGESTIONS] for name in self._named(other)[:5]),
        ]

    def has_name_near(self, key: str) -> bool:
        return process.extractOne(key, self._neighbours(key), scorer=OSA.distance, score_cutoff=2) is not None

    @cached_property
    def searchable(self) -> list[tuple[Name, str, list[str]]]:
        return [(name, squeeze(name.text), words_of(name.text)) for name in self.lexicon.names]

    def _neighbours(self, key: str) -> list[str]:
        forwards, backwards = self._sorted
        return [*_around(forwards, key), *(other[::-1] for other in _around(backwards, key[::-1]))]

    def _named(self, key: str) -> list[Name]:
        names = self.lexicon.whole[key]
        return [
            n
            for n in names
            if n.distance < BACKGROUND and not (n.from_iri and (n.term.labels or n.term.acronyms))
        ]

    @cached_property
    def _sorted(self) -> tuple[list[str], list[str]]:
        keys = sorted(filter(self._named, self.lexicon.whole))
        return keys, sorted(key[::-1] for key in keys)


def suggest(indexes: Sequence[NameIndex], typed: str) -> list[Term]:
    """The terms whose names are nearest to one that was not found."""
    key = squeeze(typed[:400])[:200]
    return list(
        terms_named(name for index in indexes if index.lexicon.whole for name in index.near(key))[
            :_MOST_SUGGESTIONS
        ]
    )


def search(indexes: Sequence[NameIndex], typed: str, lang: str) -> Iterator[Term]:
    """For type-ahead: the terms with a name whose words start as the typed ones do, the likeliest first."""
    key, words, ranked = squeeze(typed), words_of(typed), []
    for name, whole, parts in (entry for index in indexes for entry in index.searchable):
        if whole.startswith(key) or all(any(part.startswith(word) for part in parts) for word in words):
            rank = (name.distance >= BACKGROUND, whole != key, not whole.startswith(key), name.distance)
            order = len(whole) if key else 0
            ranked.append(((*rank, name.lang not in (lang, ""), order, whole), name))
    names = [name for _, name in sorted(ranked, key=lambda entry: entry[0])]
    yield from (term for term in terms_named(names) or suggest(indexes, typed) if not term.deprecated)


def _around(keys: list[str], key: str) -> list[str]:
    place = bisect_left(keys, key)
    return keys[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
