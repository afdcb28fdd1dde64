"""The linear models' features: words, pieces of words and the lexicons' cues."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from kg.calls.language.cues import lexicon
from kg.calls.language.reading import Reading
from kg.calls.language.weights import Array, Weights
from kg.calls.language.words import Span, Word, denied, sound

_MOST_DECIDING = 6
_PAIR = 0.5


#: A name, a value, and the indexes of the words that it comes from.
Feature = tuple[str, float, Sequence[int]]


def features(words: Sequence[Word]) -> list[Feature]:
    """A name starts with its kind: word, bigram, characters, meaning, pair of meanings, or prior weight."""
    negated = denied(words)
    marks = ["!" if no else "" for no in negated]
    sounds = [sound(word.text) for word in words]
    whole: dict[str, Sequence[int]] = {}
    pieces: dict[str, Sequence[int]] = {}
    for index, (word, mark) in enumerate(zip(sounds, marks, strict=True)):
        whole.setdefault(f"w:{mark}{word}", (index,))
        if index:
            whole.setdefault(f"b:{sounds[index - 1]} {word}", (index - 1, index))
        for piece in _pieces(word, mark):
            pieces.setdefault(piece, (index,))
    found: list[Feature] = [("bias", 1.0, ())]
    for block in (whole, pieces):
        value = max(len(block), 1) ** -0.5
        found += [(name, value, sources) for name, sources in block.items()]
    return [*found, *_cue_features(words, marks)]


def risk_features(reading: Reading) -> dict[str, float]:
    """Names stay in, since a danger's words could have been taken for one."""
    found = {"bias": 1.0}
    for name, value, _ in features(reading.callers_words):
        if name[1] == ":" and name[0] != "p":
            found[name] = 0.3 if name[0] == "m" else 2 * value
    return found | {name: 0.4 if name[0] == "s" else 0.2 for name in reading.dialogue_features()}


@lru_cache(maxsize=5000)
def _pieces(word: str, mark: str) -> list[str]:
    padded = f"<{word[:24]}>"
    return [f"c:{mark}{padded[at : at + size]}" for size in (4, 5) for at in range(len(padded) - size + 1)]


def _cue_features(words: Sequence[Word], marks: list[str]) -> Iterator[Feature]:
    said: dict[str, dict[str, range]] = {}
    for cue in lexicon().find(words):
        sources = range(cue.first, cue.last + 1)
        phrase = " ".join(words[index].text for index in sources)
        said.setdefault(marks[cue.first] + cue.meaning, {}).setdefault(phrase, sources)
    where = {meaning: [i for sources in ways.values() for i in sources] for meaning, ways in said.items()}
    for meaning, ways in said.items():
        # A second way of saying the same thing adds to the evidence, but less than the first did.
        strength = min(len(ways), 4) ** 0.5
        yield (f"m:{meaning}", strength, where[meaning])
        for category, weight in lexicon().weights.get(meaning, {}).items():
            yield (f"prior:{category}", weight * strength, where[meaning])
    for one, other in combinations(sorted(said), 2):
        yield (f"p:{one}+{other}", _PAIR, where[one] + where[other])


class Evidence:
    """What one call's words count for, label by label."""

    def __init__(self, weights: Weights, words: Sequence[Word]) -> None:
        self._words = words
        self._known = [feature for feature in features(words) if feature[0] in weights.row]
        values = np.array([feature[1] for feature in self._known], np.float32)
        self._parts = weights.table[[weights.row[feature[0]] for feature in self._known]] * values[:, None]
        self.scores: Array = self._parts.sum(axis=0)

    def deciding(self, label: int) -> list[tuple[Span, float]]:
        """The stretches that count most for a label, strongest first, each with its share of the score."""
        shares = [0.0] * len(self._words)
        for (*_, sources), part in zip(
            self._known, (self._parts[:, label] - self._parts.mean(axis=1)).tolist(), strict=True
        ):
            for index in sources:
                shares[index] += part / len(sources)
        least = max(max(shares, default=0.0) / 4, 0.2)
        runs: list[tuple[Span, float]] = []
        for word, share in zip(self._words, shares, strict=True):
            if share < least:
                continue
            if runs and word.start - runs[-1][0].end == 1:
                runs[-1] = Span(runs[-1][0].start, word.end), runs[-1][1] + share
            else:
                runs.append((Span(word.start, word.end), share))
        return sorted(runs, key=lambda run: -run[1])[:_MOST_DECIDING]
