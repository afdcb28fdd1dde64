"""Ranks one module's terms by their likeness to another's. It needs no model and no dictionary."""

import heapq
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

#: What names, definitions and place in the hierarchy each add to a score of at most 1.
_WEIGHTS = (0.55, 0.25, 0.2)
#: Cutting words to this length joins plurals and many French, Spanish and English cognates.
_STEM = 5
_SHORTLIST = 40
#: A word that this many terms share tells little, and following it would make the search quadratic.
_COMMON = 300
#: Names that agree in fewer letters than this, in per cent, are alike only by chance.
_SPELLED_ALIKE = 85

_Vector = dict[str, float]


class Profile(NamedTuple):
    iri: str
    #: Only terms of one group are compared.
    group: str
    names: list[str]
    #: Compared whole: one letter makes another code.
    codes: list[str]
    definitions: list[str]
    parent_names: list[str]
    #: Its ancestors, with one IRI standing for all that are equivalent.
    ancestors: list[str]


class Likeness(NamedTuple):
    score: float
    target: str
    names: float
    definitions: float
    structure: float


def rank(sources: Sequence[Profile], targets: Sequence[Profile]) -> dict[str, list[Likeness]]:
    """For each source, the targets that are most like it, best first."""
    everyone = [*sources, *targets]
    fields = [_weighted(bags) for bags in zip(*map(_bags, everyone), strict=True)]
    indexes = [_index(vectors[len(sources) :]) for vectors in fields]
    spellings = [[" ".join(_words(name)) for name in profile.names] for profile in everyone]
    ranked = {}
    for at, source in enumerate(sources):
        cosines = [_cosines(vectors[at], index) for vectors, index in zip(fields, indexes, strict=True)]
        totals: dict[int, float] = defaultdict(float)
        for weight, found in zip(_WEIGHTS, cosines, strict=True):
            for other, cosine in found.items():
                if targets[other].group == source.group:
                    totals[other] += weight * cosine
        likenesses = []
        for other in heapq.nlargest(_SHORTLIST, totals, key=totals.__getitem__):
            names, *rest = (found.get(other, 0.0) for found in cosines)
            parts = [max(names, _spelling(spellings[at], spellings[len(sources) + other])), *rest]
            score = sum(weight * part for weight, part in zip(_WEIGHTS, parts, strict=True))
            likenesses.append(Likeness(score, targets[other].iri, *parts))
        ranked[source.iri] = sorted(likenesses, reverse=True)
    return ranked


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    plain = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", plain.casefold())


def _stems(texts: Iterable[str]) -> list[str]:
    words = (word for text in texts for word in _words(text) if len(word) > 2)
    return [word.removesuffix("s")[:_STEM] for word in words]


def _bags(profile: Profile) -> tuple[list[str], list[str], list[str]]:
    names = [*_stems(profile.names), *("".join(_words(code)) for code in profile.codes)]
    # One term's name often turns up in the other's definition.
    return names, [*_stems(profile.definitions), *names], [*_stems(profile.parent_names), *profile.ancestors]


def _weighted(bags: Sequence[list[str]]) -> list[_Vector]:
    """TF-IDF vectors of length 1."""
    holders = Counter(word for bag in bags for word in set(bag))
    vectors = []
    for bag in bags:
        vector = {
            word: (1 + math.log(count)) * math.log((1 + len(bags)) / holders[word])
            for word, count in Counter(bag).items()
        }
        length = math.hypot(*vector.values())
        vectors.append({word: weight / length for word, weight in vector.items()})
    return vectors


def _index(vectors: Sequence[_Vector]) -> dict[str, list[tuple[int, float]]]:
    index = defaultdict(list)
    for at, vector in enumerate(vectors):
        for word, weight in vector.items():
            index[word].append((at, weight))
    return {word: holders for word, holders in index.items() if len(holders) <= _COMMON}


def _cosines(vector: _Vector, index: dict[str, list[tuple[int, float]]]) -> dict[int, float]:
    found: dict[int, float] = defaultdict(float)
    for word, weight in vector.items():
        for other, other_weight in index.get(word, ()):
            found[other] += weight * other_weight
    return found


def _spelling(ours: list[str], theirs: list[str]) -> float:
    from rapidfuzz import fuzz

    ratios = (
        fuzz.token_sort_ratio(a, b, score_cutoff=_SPELLED_ALIKE) for a in ours for b in theirs if a and b
    )
    return max(ratios, default=0.0) / 100
