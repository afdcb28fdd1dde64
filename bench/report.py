"""What a part of the benchmark finds, and its form in Markdown."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Missing(Exception):
    """A peer, a tool or a data set is not on this machine."""


class Failed(Exception):
    """A system gave a wrong answer or none, so its figures would mean nothing."""


class Row(NamedTuple):
    """A target. The ratio is always Tocsin's figure over the other, unless the target says otherwise."""

    work: str
    ours: str
    other: str
    ratio: str
    target: str
    #: None if it could not be measured.
    holds: bool | None


TARGET_HEADINGS = "Work", "Tocsin", "Compared with", "Ratio", "Target", "Holds"


def unmeasured(work: str, reason: object, target: str = "", ours: str = "") -> Row:
    return Row(work, ours, " ".join(str(reason).split()), "", target, None)


def figure(value: float) -> str:
    """About three significant digits."""
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = (" | ".join(cell.replace("|", "\\|") for cell in line) for line in lines)
    print(f"### {title}\n", *(f"| {line} |" for line in cells), "", sep="\n", flush=True)


def print_targets(rows: Iterable[Row]) -> None:
    verdicts = {True: "yes", False: "**no**", None: "**not measured**"}
    print_table("Targets", TARGET_HEADINGS, ((*row[:-1], verdicts[row.holds]) for row in rows))
