"""The named queries of the `queries` folder, and what kind of request a text is."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

from kg.bundled import folder

Kind = Literal["select", "ask", "construct", "describe", "update", "sqwrl"]

_SUFFIXES = (".rq", ".ru", ".sqwrl")
_FIRST_WORD = re.compile(
    r"(?:\s|#[^\n\r]*+|(?:PREFIX[^<]*+|BASE\s*+)<[^>]*+>|VERSION\s*+\S++)*+([a-z]*+)(?![\w:-])", re.IGNORECASE
)
_QUERIES: dict[str, Kind] = {
    "select": "select",
    "ask": "ask",
    "construct": "construct",
    "describe": "describe",
}
_UPDATES = {"insert", "delete", "with", "load", "clear", "drop", "create", "add", "copy", "move"}


class NamedQuery(NamedTuple):
    name: str
    kind: Kind
    #: The comment that the file opens with.
    description: str
    text: str


def named_queries() -> dict[str, NamedQuery]:
    paths = sorted(path for path in folder("queries").iterdir() if path.suffix in _SUFFIXES)
    return {path.stem: _read(path) for path in paths}


def kind_of(text: str) -> Kind:
    """Text that is nothing known counts as a SELECT, so that the SPARQL parser says what is wrong with it."""
    word = match[1].lower() if (match := _FIRST_WORD.match(text)) else ""
    if word in _QUERIES:
        return _QUERIES[word]
    if word in _UPDATES:
        return "update"
    return "sqwrl" if any(mark in text for mark in ("->", "→", "sqwrl:")) else "select"


def _read(path: Path) -> NamedQuery:
    text = path.read_text("utf-8")
    comment = re.match(r"(?:#.*\n)*", text)
    lines = comment[0].splitlines() if comment else []
    description = " ".join(line.lstrip("# ") for line in lines).strip()
    return NamedQuery(path.stem, "sqwrl" if path.suffix == ".sqwrl" else kind_of(text), description, text)
