"""SQLite connections, lent to one thread at a time."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def connect(path: Path, synchronous: str) -> sqlite3.Connection:
    db = sqlite3.connect(
        path, isolation_level=None, check_same_thread=False, timeout=30, cached_statements=256
    )
    try:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute(f"PRAGMA synchronous = {synchronous}")
        db.execute(f"PRAGMA journal_size_limit = {32 << 20}")
        # Erased personal data must not stay behind in free pages.
        db.execute("PRAGMA secure_delete = ON")
    except sqlite3.Error:
        db.close()
        raise
    return db


def roll_back(db: sqlite3.Connection) -> None:
    # SQLite ends the transaction itself on some errors, a full disk among them.
    if db.in_transaction:
        db.execute("ROLLBACK")


class Connections:
    def __init__(self, path: Path, synchronous: str) -> None:
        self._path = path
        self._synchronous = synchronous
        self._idle: list[sqlite3.Connection] = []

    @contextmanager
    def lend(self, begin: str | None = None) -> Iterator[sqlite3.Connection]:
        """A connection; with `begin`, inside a transaction of that kind."""
        try:
            db = self._idle.pop()
        except IndexError:
            db = connect(self._path, self._synchronous)
        try:
            if begin:
                db.execute(f"BEGIN {begin}")
            yield db
            if begin:
                db.execute("COMMIT")
        finally:
            roll_back(db)
            self._idle.append(db)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
