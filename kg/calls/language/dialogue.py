"""Splits a transcript into the operator's and the caller's turns."""

import re
from typing import NamedTuple

from kg.calls.language.words import Word, split

_OPERATOR = r"operadora?|operator|evaluadora?|despachadora?|ecu ?-?911"
_CALLER = r"alertante|llamante|ciudadan[oa]|usuari[oa]|caller"
#: "Operador:", "[Operador]" and "Operador 2 -".
_LABEL = re.compile(
    rf"(?<!\w)[\[(]?(?:({_OPERATOR})|{_CALLER})(?: ?\d{{1,3}})?(?:[\])] ?:?| ?:| [-–—] )", re.IGNORECASE
)
#: These could be ordinary words, so they are labels only in a transcript that has both speakers.
_LOOSE_LABELS = [
    re.compile(r"(?<!\w)(?:(op?)|a|al|c|u) ?:", re.IGNORECASE),
    re.compile(r"(?<!\w)(?:(operadora?)|alertante)(?!\w)", re.IGNORECASE),
]


class Turn(NamedTuple):
    by_operator: bool
    start: int
    end: int
    words: list[Word]


def turns(text: str) -> list[Turn]:
    """Text with no label is the caller's. So is all of a transcript that labels the operator alone."""
    labels = list(_LABEL.finditer(text))
    for pattern in () if _has_both(labels) else _LOOSE_LABELS:
        if _has_both(loose := list(pattern.finditer(text))):
            labels = loose
            break
    has_caller = any(not label[1] for label in labels)
    starts = [(False, 0), *((bool(label[1]) and has_caller, label.end()) for label in labels)]
    ends = [*(label.start() for label in labels), len(text)]
    found = (
        Turn(by_operator, start, end, split(text, start, end))
        for (by_operator, start), end in zip(starts, ends, strict=True)
    )
    return [turn for turn in found if turn.words]


def callers_words(dialogue: list[Turn]) -> list[Word]:
    """An operator asks about weapons and injuries in every call, so those words say nothing of its category."""
    return [word for turn in dialogue if not turn.by_operator for word in turn.words]


def callers_part(text: str, dialogue: list[Turn]) -> str:
    """The transcript at the same length, with all but the caller's turns blanked."""
    parts, reached = [], 0
    for turn in dialogue:
        if not turn.by_operator:
            parts += ["\n" * (turn.start - reached), text[turn.start : turn.end]]
            reached = turn.end
    return "".join(parts).ljust(len(text), "\n")


def _has_both(labels: list[re.Match[str]]) -> bool:
    return len({bool(label[1]) for label in labels}) == 2
