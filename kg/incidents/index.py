"""The spatial index: an R*-tree in SQLite of features, units and active incidents.

Like every index, it can be deleted and is then built again. `follower` keeps it up to date.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kg.incidents.geometry import Box, Position, closest_points
from kg.store import commit

#: The kinds of thing that are not layers.
INCIDENT = "active incident"
UNIT = "moving unit"

# The tree's third dimension is the kind and its fourth the zoom, so a search reads only what it may return.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS things (
    id INTEGER PRIMARY KEY, subject TEXT NOT NULL, kind INTEGER NOT NULL, started REAL, wkb BLOB NOT NULL,
    UNIQUE (subject, kind));
CREATE INDEX IF NOT EXISTS by_kind ON things (kind, started);
CREATE VIRTUAL TABLE IF NOT EXISTS tree USING rtree (id, west, east, south, north, kind0, kind1, zoom0, zoom1);
CREATE TABLE IF NOT EXISTS kinds (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE IF NOT EXISTS state (number INTEGER NOT NULL, id TEXT NOT NULL, layers_changed INTEGER NOT NULL);
INSERT INTO state SELECT 0, '', 0 WHERE NOT EXISTS (SELECT 1 FROM state);
"""
_KIND = "(SELECT id FROM kinds WHERE name = :kind)"
_WITHIN = f"""
SELECT subject, wkb FROM tree CROSS JOIN things USING (id)
WHERE east >= :west AND west <= :east AND north >= :south AND south <= :north
  AND kind1 >= {_KIND} AND kind0 <= {_KIND} AND zoom0 <= :zoom LIMIT :limit
"""
_ANY_ZOOM = 99
_FIRST_RING_M = 25.0
# With no extent in a dimension every node's volume is 0, and the tree has nothing to split by.
_THICKNESS = 0.25


class Entry(NamedTuple):
    kind: str
    box: Box
    wkb: bytes
    zoom: int = 0
    started: float | None = None


class Nearby(NamedTuple):
    distance: float
    subject: str
    #: Its point that is closest to the origin.
    position: Position


class SpatialIndex:
    """The index as one connection sees it."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def create(self) -> None:
        self._db.executescript(_SCHEMA)

    @property
    def position(self) -> commit.Position:
        return commit.Position(*self._db.execute("SELECT number, id FROM state").fetchall()[0])

    @property
    def layers_changed(self) -> int:
        """A number that grows whenever a layer changes."""
        return int(self._db.execute("SELECT layers_changed FROM state").fetchall()[0][0])

    def count(self, kind: str) -> int:
        sql = f"SELECT count(*) FROM things WHERE kind = {_KIND}"
        return int(self._db.execute(sql, {"kind": kind}).fetchall()[0][0])

    def newest(self, kind: str, limit: int, offset: int = 0) -> list[str]:
        sql = f"SELECT subject FROM things WHERE kind = {_KIND} ORDER BY started DESC, id DESC LIMIT :n OFFSET :skip"
        return [subject for (subject,) in self._db.execute(sql, {"kind": kind, "n": limit, "skip": offset})]

    def holding(self, subjects: Iterable[str]) -> list[str]:
        sql = "SELECT subject FROM json_each(?) CROSS JOIN things ON subject = value"
        return [subject for (subject,) in self._db.execute(sql, (json.dumps(list(subjects)),))]

    def within(self, kind: str, box: Box, limit: int = -1, zoom: int | None = None) -> dict[str, bytes]:
        """The things whose bounds touch the box, with their geometries in WKB."""
        asked = {"kind": kind, "limit": limit, "zoom": _ANY_ZOOM if zoom is None else zoom} | box._asdict()
        turns = [0, *([360] if box.west < -180 else []), *([-360] if box.east > 180 else [])]
        found: dict[str, bytes] = {}
        for turn in turns:
            found |= self._db.execute(_WITHIN, asked | {"west": box.west + turn, "east": box.east + turn})
        return found

    def nearest(self, kind: str, origin: Position, radius: float) -> Iterator[Nearby]:
        """The things within the radius, nearest first. It searches in widening rings, as far as it is read."""
        seen: set[str] = set()
        waiting: list[Nearby] = []
        reach = min(_FIRST_RING_M, radius)
        while True:
            new = {s: wkb for s, wkb in self.within(kind, origin.box(reach)).items() if s not in seen}
            seen.update(new)
            points = closest_points(origin, list(new.values()))
            waiting += [Nearby(origin.distance_to(at), s, at) for s, at in zip(new, points, strict=True)]
            yield from sorted(found for found in waiting if found.distance <= reach)
            if reach >= radius:
                return
            waiting = [found for found in waiting if found.distance > reach]
            reach = min(reach * 2, radius)

    def replace(self, subject: str, entries: Iterable[Entry]) -> set[str]:
        """Makes these the subject's only entries. Returns the kinds that it had or has."""
        execute = self._db.execute
        sql = "SELECT things.id, name FROM things JOIN kinds ON kind = kinds.id WHERE subject = ?"
        old = execute(sql, (subject,)).fetchall()
        kinds = {kind for _, kind in old}
        for row, _ in old:
            execute("DELETE FROM things WHERE id = ?", (row,))
            execute("DELETE FROM tree WHERE id = ?", (row,))
        for name, (west, south, east, north), wkb, zoom, started in entries:
            kinds.add(name)
            known = execute("SELECT id FROM kinds WHERE name = ?", (name,)).fetchall()
            kind = known[0][0] if known else execute("INSERT INTO kinds VALUES (NULL, ?)", (name,)).lastrowid
            row = execute(
                "INSERT INTO things VALUES (NULL, ?, ?, ?, ?)", (subject, kind, started, wkb)
            ).lastrowid
            bounds = (row, west, east, south, north, kind, (kind or 0) + _THICKNESS, zoom, zoom + _THICKNESS)
            execute("INSERT INTO tree VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", bounds)
        return kinds

    def clear(self) -> None:
        self._db.execute("DELETE FROM things")
        self._db.execute("DELETE FROM tree")

    def advance(self, position: commit.Position, layers_changed: bool) -> None:
        self._db.execute("UPDATE state SET number = ?, id = ?", position)
        if layers_changed:
            self._db.execute("UPDATE state SET layers_changed = max(number, layers_changed + 1)")
