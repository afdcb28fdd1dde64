"""Writes many items as one commit, without letting a refused one keep the others out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from kg.errors import Refused

Item = TypeVar("Item")


@dataclass
class Outcome:
    added: int = 0
    updated: int = 0
    unchanged: int = 0
    #: The position of each refused item in the batch, and why it was refused.
    refused: list[dict[str, int | str]] = field(default_factory=list)
    #: Records kept without their category, which `tocsin upgrade` would add to the store.
    awaiting_upgrade: int = 0

    def __iadd__(self, other: "Outcome") -> "Outcome":
        self.added += other.added
        self.updated += other.updated
        self.unchanged += other.unchanged
        self.refused += other.refused
        self.awaiting_upgrade += other.awaiting_upgrade
        return self


def write_what_passes(
    items: Sequence[Item], write: Callable[[Sequence[Item]], Outcome], first: int = 0
) -> Outcome:
    """Halves a refused batch until the items at fault stand alone."""
    try:
        return write(items)
    except Refused as refusal:
        if len(items) <= 1:
            return Outcome(refused=[{"index": first, "detail": refusal.detail}])
    middle = len(items) // 2
    outcome = write_what_passes(items[:middle], write, first)
    outcome += write_what_passes(items[middle:], write, first + middle)
    return outcome
