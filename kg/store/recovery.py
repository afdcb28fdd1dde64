"""Brings the exact index up to the log, and builds it anew if it is missing, damaged or of another history."""

import logging
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import msgspec

from kg.errors import Gone, UnusableFolder
from kg.store.commit import Commit
from kg.store.connections import connect, is_damage, name_lock, remove_database, sync
from kg.store.facts import FactWriter
from kg.store.folder import Folder
from kg.store.log import Log
from kg.store.snapshots import load_snapshot

_logger = logging.getLogger(__name__)

#: A larger index is checked after the server has started.
CHECKED_AT_START = 64 << 20
_BATCH = 50_000


def open_facts(folder: Folder, log: Log) -> FactWriter:
    if folder.facts.exists():
        try:
            if folder.facts.stat().st_size > CHECKED_AT_START or is_sound(folder.facts):
                facts = FactWriter(folder.facts)
                try:
                    if log.leads_from(facts.view.position):
                        replay(log, facts)
                        return facts
                except BaseException:
                    facts.close()
                    raise
                facts.close()
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
        _logger.warning("The exact index is damaged, or does not match the log. It is being built again.")
    return install(folder, rebuilt(folder, log), log)


def rebuilt(folder: Folder, log: Log) -> Path:
    """Builds an index from the log alone, beside the one in use."""
    draft = folder.draft("facts-rebuilt.sqlite")
    facts = FactWriter(draft)
    try:
        load_snapshot(log, facts)
        replay(log, facts)
    except (Gone, ValueError, zlib.error, msgspec.DecodeError) as error:
        raise UnusableFolder(f"The log in {folder.path} is damaged ({error}). Restore a backup.") from None
    finally:
        facts.close()
    return draft


def rebuilt_alone(folder: Folder) -> Path:
    """As `rebuilt`, in a process that has not opened the log."""
    with closing(Log(folder.log)) as log:
        return rebuilt(folder, log)


def recopied(folder: Folder) -> Path:
    """Copies the index in use, without the traces that deleted rows can leave in its pages."""
    draft = folder.draft("facts-recopied.sqlite")
    db = connect(folder.facts, "NORMAL")
    try:
        db.execute("VACUUM INTO ?", (str(draft),))
    finally:
        db.close()
    return draft


def install(folder: Folder, draft: Path, log: Log) -> FactWriter:
    """Puts a draft in the index's place. Readers of the old one finish on it undisturbed."""
    facts = FactWriter(draft)
    try:
        replay(log, facts)
    finally:
        facts.close()
    sync(draft)
    with name_lock(folder.facts, exclusive=True):
        remove_database(folder.facts)
        draft.replace(folder.facts)
        return FactWriter(folder.facts)


def replay(log: Log, facts: FactWriter) -> None:
    for batch in batches(log, facts.view.position.number):
        with facts.transaction():
            for commit in batch:
                facts.apply(commit)


def batches(log: Log, since: int) -> Iterator[list[Commit]]:
    """The rest of the log, in amounts that fit in memory."""
    batch: list[Commit] = []
    size = 0
    for commit in log.read(since, log.head().number):
        batch.append(commit)
        size += len(commit.delta)
        if size >= _BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def is_sound(path: Path) -> bool:
    """Reads the whole file. It also compares the table with its indexes, which finds garbled text."""
    try:
        db = connect(path, "NORMAL")
        try:
            return bool(db.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)])
        finally:
            db.close()
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
        return False
