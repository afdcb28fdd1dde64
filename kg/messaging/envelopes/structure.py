"""Finds where a document departs from its format's schema, as `structure.toml` describes it."""

import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from kg.messaging.envelopes.tree import Element, children, content, name_of, namespace_of

_TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d"
_FOREIGN = "~"
_ROOT = "/"
OUT_OF_ORDER = "must come before"


def _is_time(text: str, ending: str) -> bool:
    try:
        datetime.fromisoformat(text.replace("T24:00:00", "T00:00:00"))
    except ValueError:
        return False
    return bool(re.fullmatch(_TIME + ending, text, re.ASCII))


_DATATYPES: dict[str, Callable[[str], object]] = {
    "time": lambda text: _is_time(text, r"(\.\d+)?(Z|[+-](0\d|1[0-4]):\d\d)?"),
    "time with offset": lambda text: _is_time(text, r"[+-](0\d|1[0-4]):\d\d"),
    "language tag": re.compile(r"([A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*)?").fullmatch,
    "whole number": re.compile(r"[+-]?[0-9]+").fullmatch,
    "decimal number": re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)").fullmatch,
    "text": lambda text: True,
    "text of 1 to 1023 characters": lambda text: 0 < len(" ".join(text.split())) < 1024,
}


class _Place(NamedTuple):
    names: list[str]
    required: bool
    repeats: bool


@dataclass(frozen=True)
class Structure:
    namespaces: list[str]
    unchecked: list[str]
    holds: dict[str, list[_Place]]
    values: dict[str, str | list[str]]

    def allows(self, name: str, text: str) -> bool:
        allowed = self.values.get(name, "text")
        return text in allowed if isinstance(allowed, list) else bool(_DATATYPES[allowed](text.strip()))

    def faults(self, element: Element, is_root: bool = True) -> Iterator[tuple[Element, str]]:
        name = name_of(element)
        places = self.holds.get(name) or (self.holds.get(_ROOT, []) if is_root else [])
        yield from self._misplaced(element, places)
        if not places and not self.allows(name, text := content(element)):
            allowed = self.values[name]
            wanted = f"one of {', '.join(allowed)}" if isinstance(allowed, list) else f"a {allowed}"
            yield element, f"<{name}> holds {text[:60]!r}, which is not {wanted}"
        known = {known for place in places for known in place.names} - {*self.unchecked, _FOREIGN}
        for child in children(element):
            if self._name(child) in known:
                yield from self.faults(child, is_root=False)

    def _name(self, element: Element) -> str:
        return name_of(element) if namespace_of(element) in self.namespaces else _FOREIGN

    def _misplaced(self, parent: Element, places: list[_Place]) -> Iterator[tuple[Element, str]]:
        inside, at, last = f"<{name_of(parent)}>", 0, ""
        filled: set[int] = set()
        for child in children(parent):
            name, shown = self._name(child), f"<{name_of(child)}>"
            fits = [number for number, place in enumerate(places) if name in place.names]
            if not fits:
                yield child, f"{shown} does not belong in {inside}"
                continue
            number = fits[0]
            if number in filled and not places[number].repeats:
                yield child, f"{inside} holds more than one {shown}"
            elif number < at:
                yield child, f"{shown} {OUT_OF_ORDER} {last}"
            filled.add(number)
            if number >= at:
                at, last = number, shown
        for number, place in enumerate(places):
            if place.required and number not in filled:
                wanted = " or ".join("content" if name == _FOREIGN else f"<{name}>" for name in place.names)
                yield parent, f"{inside} lacks {wanted}"


@cache
def structure(name: str) -> Structure:
    section = _sections()[name]
    base = structure(section["like"]) if "like" in section else Structure([], [], {}, {})
    holds = {
        parent: [
            _Place(word.rstrip("?*+").split("|"), word[-1] not in "?*", word[-1] in "*+") for word in words
        ]
        for parent, model in section.get("holds", {}).items()
        if (words := model.split())
    }
    return Structure(
        section.get("namespaces", base.namespaces),
        section.get("unchecked", base.unchecked),
        base.holds | holds,
        base.values | section.get("values", {}),
    )


@cache
def _sections() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("structure.toml").read_text("utf-8"))
