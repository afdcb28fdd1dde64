"""TF-IDF vectors of words and letters, and an index that compares one with many."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from kg.translation.tokens import spaced, words_of

#: Cutting words to this length joins plurals and many French, Spanish and English cognates.
_STEM = 5

Vector = dict[str, float]
Scores = NDArray[np.float32]


def stems(texts: Iterable[str]) -> list[str]:
    return [stem for text in texts for stem in _stems(text)]


# One agency is compared with each of the others, so its texts come again and again.
@lru_cache(maxsize=32768)
def _stems(text: str) -> tuple[str, ...]:
    return tuple(word.removesuffix("s")[:_STEM] for word in words_of(spaced(text)) if len(word) > 2)


@lru_cache(maxsize=8192)
def trigrams(text: str) -> list[str]:
    padded = [f" {word} " for word in words_of(spaced(text))]
    return [word[at : at + 3] for word in padded for at in range(len(word) - 2)]


class Space:
    """The bags of both sides decide each feature's weight. Those of the targets are indexed."""

    def __init__(self, sources: Sequence[list[str]], targets: Sequence[list[str]]) -> None:
        holders = Counter(feature for bag in (*sources, *targets) for feature in set(bag))
        rarity = {feature: math.log((1 + len(sources) + len(targets)) / n) for feature, n in holders.items()}
        self._sources = [_unit(bag, rarity) for bag in sources]
        self._size = len(targets)
        postings: dict[str, list[tuple[int, float]]] = {f: [] for vector in self._sources for f in vector}
        for at, bag in enumerate(targets):
            for feature, weight in _unit(bag, rarity).items():
                if feature in postings:
                    postings[feature].append((at, weight))
        #: For each feature of both sides, rows of a target's place and its weight.
        self._index = {feature: np.array(found) for feature, found in postings.items() if found}

    def cosines(self, source: int) -> Scores:
        """Of one source with every target."""
        shared = [(self._index[f], weight) for f, weight in self._sources[source].items() if f in self._index]
        if not shared:
            return np.zeros(self._size, np.float32)
        places, weights = np.concatenate([rows for rows, _ in shared]).T
        ours = np.repeat([weight for _, weight in shared], [len(rows) for rows, _ in shared])
        return np.bincount(places.astype(np.intp), weights * ours, self._size).astype(np.float32)


def _unit(bag: list[str], rarity: Vector) -> Vector:
    vector = {feature: (1 + math.log(count)) * rarity[feature] for feature, count in Counter(bag).items()}
    length = math.hypot(*vector.values())
    return {feature: weight / length for feature, weight in vector.items()}
