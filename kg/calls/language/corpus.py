"""The training calls, one on each line: `category | key | text`.

A dialogue's turns are separated by ` / `, and start with `O:` for the operator or `A:` for the caller. In the
text, `{a person}`, `[a place]` and `<sign: its words>` are marked, and `<-: words>` only sound like a sign.
A key of `?` says that nobody could tell.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from kg.calls.language import DATA
from kg.calls.language.analysis import OTHER
from kg.calls.language.finder import PERSON, PLACE, Mention
from kg.calls.language.words import Span

HARMLESS, UNKNOWN_KEY = "-", "?"

_MARKED = re.compile(r"\{([^{}]+)\}|\[([^\[\]]+)\]|<([a-z-]+): ([^<>]+)>")
_TURN = re.compile(r"(^| / )([OA]): ")
_SPEAKERS = {"O": "Operador", "A": "Alertante"}


class Example(NamedTuple):
    label: str
    text: str
    mentions: list[Mention]
    key: str = UNKNOWN_KEY
    #: Each with a danger sign, or `HARMLESS`, as its kind.
    signs: tuple[Mention, ...] = ()


def read_marked(label: str, line: str, key: str = UNKNOWN_KEY) -> Example:
    line = _TURN.sub(lambda turn: "\n" * bool(turn[1]) + f"{_SPEAKERS[turn[2]]}: ", line)
    text, reached = "", 0
    mentions: list[Mention] = []
    signs: list[Mention] = []
    for match in _MARKED.finditer(line):
        text += line[reached : match.start()]
        words = match[1] or match[2] or match[4]
        kind = PERSON if match[1] else PLACE if match[2] else match[3]
        (signs if match[3] else mentions).append(Mention(kind, Span(len(text), len(text) + len(words))))
        text, reached = text + words, match.end()
    return Example(label, text + line[reached:], mentions, key, tuple(signs))


def rewrite(example: Example, names: Iterable[str]) -> Example:
    """The same call with other people and places, one for each of its mentions, and with no signs marked."""
    line = example.text
    for (kind, span), name in reversed(list(zip(example.mentions, names, strict=True))):
        line = line[: span.start] + (f"{{{name}}}" if kind == PERSON else f"[{name}]") + line[span.end :]
    return read_marked(example.label, line)


def joined(call: Example, before: Example, after: Example) -> Example:
    """The call with other talk on each side."""
    mentions: list[Mention] = []
    signs: list[Mention] = []
    text = ""
    for part in (before, call, after):
        for found, marks in ((mentions, part.mentions), (signs, part.signs)):
            found += [Mention(kind, Span(len(text) + start, len(text) + end)) for kind, (start, end) in marks]
        text += f"{part.text} " if part.text else ""
    return Example(call.label, text, mentions, call.key, tuple(signs))


def training_calls(folder: Path = DATA / "calls") -> list[Example]:
    rows = (line.split(" | ") for path in sorted(folder.glob("*.txt")) for line in _lines(path))
    return [read_marked(label, text, key) for label, key, text in rows]


def small_talk() -> list[Example]:
    return [read_marked(OTHER, line) for line in _lines(DATA / "small-talk.txt")]


def _lines(path: Path) -> list[str]:
    return [line for line in path.read_text("utf-8").splitlines() if line and not line.startswith("#")]
