"""A connection to PostgreSQL that never hangs, and that takes the log's portable SQL."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from kg.errors import BadInput

#: Advisory locks. They end with their transaction, so a node that dies cannot keep one.
COMMITS, RECORDS, UPKEEP = range(3)
_LOCK_SPACE = 0x746F6373
_BYTES_A_SECOND = 1 << 20
_WATCH_SECONDS = 0.25


def describe(address: str) -> str:
    """The database's place, with no password."""
    try:
        if not address.startswith(("postgresql://", "postgres://")):
            raise psycopg.ProgrammingError
        parts = conninfo_to_dict(address)
    except psycopg.Error:
        raise BadInput("The log must be a URL such as postgresql://user@host:5432/database.") from None
    return f"{parts.get('host', 'localhost')}:{parts.get('port', 5432)}/{parts.get('dbname', '')}"


def reason(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


class Link:
    """For one thread at a time. It connects when it is first used, and again after a failure."""

    def __init__(self, address: str, timeout: float) -> None:
        self._address = address
        self._timeout = timeout
        self._connection: psycopg.Connection[Any] | None = None
        self._deadline: float | None = None
        self._busy = threading.RLock()
        self._last_used = time.monotonic()
        self._closed = threading.Event()
        threading.Thread(target=self._watch, name="postgres watch", daemon=True).start()
        threading.Thread(target=self._keep_alive, name="postgres pulse", daemon=True).start()

    def execute(self, sql: str, values: Sequence[Any] = (), /) -> Any:
        with self._timed([values]) as connection:
            return connection.execute(sql.replace("?", "%s"), values or None)

    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> None:
        if rows := list(rows):
            with self._timed(rows) as connection:
                connection.cursor().executemany(sql.replace("?", "%s"), rows)

    @contextmanager
    def transaction(self, lock: int | None = None) -> Iterator[None]:
        """Rolls back unless the block calls `commit`. With no lock, it reads one consistent state."""
        begin = "BEGIN ISOLATION LEVEL " + ("REPEATABLE READ" if lock is None else "READ COMMITTED")
        try:
            self.execute(begin)
        except psycopg.Error:
            # The database may have restarted since this connection was last used.
            self.connect()
            self.execute(begin)
        try:
            if lock is not None:
                self.lock(lock)
            yield
        finally:
            with self._busy:
                if self._in_transaction():
                    try:
                        self.execute("ROLLBACK")
                    except psycopg.Error:
                        self.drop()

    def lock(self, lock: int) -> None:
        self.execute(f"SELECT pg_advisory_xact_lock({_LOCK_SPACE}, {lock})")

    def commit(self) -> None:
        # PostgreSQL answers the COMMIT of a failed transaction with a rollback, and no error.
        if self.execute("COMMIT").statusmessage != "COMMIT":
            raise psycopg.OperationalError("the transaction was rolled back")

    def await_notice(self, seconds: float) -> None:
        assert self._connection
        for _ in self._connection.notifies(timeout=seconds, stop_after=1):
            pass

    def connect(self) -> None:
        self.drop()
        if self._closed.is_set():
            raise psycopg.OperationalError("the store is closed")
        defaults = {"connect_timeout": 3, "target_session_attrs": "read-write", "application_name": "tocsin"}
        options: dict[str, Any] = defaults | conninfo_to_dict(self._address) | {"client_encoding": "UTF8"}
        self._connection = psycopg.connect(autocommit=True, **options)
        milliseconds = int(self._timeout * 1000)
        self.execute(
            f"SET search_path = tocsin; SET lock_timeout = {milliseconds * 9 // 10};"
            # A node that freezes while it holds a lock is cut off before the others give up on it.
            f"SET idle_in_transaction_session_timeout = {milliseconds * 2 // 3};"
            "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
        )

    def drop(self) -> None:
        with self._busy:
            if self._connection:
                self._connection.close()
            self._connection = None

    def close(self) -> None:
        self._closed.set()
        self._cut()

    @contextmanager
    def _timed(self, rows: Sequence[Sequence[Any]]) -> Iterator[psycopg.Connection[Any]]:
        size = sum(len(value) for row in rows for value in row if isinstance(value, bytes))
        with self._busy:
            if self._connection is None:
                raise psycopg.OperationalError("there is no connection")
            self._deadline = time.monotonic() + self._timeout + size / _BYTES_A_SECOND
            try:
                yield self._connection
            finally:
                self._deadline, self._last_used = None, time.monotonic()

    def _in_transaction(self) -> bool:
        busy = (psycopg.pq.TransactionStatus.INTRANS, psycopg.pq.TransactionStatus.INERROR)
        return self._connection is not None and self._connection.info.transaction_status in busy

    def _watch(self) -> None:
        """A link that is cut without a word gives no error by itself."""
        while not self._closed.wait(_WATCH_SECONDS):
            if (deadline := self._deadline) and time.monotonic() > deadline:
                self._cut()

    def _keep_alive(self) -> None:
        """Shows the database that a node which is reasoning over a long write is not frozen."""
        while not self._closed.wait(self._timeout / 10):
            with self._busy, contextlib.suppress(psycopg.Error):
                if self._in_transaction() and time.monotonic() - self._last_used > self._timeout / 10:
                    self.execute("SELECT 1")

    def _cut(self) -> None:
        with contextlib.suppress(psycopg.Error, OSError):
            if connection := self._connection:
                with socket.socket(fileno=os.dup(connection.fileno())) as link:
                    link.shutdown(socket.SHUT_RDWR)
