"""The write path's reasoning step."""

from collections.abc import Iterable

from kg.settings import Settings
from kg.store.commit import Delta
from kg.store.view import View
from kg.terms import Quad


class Reasoner:
    """No rule is run yet."""

    rules = None

    @staticmethod
    def load(view: View, settings: Settings, infer: bool) -> "Reasoner":
        return Reasoner()

    def is_changed_by(self, quads: Iterable[Quad]) -> bool:
        return False

    def forget(self) -> None:
        pass

    def revise(self, after: View, delta: Delta, warnings: list[str]) -> "Reasoner":
        return self
