"""A stored message's annotated text: cut into passages, or made for a message that was stored without one."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

Span = tuple[int, int]


def annotate(original: str, terms: Sequence[dict[str, Any]]) -> tuple[str, list[Span]]:
    """Puts what each term became, at the time, in brackets after it. Also gives where the brackets are."""
    parts: list[str] = []
    insertions, done, added = [], 0, 0
    for term in terms:
        match term:
            case {"span": [int(start), int(end)], "output": str(output)} if (
                done <= start <= end <= len(original)
            ):
                typed = original[start:end]
            case _:
                continue
        if output != typed:
            gloss = output.removeprefix(f"{typed} (")[:-1] if output.startswith(f"{typed} (") else output
            bracket = f" [{gloss}]"
            parts += (original[done:end], bracket)
            insertions.append((end + added, end + added + len(bracket)))
            done, added = end, added + len(bracket)
    return "".join(parts) + original[done:], insertions


def cut(annotated: str, insertions: Sequence[Span], spans: Sequence[Span]) -> list[str]:
    """These spans of the original, each with its brackets."""
    added = [0, *accumulate(end - start for start, end in insertions)]
    places = [start - before for (start, _), before in zip(insertions, added, strict=False)]
    return [
        annotated[start + added[bisect_right(places, start)] : end + added[bisect_right(places, end)]]
        for start, end in spans
    ]
