"""Puts the finder, the classifiers and any pretrained models together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from kg.calls.language import DATA
from kg.calls.language.analysis import OTHER, Analysis, Passage
from kg.calls.language.classifier import Evidence, risk_features
from kg.calls.language.dangers import danger_passages
from kg.calls.language.dialogue import callers_part
from kg.calls.language.finder import PERSON, Finder, Mention
from kg.calls.language.network import Network, Scores
from kg.calls.language.reading import Reading
from kg.calls.language.weights import Array, Weights, sigmoid, softmax
from kg.calls.language.words import Word, sound

_CANDIDATES = 3
#: What each model's logits count for: the linear one's, the network's and an embedding model's.
_CATEGORY_SHARES = 0.75, 0.6, 0.4
_RISK_SHARES = 0.6, 0.6, 0.4
#: With fewer of its words known, a call is in another language or is noise, and a category would be a guess.
_LEAST_KNOWN = 0.6


class Embedded(NamedTuple):
    """An embedding model's logits for the classifier's labels, and for a life being at risk."""

    categories: Array
    risk: float


@dataclass
class Analyser:
    classifier: Weights
    risk: Weights
    network: Network
    finder: Finder
    min_confidence: float
    embedded: Callable[[str], Embedded] | None = None
    #: Asked when the rest is unsure. It gives a category and its score, or None.
    second_opinion: Callable[[str], tuple[str, float] | None] | None = None
    #: Finds people and places that the built-in finder may have missed.
    more_mentions: Callable[[str], list[Mention]] | None = None

    @classmethod
    def bundled(cls, min_confidence: float) -> Self:
        return cls(*_bundled(), min_confidence)

    def analyse(self, transcript: str) -> Analysis:
        reading = Reading(transcript)
        if not reading.callers_words:
            return Analysis(None, 0.0, [], [], risk=0.0)
        text = callers_part(transcript, reading.turns)
        mentions = self._mentions(text, reading.callers_words)
        words = without_mentions(reading.callers_words, mentions)
        names = {word.start for word in reading.callers_words} - {word.start for word in words}
        evidence, scores = Evidence(self.classifier, words), self.network.scores(reading, names)
        embedded = self.embedded(text) if self.embedded else None

        ranked, sure = self._categories(evidence, scores, embedded, self._understands(words))
        if not sure and self.second_opinion and (opinion := self.second_opinion(text)):
            sure, ranked = True, [opinion, *(other for other in ranked if other[0] != opinion[0])]
        likeliest, confidence = ranked[0] if ranked else (None, 0.0)

        risk, signs = self._risk(reading, scores, embedded)
        passages = [Passage("person" if kind == PERSON else "place", *span) for kind, span in mentions]
        cues = evidence.deciding(self.classifier.labels.index(likeliest)) if likeliest else []
        passages += [Passage("cue", *span, round(weight, 2)) for span, weight in cues]
        passages += danger_passages(reading, risk, signs, scores, names)
        return Analysis(
            likeliest if sure else None,
            _rounded(confidence),
            [(label, _rounded(chance)) for label, chance in ranked[:_CANDIDATES]],
            sorted(passages, key=lambda passage: passage.start),
            _rounded(risk),
        )

    def _categories(
        self, evidence: Evidence, scores: Scores, embedded: Embedded | None, understood: bool
    ) -> tuple[list[tuple[str, float]], bool]:
        """Each category with its probability, likeliest first, and whether that one can be given."""
        labels, (own, network, other) = self.classifier.labels, _CATEGORY_SHARES
        if understood:
            logits = own * evidence.scores + network * scores.categories
            logits = logits + other * embedded.categories if embedded else logits
        elif embedded:
            logits = embedded.categories
        else:
            # The built-in models take words that they do not know for a prank.
            return [], False
        chances = softmax(np.asarray(logits))
        ranked = [(labels[i], float(chances[i])) for i in np.argsort(-chances) if labels[i] != OTHER]
        says_what = labels[int(chances.argmax())] != OTHER
        return ranked, understood and says_what and ranked[0][1] >= self.min_confidence

    def _mentions(self, text: str, words: Sequence[Word]) -> list[Mention]:
        found = self.finder.find(words)
        more = self.more_mentions(text) if self.more_mentions else []
        return found + [new for new in more if not any(new.span.overlaps(old.span) for old in found)]

    def _understands(self, words: Sequence[Word]) -> bool:
        known = sum(f"w:{sound(word.text)}" in self.network.embeddings.row for word in words)
        return known >= max(_LEAST_KNOWN * len(words), 1)

    def _risk(self, reading: Reading, scores: Scores, embedded: Embedded | None) -> tuple[float, Array]:
        """The probability that a life is at risk and, if one is, that of each sign."""
        row = self.risk.row
        known = {row[name]: value for name, value in risk_features(reading).items() if name in row}
        linear = np.array(list(known.values()), np.float32) @ self.risk.table[list(known)]
        # The network's first key is red.
        network = scores.keys[0] - np.logaddexp.reduce(scores.keys[1:])
        logit = np.dot(_RISK_SHARES, [linear[0], network, embedded.risk if embedded else 0])
        return float(sigmoid(logit)), sigmoid(linear[1:])


def without_mentions(words: Sequence[Word], mentions: Sequence[Mention]) -> list[Word]:
    """A name must not sway the category: Dolores is in no pain, and nothing burns in El Quemado."""
    starts = {offset for mention in mentions for offset in range(*mention.span)}
    return [word for word in words if word.start not in starts]


def _rounded(chance: float) -> float:
    """Only a person's choice has a confidence of 1."""
    return min(round(chance, 3), 0.999)


@cache
def _bundled() -> tuple[Weights, Weights, Network, Finder]:
    classifier, risk, finder = (
        Weights.load(DATA / f"{name}.npz") for name in ("classifier", "risk", "finder")
    )
    return classifier, risk, Network.load(DATA / "network"), Finder(finder)
