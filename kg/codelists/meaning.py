"""Compares the labels that two lists, or two editions of one, give to the same code."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import islice
from os.path import commonprefix

from kg.translation.languages import CONNECTIVES, LANGUAGES
from kg.translation.tokens import words_of

_NEGATIONS = frozenset(("no", "non", "not", "pas", "sans", "sin", "without", "hors", "fuera", "out"))
_ENDING = re.compile(r"(?<=[a-z]{3})(?:es|s|e)$")
_ASIDE = re.compile(r"\([^()]*\)")
_SAMPLE = 400


@lru_cache(maxsize=65536)
def wording(label: str) -> tuple[str, ...]:
    """The words that carry meaning, without case, accents or plural."""
    words = words_of(label)
    # A lone letter at the end is a name, as in "type A".
    kept = [word for word in words[:-1] if word not in CONNECTIVES or word in _NEGATIONS] + words[-1:]
    return tuple(word if word in _NEGATIONS else _ENDING.sub("", word) for word in kept)


def formula_words(labels: Collection[str]) -> set[str]:
    """Words that start many labels of a list, such as "Llamado" or "Se solicita", and so tell none apart."""
    starts = Counter(
        words[:length] for words in map(wording, labels) for length in (1, 2) if len(words) > length
    )
    return {word for start, count in starts.items() if count >= 5 for word in start}


def says_the_same(first: str, second: str) -> bool:
    ours, theirs = wording(first), wording(second)
    return bool(ours) and _covers(ours, theirs) and _covers(theirs, ours)


def fits(label: str, names: Iterable[str], definitions: Iterable[str], formula: Collection[str]) -> bool:
    """Is the label one of the term's names in other words, or such a name with details added?"""
    ours = wording(_ASIDE.sub("", label)) or wording(label)
    telling = [word for word in ours if word not in formula]
    named = [
        theirs
        for name in names
        if (theirs := wording(_ASIDE.sub("", name))) and _negated(theirs) == _negated(ours)
    ]
    described = [word for text in definitions for word in wording(text)]
    for theirs in named:
        if _covers(ours, theirs) and not set(theirs).issubset(formula):
            return True
        if any(_covers(theirs, [word]) for word in telling) and _covers([*theirs, *described], telling):
            return True
    return False


def expands_alike(first: str, second: str) -> bool:
    """Are they two spellings-out of one abbreviation, which start and end alike and share most words?"""
    ours, theirs = wording(first), wording(second)
    shared = sum(_covers(theirs, [word]) for word in ours)
    alike = (
        bool(ours)
        and (ours[:1], ours[-1:]) == (theirs[:1], theirs[-1:])
        and 3 * shared >= 2 * max(len(ours), len(theirs))
    )
    return alike and _negated(ours) == _negated(theirs)


def overlap(label: str, names: Iterable[str]) -> float:
    """The greatest share of their words that the label and one of the names have in common."""
    ours = wording(label)
    shares = (
        sum(_covers(theirs, [word]) for word in ours) / max(len(ours), len(theirs), 1)
        for theirs in map(wording, names)
    )
    return max(shares, default=0)


def is_rewording(old: str, new: str) -> bool:
    """Do two editions' labels have enough in common to be one meaning?"""
    before, after = wording(old), wording(new)
    shorter, longer = sorted((before, after), key=len)
    shared = sum(_covers(longer, [word]) for word in shorter)
    return 2 * shared >= len(shorter) and _negated(before) == _negated(after)


def language_of(texts: Iterable[str]) -> str:
    """The language in which clearly most of the words are everyday ones, or "" if there is none."""
    found = (word for text in islice(texts, _SAMPLE) for word in words_of(text) if word.isalpha())
    words = list(dict.fromkeys(found))[:_SAMPLE]
    votes: Counter[str] = Counter()
    for word in words:
        speakers = [code for code, language in LANGUAGES.items() if language.is_everyday(word)]
        votes.update(speakers if len(speakers) == 1 else ())
    (best, most), *others = votes.most_common() or [("", 0)]
    return best if most >= max(2, len(words) / 6) and all(most >= 3 * count for _, count in others) else ""


def _covers(whole: Collection[str], words: Iterable[str]) -> bool:
    return all(word in whole or any(_is_kin(word, other) for other in whole) for word in words)


def _is_kin(first: str, second: str) -> bool:
    """True of "vehículo" and "vehicular", and false of "directeur" and "direction"."""
    shared = len(commonprefix([first, second]))  # noqa: RUF071
    return first.isalpha() and shared >= max(5, len(first) - 2, len(second) - 2)


def _negated(words: Iterable[str]) -> bool:
    return not _NEGATIONS.isdisjoint(words)
