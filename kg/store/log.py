"""The commit log in SQLite: commits, the snapshot that stands for compacted ones, and records.

Records are the few things that are not triples and have no history, such as tokens and attachments.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import msgspec

from kg.errors import Gone, StorageFull
from kg.store.commit import START, Commit, Delta, Header, Position
from kg.store.connections import Connections

_SCHEMA = """
CREATE TABLE IF NOT EXISTS commits (number INTEGER PRIMARY KEY, header TEXT NOT NULL, body BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS snapshot (
    number INTEGER NOT NULL, part INTEGER NOT NULL, body BLOB NOT NULL, PRIMARY KEY (number, part));
CREATE TABLE IF NOT EXISTS records (
    kind TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, PRIMARY KEY (kind, key));
"""
_HEADER = msgspec.json.Decoder(Header)
_PAGE = 256

Row = tuple[int, str, bytes]


def to_row(commit: Commit) -> Row:
    return commit.header.number, msgspec.json.encode(commit.header).decode(), commit.delta.pack()


class Log:
    def __init__(self, path: Path, synchronous: str = "FULL") -> None:
        self.path = path
        self._connections = Connections(path, synchronous)
        with self._connections.lend() as db:
            db.executescript(_SCHEMA)

    def close(self) -> None:
        self._connections.close()

    def exclusive(self) -> AbstractContextManager[None]:
        """While this is held, nobody else appends and the log is read up to its end."""
        # The lock on the data folder already makes this process the only writer.
        return nullcontext()

    def append(self, commits: Sequence[Commit]) -> None:
        """Adds all the commits or none, and returns once they are on disk."""
        self._write("INSERT INTO commits VALUES (?, ?, ?)", [to_row(commit) for commit in commits])

    def head(self) -> Position:
        return next((header.position for header in self.headers(limit=1)), START)

    def header(self, number: int) -> Header | None:
        return next((found for found in self.headers(number + 1, 1) if found.number == number), None)

    def headers(self, before: int | None = None, limit: int = 50) -> list[Header]:
        """The newest commits' headers, newest first."""
        sql = "SELECT header FROM commits WHERE number < ? ORDER BY number DESC LIMIT ?"
        with self._connections.lend() as db:
            rows = db.execute(sql, (min(before or 1 << 62, 1 << 62), limit)).fetchall()
        return [_HEADER.decode(header) for (header,) in rows]

    def read(self, since: int, until: int) -> Iterator[Commit]:
        """The commits after `since`, up to and including `until`."""
        sql = "SELECT number, header, body FROM commits WHERE number > ? AND number <= ? ORDER BY number"
        while since < until:
            with self._connections.lend() as db:
                rows = db.execute(sql, (since, min(until, since + _PAGE))).fetchall()
            if not rows or rows[0][0] != since + 1:
                raise Gone(f"Commit {since + 1} is older than the history that the log keeps.")
            for _, header, body in rows:
                yield Commit(_HEADER.decode(header), Delta.unpack(body))
            since = rows[-1][0]

    def leads_from(self, position: Position) -> bool:
        """Whether an index at `position` can reach the head by reading commits."""
        if position == START:
            return self.head() == START or self.header(1) is not None
        header = self.header(position.number)
        return header is not None and header.id.startswith(position.id)

    def record(self, kind: str, key: str) -> bytes | None:
        with self._connections.lend() as db:
            rows = db.execute("SELECT value FROM records WHERE kind = ? AND key = ?", (kind, key)).fetchall()
        return rows[0][0] if rows else None

    def record_keys(self, kind: str) -> list[str]:
        with self._connections.lend() as db:
            return [
                key for (key,) in db.execute("SELECT key FROM records WHERE kind = ? ORDER BY key", (kind,))
            ]

    def put_record(self, kind: str, key: str, value: bytes) -> None:
        self._write("INSERT OR REPLACE INTO records VALUES (?, ?, ?)", [(kind, key, value)])

    def delete_record(self, kind: str, key: str) -> None:
        self._write("DELETE FROM records WHERE kind = ? AND key = ?", [(kind, key)])

    def _write(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        try:
            with self._connections.lend("IMMEDIATE") as db:
                db.executemany(sql, rows)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE):
                raise
            raise StorageFull(f"The log cannot grow ({error}). Nothing was written.") from None
