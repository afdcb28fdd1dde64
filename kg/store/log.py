"""The commit log in SQLite. It is also the interface that the log in PostgreSQL offers."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path

from kg.errors import Gone, StorageFull, UnusableFolder
from kg.store import tables
from kg.store.commit import Commit, Delta, Header, Position
from kg.store.connections import Connections, connect, is_full, remove_database, sync
from kg.store.folder import FORMAT
from kg.store.tables import Entry

BACKUP_MARK = 0x546F6373
_QUICKLY_REWRITTEN = 128 << 20
_PAGE = 64
_DROPPED_AT_ONCE = 2000


class Log:
    def __init__(self, path: Path, synchronous: str = "FULL") -> None:
        self.path = path
        self._connections = Connections(path, synchronous)
        try:
            with self._connections.lend() as db:
                db.executescript(tables.SCHEMA.format(integer="INTEGER", bytes="BLOB"))
                tables.head(db)
        except sqlite3.DatabaseError as error:
            self._connections.close()
            raise UnusableFolder(
                f"{path} cannot be opened: {error}. If it is damaged, restore a backup."
            ) from None

    @property
    def stale_for(self) -> float | None:
        """Seconds since this node last knew that it had every commit, or None while it knows."""
        return None

    def close(self) -> None:
        self._connections.close()

    def follow(self, catch_up: Callable[[], None]) -> None:
        """Has `catch_up` called whenever another node has added commits. Here there is none."""

    def exclusive(self) -> AbstractContextManager[None]:
        """While this is held, nobody else appends and the log is read up to its end."""
        # The lock on the data folder already makes this process the only writer.
        return nullcontext()

    def refresh(self) -> None:
        """Reads up to what other nodes have written."""

    def append(self, commits: Sequence[Commit]) -> None:
        """Adds all the commits or none, and returns once they are on disk."""
        new = list(map(Entry.of, commits))
        with self.writing() as db:
            tables.append(db, new)

    def head(self) -> Position:
        with self._connections.lend() as db:
            return tables.head(db)

    def latest_known(self) -> int:
        """The number of the last commit that this node has heard of."""
        return self.head().number

    def header(self, number: int) -> Header | None:
        return next((found for found in self.headers(number + 1, 1) if found.number == number), None)

    def headers(self, before: int | None = None, limit: int = 50) -> list[Header]:
        """The newest commits' headers, newest first."""
        with self._connections.lend() as db:
            end = max(min(before or 1 << 62, 1 << 62), 0)
            return tables.headers(db, "WHERE number < ? ORDER BY number DESC LIMIT ?", (end, limit))

    def oldest(self, after: int = 0) -> Header | None:
        with self._connections.lend() as db:
            return next(iter(tables.headers(db, "WHERE number > ? ORDER BY number LIMIT 1", (after,))), None)

    def read(self, since: int, until: int) -> Iterator[Commit]:
        """The commits after `since`, up to and including `until`."""
        while since < until:
            with self._connections.lend() as db:
                page = tables.entries(db, since, min(until, since + _PAGE))
            if not page or page[0].header.number != since + 1:
                raise Gone(f"Commit {since + 1} is older than the history that the log keeps.")
            for header, body in page:
                yield Commit(header, Delta.unpack(body))
            since = page[-1].header.number

    def leads_from(self, position: Position) -> bool:
        with self._connections.lend() as db:
            return tables.leads_from(db, position)

    def record(self, kind: str, key: str) -> bytes | None:
        with self._connections.lend() as db:
            return tables.record(db, kind, key)

    def record_keys(self, kind: str) -> list[str]:
        sql = "SELECT key FROM records WHERE kind = ? AND value IS NOT NULL ORDER BY key"
        with self._connections.lend() as db:
            return [key for (key,) in db.execute(sql, (kind,))]

    def put_record(self, kind: str, key: str, value: bytes | None) -> None:
        with self.writing() as db:
            tables.put_record(db, kind, key, value)

    def delete_record(self, kind: str, key: str) -> None:
        self.put_record(kind, key, None)

    def drop_history(self, older_than: str) -> int:
        """Drops the commits before a time that the snapshot stands for, and returns their number."""
        total = 0
        while True:
            with self.writing() as db:
                count = tables.drop_commits(db, older_than, _DROPPED_AT_ONCE)
            if not count:
                return total
            total += count

    def back_up(self, path: Path) -> int:
        """Writes one consistent state to a new file, while writes go on. Returns its last commit."""
        path.touch(0o600, exist_ok=False)
        try:
            with self._connections.lend() as db:
                db.execute("VACUUM INTO ?", (str(path),))
            with closing(sqlite3.connect(path, isolation_level=None)) as copy:
                copy.executescript(f"PRAGMA application_id = {BACKUP_MARK}; PRAGMA user_version = {FORMAT}")
                last = tables.head(copy).number
        except sqlite3.Error as error:
            remove_database(path)
            raise (StorageFull("There is no room for the backup.") if is_full(error) else error) from None
        sync(path)
        return last

    def scrub(self) -> bool:
        """Clears what erased rows left in the journal and in half-empty pages. False if readers kept it from that."""
        with closing(connect(self.path, "FULL")) as db:
            if self.path.stat().st_size < _QUICKLY_REWRITTEN:
                db.execute("VACUUM")
            # Writers wait while this does.
            db.execute("PRAGMA busy_timeout = 250")
            return not db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()[0][0]

    def reading(self) -> AbstractContextManager[sqlite3.Connection]:
        """One consistent state of this node's tables."""
        return self._connections.lend("DEFERRED")

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """A transaction on this node's tables."""
        try:
            with self._connections.lend("IMMEDIATE") as db:
                yield db
        except sqlite3.OperationalError as error:
            if not is_full(error):
                raise
            raise StorageFull(f"The log cannot grow ({error}). Nothing was written.") from None
