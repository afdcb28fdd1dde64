"""A share of calls, with the interval that its sample allows."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

#: The normal quantile of a two-sided 95% interval.
_Z = 1.96


class Rate(NamedTuple):
    hits: int
    total: int

    @classmethod
    def of(cls, outcomes: Iterable[bool]) -> Self:
        listed = list(outcomes)
        return cls(sum(listed), len(listed))

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's score interval, which stays honest for small samples and for shares near 0."""
        if not self.total:
            return 0.0, 1.0
        centre = self.hits + _Z**2 / 2
        spread = _Z * math.sqrt(self.hits * (self.total - self.hits) / self.total + _Z**2 / 4)
        return max((centre - spread) / (self.total + _Z**2), 0.0), min(
            (centre + spread) / (self.total + _Z**2), 1.0
        )

    def to_json(self) -> dict[str, Any]:
        share = round(self.hits / self.total, 4) if self.total else None
        interval = [round(end, 4) for end in self.interval]
        return {"count": self.hits, "of": self.total, "share": share, "interval": interval}

    def __str__(self) -> str:
        if not self.total:
            return "none to rate"
        low, high = self.interval
        return f"{self.hits:,} of {self.total:,}, {self.hits / self.total:.1%} (95% interval {low:.1%} to {high:.1%})"
