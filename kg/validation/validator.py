"""The write path's validation step."""

from collections.abc import Iterable

from kg.access import Caller
from kg.settings import Settings
from kg.store.commit import Delta
from kg.store.view import View
from kg.terms import Quad
from kg.workers.pool import Pool


class Validator:
    """The shapes of one state of the store. It never changes, so a rollback just keeps the old one."""

    @staticmethod
    def load(view: View, parsers: Pool, settings: Settings) -> "Validator":
        return Validator()

    def is_changed_by(self, quads: Iterable[Quad]) -> bool:
        """Whether adding or removing these quads may change the shapes."""
        return False

    def check(self, after: View, delta: Delta, caller: Caller, warnings: list[str]) -> "Validator":
        """Returns the validator for the state `after`, or raises `Refused`. No constraint is checked yet."""
        return self
