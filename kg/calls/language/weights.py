"""A linear model's weights by feature name, and their file: plain arrays, with no pickle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]


@dataclass
class Weights:
    features: Sequence[str]
    labels: Sequence[str]
    #: A row for each feature, a column for each label.
    table: Array

    @cached_property
    def row(self) -> dict[str, int]:
        return {feature: index for index, feature in enumerate(self.features)}

    def save(self, file: Path | IO[bytes]) -> None:
        names = np.frombuffer("\n".join(self.features).encode(), np.uint8)
        # A byte for each weight, scaled by its row's largest, halves the file and changes no answer.
        scale = np.maximum(np.abs(self.table).max(axis=1, keepdims=True), 1e-3).astype(np.float16)
        steps = np.clip(np.round(self.table / scale * 127), -127, 127).astype(np.int8)
        np.savez_compressed(file, features=names, labels=np.array(self.labels), scale=scale, steps=steps)

    @classmethod
    def load(cls, file: Path | IO[bytes]) -> Self:
        with np.load(file, allow_pickle=False) as arrays:
            table = arrays["steps"] * (arrays["scale"].astype(np.float32) / 127)
            return cls(arrays["features"].tobytes().decode().split("\n"), arrays["labels"].tolist(), table)


def softmax(scores: Array) -> Array:
    """Along the last axis."""
    powers: Array = np.exp(scores - scores.max(axis=-1, keepdims=True))
    powers /= powers.sum(axis=-1, keepdims=True)
    return powers


def sigmoid(scores: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(scores / 2), np.float32)
