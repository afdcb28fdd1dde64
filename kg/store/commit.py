"""One entry of the log, and its stored form."""

import uuid
import zlib
from collections import Counter
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec

from kg.terms import Quad, Triple


class Delta(msgspec.Struct, omit_defaults=True):
    """A commit's exact effect. An asserted open triple is never also in the inferred graph."""

    added: list[Quad] = []
    removed: list[Quad] = []
    inferred: list[Triple] = []
    retracted: list[Triple] = []
    #: Quads that stay and have the value of a removed one, so a follower can keep its union without asking.
    kept: list[Quad] = []
    #: The graph and subject of each thing that this commit erases from history.
    erased: list[tuple[str, str]] = []

    def __len__(self) -> int:
        return (
            len(self.added) + len(self.removed) + len(self.inferred) + len(self.retracted) + len(self.erased)
        )

    def pack(self) -> bytes:
        return zlib.compress(msgspec.json.encode(self), 1)

    @staticmethod
    def unpack(body: bytes) -> "Delta":
        return msgspec.json.decode(zlib.decompress(body), type=Delta)


class Position(NamedTuple):
    """The last commit that an index applied. The id, or its start, tells two histories apart."""

    number: int
    id: str


START = Position(0, "")


class Header(msgspec.Struct):
    """What the log can list without unpacking a commit."""

    number: int
    id: str
    time: str
    author: str
    message: str
    #: For each graph that changed, the numbers of quads added and removed.
    graphs: dict[str, tuple[int, int]]
    inferred: int
    retracted: int

    @property
    def position(self) -> Position:
        return Position(self.number, self.id)


class Commit(NamedTuple):
    header: Header
    delta: Delta

    @staticmethod
    def new(number: int, author: str, message: str, delta: Delta) -> "Commit":
        added, removed = (Counter(quad[3] for quad in quads) for quads in (delta.added, delta.removed))
        graphs = {graph: (added[graph], removed[graph]) for graph in added | removed}
        time = timestamp(datetime.now(UTC))
        inferences = len(delta.inferred), len(delta.retracted)
        return Commit(Header(number, uuid.uuid4().hex, time, author, message, graphs, *inferences), delta)


def timestamp(moment: datetime) -> str:
    """A UTC time as the log spells it; these sort as text."""
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
