"""The training calls: a file for each label, a call on each line, `{a person}` and `[a place]` marked."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from kg.calls.language import DATA
from kg.calls.language.finder import PERSON, PLACE, Mention
from kg.calls.language.words import Span

_MARKED = re.compile(r"\{([^{}]+)\}|\[([^\[\]]+)\]")


class Example(NamedTuple):
    label: str
    text: str
    mentions: list[Mention]


def read_marked(label: str, line: str) -> Example:
    mentions = []
    for count, match in enumerate(_MARKED.finditer(line)):
        start = match.start() - 2 * count
        mentions.append(Mention(PERSON if match[1] else PLACE, Span(start, start + len(match[0]) - 2)))
    return Example(label, _MARKED.sub(lambda match: match[0][1:-1], line), mentions)


def rewrite(example: Example, names: Iterable[str]) -> Example:
    """The same call with other people and places, one for each of its mentions."""
    line = example.text
    for (kind, span), name in reversed(list(zip(example.mentions, names, strict=True))):
        line = line[: span.start] + (f"{{{name}}}" if kind == PERSON else f"[{name}]") + line[span.end :]
    return read_marked(example.label, line)


def joined(call: Example, before: Example, after: Example) -> Example:
    """The call with other talk on each side."""
    mentions: list[Mention] = []
    text = ""
    for part in (before, call, after):
        mentions += [
            Mention(kind, Span(len(text) + start, len(text) + end)) for kind, (start, end) in part.mentions
        ]
        text += f"{part.text} "
    return Example(call.label, text, mentions)


def training_calls() -> list[Example]:
    return [call for path in sorted((DATA / "calls").glob("*.txt")) for call in _read(path)]


def small_talk() -> list[Example]:
    return _read(DATA / "small-talk.txt")


def _read(path: Path) -> list[Example]:
    lines = path.read_text("utf-8").splitlines()
    return [read_marked(path.stem, line) for line in lines if line and not line.startswith("#")]
