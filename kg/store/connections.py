"""SQLite's connections, files and errors."""

import fcntl
import os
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
    """Each is lent to one thread at a time."""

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


def is_full(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) in (
        sqlite3.SQLITE_FULL,
        sqlite3.SQLITE_IOERR_WRITE,
        sqlite3.SQLITE_IOERR_SHMSIZE,
    )


def is_damage(error: BaseException) -> bool:
    if not isinstance(error, sqlite3.DatabaseError):
        return False
    code = getattr(error, "sqlite_errorcode", 0)
    garbled = str(error).startswith(("no such table", "Could not decode"))
    return (
        garbled
        or code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        or code == sqlite3.SQLITE_IOERR_SHORT_READ
    )


def remove_database(path: Path) -> None:
    # A journal that outlived its database would be applied to the next one of that name.
    for suffix in ("-wal", "-shm", "-journal", ""):
        path.with_name(path.name + suffix).unlink(missing_ok=True)


@contextmanager
def name_lock(path: Path, exclusive: bool) -> Iterator[None]:
    """Keeps anyone from opening a database at the moment when another takes its name."""
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH)
        yield
    finally:
        os.close(descriptor)


def sync(*paths: Path) -> None:
    """Waits until files, or the entries of folders, are on disk."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
