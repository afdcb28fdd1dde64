"""What is read from a transcript. It imports nothing heavy, so that stored analyses are cheap to show."""

from typing import Literal

import msgspec

from kg.calls.language.words import plain

#: The label of a call that does not say what it is about.
OTHER = "otro"


class Passage(msgspec.Struct, omit_defaults=True):
    """`start` and `end` count Unicode code points."""

    kind: Literal["person", "place", "cue", "danger", "doubt"]
    start: int
    end: int
    #: For a cue, how much it counts for the likeliest category.
    weight: float | None = None
    #: For a danger or a doubt, the sign that the words show or suggest.
    sign: str | None = None


class Analysis(msgspec.Struct):
    #: None when unsure, or when the call fits no category.
    category: str | None
    #: The probability of the likeliest category, whether or not it is enough to answer.
    confidence: float
    #: The likeliest categories, with their probabilities.
    candidates: list[tuple[str, float]]
    passages: list[Passage]
    #: The probability that a life is at risk. None in an analysis that did not look for danger signs.
    risk: float | None = None

    def signs(self, kind: Literal["danger", "doubt"]) -> list[str]:
        return sorted({passage.sign for passage in self.passages if passage.kind == kind and passage.sign})

    def mentions(self, kind: str, text: str) -> list[str]:
        """Each person or place once, as first written. An anonymiser's mask is one too."""
        found: dict[str, str] = {}
        for passage in self.passages:
            if passage.kind == kind:
                written = text[passage.start : passage.end]
                found.setdefault(plain(written), written)
        return list(found.values())

    def names(self, kind: str, text: str) -> list[str]:
        return [mention for mention in self.mentions(kind, text) if not is_mask(mention)]


def is_mask(mention: str) -> bool:
    return mention.startswith("[")
