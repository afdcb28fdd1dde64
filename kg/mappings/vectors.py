"""TF-IDF vectors of words and letters, and an index that compares one with many."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from kg.translation.tokens import spaced, words_of

#: Cutting words to this length joins plurals and many French, Spanish and English cognates.
_STEM = 5

Vector = dict[str, float]
Scores = NDArray[np.float32]


def stems(texts: Iterable[str]) -> list[str]:
    words = (word for text in texts for word in words_of(spaced(text)) if len(word) > 2)
    return [word.removesuffix("s")[:_STEM] for word in words]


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
        postings: dict[str, list[tuple[int, float]]] = defaultdict(list)
        for at, bag in enumerate(targets):
            for feature, weight in _unit(bag, rarity).items():
                postings[feature].append((at, weight))
        self._index = {
            feature: (
                np.array([at for at, _ in found]),
                np.array([weight for _, weight in found], np.float32),
            )
            for feature, found in postings.items()
        }

    def cosines(self, source: int) -> Scores:
        """Of one source with every target."""
        found = np.zeros(self._size, np.float32)
        for feature, weight in self._sources[source].items():
            if feature in self._index:
                places, weights = self._index[feature]
                found[places] += weight * weights
        return found


def _unit(bag: list[str], rarity: Vector) -> Vector:
    vector = {feature: (1 + math.log(count)) * rarity[feature] for feature, count in Counter(bag).items()}
    length = math.hypot(*vector.values())
    return {feature: weight / length for feature, weight in vector.items()}
