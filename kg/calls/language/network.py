"""A small convolutional network over a dialogue's words, run with numpy.

It tags each word with the danger sign that it belongs to, and gives the whole call a key and a category.
"""

from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from kg.calls.language.reading import SIGNS, SPELLING, Reading
from kg.calls.language.weights import Array, Weights

#: A word is no part of a sign, only sounds like one, or shows one.
TAGS = ("", "-", *SIGNS)
#: Each layer looks this many words to either side, so together they see seven.
DILATIONS = (1, 2, 4)


class Scores(NamedTuple):
    """Logits."""

    #: A row for each word, a column for each of `TAGS`.
    tags: Array
    keys: Array
    categories: Array


@dataclass
class Network:
    """Several networks that were trained apart. Their scores are averaged."""

    #: A row for each feature, with the members' vectors side by side.
    embeddings: Weights
    #: Each layer's weights and biases, with the members along the first axis.
    layers: dict[str, Array]

    @classmethod
    def load(cls, stem: Path) -> Self:
        with np.load(f"{stem}-layers.npz", allow_pickle=False) as arrays:
            layers = {name: arrays[name].astype(np.float32) for name in arrays}
        return cls(Weights.load(Path(f"{stem}-words.npz")), layers)

    def save(self, stem: Path) -> None:
        self.embeddings.save(Path(f"{stem}-words.npz"))
        halved = {name: array.astype(np.float16) for name, array in self.layers.items()}
        np.savez_compressed(f"{stem}-layers.npz", allow_pickle=False, **halved)

    def scores(self, reading: Reading, names: Container[int] = ()) -> Scores:
        """The reading must have a word of the caller's. Words that start at `names` are not spelt out to it."""
        words = self._embed(reading, names)
        hidden = self._convolve(words, 0)
        for layer in range(1, len(DILATIONS)):
            hidden += self._convolve(hidden, layer)
        spoken = np.array(reading.by_caller)
        overall = words[:, spoken].sum(axis=1) / np.sqrt(spoken.sum(), dtype=np.float32)
        call = np.concatenate([hidden[:, spoken].max(axis=1), overall], axis=1)[:, None]
        return Scores(
            self._apply("tags", hidden).mean(axis=0),
            self._apply("keys", call).mean(axis=0)[0],
            self._apply("categories", call).mean(axis=0)[0],
        )

    def _embed(self, reading: Reading, names: Container[int]) -> Array:
        """A vector for each member and word."""
        row, table = self.embeddings.row, self.embeddings.table
        vectors = np.zeros((len(reading.words), table.shape[1]), np.float32)
        for vector, word, features in zip(vectors, reading.words, reading.word_features, strict=True):
            hidden = SPELLING if word.start in names else ()
            if known := [(row[f], value) for f, value in features if f in row and not f.startswith(hidden)]:
                rows, values = zip(*known, strict=True)
                vector[:] = np.array(values, np.float32) @ table[list(rows)]
        return vectors.reshape(len(vectors), len(self.layers["tags"]), -1).transpose(1, 0, 2)

    def _convolve(self, below: Array, layer: int) -> Array:
        step, length = DILATIONS[layer], below.shape[1]
        padded = np.pad(below, ((0, 0), (step, step), (0, 0)))
        windows = np.concatenate([padded[:, at : at + length] for at in (0, step, 2 * step)], axis=2)
        return np.maximum(self._apply(f"convolution{layer}", windows), np.float32(0))

    def _apply(self, name: str, inputs: Array) -> Array:
        outputs: Array = inputs @ self.layers[name] + self.layers[f"{name}_bias"][:, None]
        return outputs
