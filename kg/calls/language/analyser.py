"""Puts the finder, the classifier and any pretrained models together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from kg.calls.language import DATA
from kg.calls.language.analysis import OTHER, Analysis, Passage
from kg.calls.language.classifier import Evidence
from kg.calls.language.finder import PERSON, Finder, Mention
from kg.calls.language.weights import Array, Weights, softmax
from kg.calls.language.words import Word, callers_part, split

_CANDIDATES = 3
_OWN_SHARE, _EMBEDDED_SHARE = np.float32(0.8), np.float32(0.5)


@dataclass
class Analyser:
    classifier: Weights
    finder: Finder
    min_confidence: float
    #: Scores for the classifier's labels from an embedding model, to be added to its own.
    embedded: Callable[[str], Array] | None = None
    #: Asked when the rest is unsure. It gives a category and its score, or None.
    second_opinion: Callable[[str], tuple[str, float] | None] | None = None
    #: Finds people and places that the built-in finder may have missed.
    more_mentions: Callable[[str], list[Mention]] | None = None

    @classmethod
    def bundled(cls, min_confidence: float) -> Self:
        return cls(_bundled("classifier"), Finder(_bundled("finder")), min_confidence)

    def analyse(self, transcript: str) -> Analysis:
        text = callers_part(transcript)
        words = split(text)
        mentions = self.finder.find(words)
        if self.more_mentions:
            mentions += [
                new
                for new in self.more_mentions(text)
                if not any(new.span.overlaps(m.span) for m in mentions)
            ]
        evidence = Evidence(self.classifier, without_mentions(words, mentions))
        scores = evidence.scores
        if self.embedded:
            scores = _OWN_SHARE * scores + _EMBEDDED_SHARE * self.embedded(text)
        labels = self.classifier.labels
        chances = softmax(scores)
        ranked = [(labels[i], float(chances[i])) for i in np.argsort(-chances) if labels[i] != OTHER]
        likeliest, confidence = ranked[0]
        sure = confidence >= self.min_confidence and labels[int(chances.argmax())] != OTHER
        if not sure and self.second_opinion and words and (opinion := self.second_opinion(text)):
            sure, (likeliest, confidence) = True, opinion
            ranked = [opinion, *(candidate for candidate in ranked if candidate[0] != likeliest)]
        passages = [Passage("person" if kind == PERSON else "place", *span) for kind, span in mentions]
        passages += [
            Passage("cue", *span, round(weight, 2))
            for span, weight in evidence.deciding(labels.index(likeliest))
        ]
        return Analysis(
            likeliest if sure else None,
            _rounded(confidence),
            [(label, _rounded(chance)) for label, chance in ranked[:_CANDIDATES]],
            sorted(passages, key=lambda passage: passage.start),
        )


def without_mentions(words: Sequence[Word], mentions: Sequence[Mention]) -> list[Word]:
    """A name must not sway the category: Dolores is in no pain, and nothing burns in El Quemado."""
    starts = {offset for mention in mentions for offset in range(*mention.span)}
    return [word for word in words if word.start not in starts]


def _rounded(chance: float) -> float:
    """Only a person's choice has a confidence of 1."""
    return min(round(chance, 3), 0.999)


@cache
def _bundled(name: str) -> Weights:
    return Weights.load(DATA / f"{name}.npz")
