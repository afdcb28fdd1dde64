"""One worker's pyoxigraph store, and how it follows the log. This runs inside the worker."""

import contextlib
import gc
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pyoxigraph as ox

from kg.errors import Gone, Unavailable
from kg.index.copies import Copies
from kg.index.layout import places, steps
from kg.store.commit import Position
from kg.store.facts import BEING_REBUILT, FactReader
from kg.store.folder import Folder
from kg.store.log import Log
from kg.terms import Quad, to_ox
from kg.vocab import INTERNAL_PREFIX
from kg.workers import link

_MARK = ox.NamedNode(f"{INTERNAL_PREFIX[1:]}position")
_BRIEF_COMMITS = 50
_BRIEF_BATCH = 2_000
_BULK_BATCH = 20_000
_LARGEST_BATCH = 200_000
_FLUSH_EVERY = 100_000
_CHECKPOINT_EVERY = 300_000
_BUILD_BATCH = 400_000


class IndexRef(NamedTuple):
    """Names a worker's index, and the commit that it must have reached."""

    #: Text, because a `Path` costs more to pickle than all the rest of a query.
    folder: str
    slot: int
    plain: bool
    commit: int
    #: Changes when the log may have been replaced by another history.
    restarts: int = 0


class QueryIndex:
    store: ox.Store
    _build: int
    _position: Position
    _mark: ox.Quad | None

    def __init__(self, ref: IndexRef) -> None:
        folder = Folder(Path(ref.folder))
        self.plain = ref.plain
        self.facts = FactReader(folder.facts)
        self._slot = ref.slot
        self._restarts = ref.restarts
        self._log = Log(folder.log)
        self._copies = Copies(folder.indexes)
        self._graphs: list[str] | None = None
        self._unflushed = self._unshared = 0
        with link.off_the_clock():
            if not self._open_own():
                self._start_again()

    def graphs(self) -> list[str]:
        """The named graphs that hold triples, restricted and inferred ones included."""
        if self._graphs is None:
            self._graphs = [
                name
                for graph in self.store.named_graphs()
                if not (name := str(graph)).startswith(INTERNAL_PREFIX)
                and next(self.store.quads_for_pattern(None, None, None, graph), None)
            ]
        return self._graphs

    def check_history(self, restarts: int) -> None:
        if restarts != self._restarts and not self._log.leads_from(self._position):
            with link.off_the_clock():
                self._start_again()
        self._restarts = restarts

    def reach(self, commit: int) -> None:
        if self._position.number >= commit:
            return
        try:
            if commit - self._position.number > _BRIEF_COMMITS:
                with link.off_the_clock():
                    self.adopt_checkpoint()
                    self._replay(commit, on_the_clock=False)
            else:
                self._replay(commit, on_the_clock=True)
        except Gone:
            with link.off_the_clock():
                self._start_again()
                self._replay(commit, on_the_clock=False)

    def adopt_checkpoint(self) -> None:
        """Swaps this index for a clone of the checkpoint, if that is further on or of a later build."""
        checkpoint = self._copies.checkpoint()
        if checkpoint and checkpoint[:2] > (self._build, self._position.number):
            self._start_again()

    def merge_files(self) -> None:
        """Rewrites the index as one sorted run, and makes that the checkpoint."""
        self.store.flush()
        self.store.optimize()
        self._share()

    def repair(self) -> None:
        """Starts from nothing: clones share their files, and so their damage, with the checkpoint."""
        with link.off_the_clock():
            with self._copies.locked():
                self._copies.drop_checkpoints()
            self._start_again()

    @contextlib.contextmanager
    def tentatively(self) -> Iterator["Tentative"]:
        """Lets an update's later operations see its earlier ones, and undoes them all afterwards."""
        tentative = Tentative(self)
        try:
            yield tentative
        finally:
            if tentative.undo:
                self.write(tentative.undo)
                self.mark(self._position)

    def write(self, changes: Mapping[Quad, bool]) -> None:
        for quad in to_ox(quad for quad, present in changes.items() if not present):
            self.store.remove(quad)
        added = [quad for quad, present in changes.items() if present]
        (self.store.bulk_extend if len(added) >= _BULK_BATCH else self.store.extend)(to_ox(added))
        self._graphs = None
        self._unflushed += len(changes)
        if self._unflushed >= _FLUSH_EVERY:
            # RocksDB would otherwise let its write buffers grow to gigabytes.
            self.store.flush()
            self._unflushed = 0

    def mark(self, position: Position | None) -> None:
        """Records the position in the store itself. An index with none is thrown away when it is next opened."""
        previous, self._mark = self._mark, _mark_quad(position) if position else None
        if self._mark:
            self.store.add(self._mark)
        if previous and previous != self._mark:
            self.store.remove(previous)

    def _replay(self, until: int, on_the_clock: bool) -> None:
        # Each step sets a quad or clears it, so replaying a commit after a crash does no harm.
        changes: dict[Quad, bool] = {}
        for header, delta in self._log.read(self._position.number, until):
            if delta.erased:
                self.write(changes)
                changes = {}
                for graph, subject in delta.erased:
                    self._erase(graph, subject)
            changes.update(steps(delta, self.plain))
            if header.number < until and len(changes) < _LARGEST_BATCH:
                continue
            slow = on_the_clock and max(len(changes), self._unshared - _CHECKPOINT_EVERY) > _BRIEF_BATCH
            with link.off_the_clock() if slow else contextlib.nullcontext():
                self.write(changes)
                self._position = header.position
                self.mark(self._position)
                self._unshared += len(changes)
                if self._unshared >= _CHECKPOINT_EVERY and (slow or not on_the_clock):
                    self._share()
            changes = {}

    def _erase(self, graph: str, subject: str) -> None:
        (pattern,) = to_ox([(subject, graph, graph, graph)])
        for quad in list(self.store.quads_for_pattern(pattern.subject, None, None, pattern.graph_name)):
            self.store.remove(quad)

    def _share(self) -> None:
        self.store.backup(str(draft := self._copies.draft(self._slot)))
        with self._copies.locked():
            self._copies.publish(draft, self._build, self._position.number)
        self._unshared = 0

    def _open_own(self) -> bool:
        own = self._copies.own(self._slot)
        if own is None:
            return False
        self._build, path = own
        try:
            self.store = ox.Store(str(path))
            marks = list(self.store.quads_for_pattern(_MARK, _MARK, None, _MARK))
        except (OSError, RuntimeError):
            return False
        if not marks:
            return False
        self._mark = max(marks, key=_position_of)
        self._position = _position_of(self._mark)
        for stale in marks:
            if stale != self._mark:
                self.store.remove(stale)
        self._graphs = None
        self._unflushed = self._unshared = 0
        return self._log.leads_from(self._position)

    def _start_again(self) -> None:
        with self._copies.locked():
            if not self._clone_checkpoint():
                self._copies.drop_checkpoints()
                draft = self._copies.draft(self._slot)
                commit = build(draft, self.facts, self.plain)
                self._copies.publish(draft, commit, commit)
                if not self._clone_checkpoint():
                    # The log has been replaced, and the exact index has yet to follow it.
                    raise Unavailable(BEING_REBUILT)

    def _clone_checkpoint(self) -> bool:
        with contextlib.suppress(AttributeError):
            del self.store
        # A past query may still hold the store in a cycle, and with it RocksDB's lock on the folder's name.
        gc.collect()
        checkpoint = self._copies.checkpoint()
        if checkpoint:
            self._copies.clone(checkpoint, self._slot)
        return checkpoint is not None and self._open_own()


class Tentative:
    def __init__(self, index: QueryIndex) -> None:
        self._index = index
        self.undo: dict[Quad, bool] = {}

    def write(self, changes: Mapping[Quad, bool]) -> None:
        if changes and not self.undo:
            # If the worker is killed before the undo, its index must not be believed.
            self._index.mark(None)
        fresh = [quad for quad in changes if quad not in self.undo]
        self.undo.update(zip(fresh, (quad in self._index.store for quad in to_ox(fresh)), strict=True))
        self._index.write(changes)


def build(path: Path, facts: FactReader, plain: bool) -> int:
    """Writes a new index from the exact one, and returns the commit that it shows."""
    store = ox.Store(str(path))
    with facts.read() as view:
        position = view.position
        quads = ((s, p, o, place) for s, p, o, g in view.unrestricted().quads() for place in places(g, plain))
        for batch in _batches(quads):
            store.bulk_extend(to_ox(batch))
    store.add(_mark_quad(position))
    store.flush()
    store.optimize()
    return position.number


def build_checkpoint(ref: IndexRef) -> None:
    """Builds the index that the workers will clone, free of every string that the store no longer holds."""
    folder = Folder(Path(ref.folder))
    copies = Copies(folder.indexes)
    commit = build(draft := copies.draft(ref.slot), FactReader(folder.facts), ref.plain)
    with copies.locked():
        copies.publish(draft, commit, commit)


def merge_checkpoint(ref: IndexRef) -> None:
    open_index(ref).merge_files()


def _batches(quads: Iterable[Quad]) -> Iterator[list[Quad]]:
    remaining = iter(quads)
    return iter(lambda: list(islice(remaining, _BUILD_BATCH)), [])


def _mark_quad(position: Position) -> ox.Quad:
    # Up to 15 bytes are stored in the key itself. A longer string would be kept for ever.
    return ox.Quad(_MARK, _MARK, ox.Literal(f"{position.number:x} {position.id[:6]}"), _MARK)


def _position_of(mark: ox.Quad) -> Position:
    number, _, start_of_id = str(mark.object)[1:-1].partition(" ")
    return Position(int(number, 16), start_of_id)


_opened: QueryIndex | None = None


def open_index(ref: IndexRef) -> QueryIndex:
    """This worker's index, caught up with the commit that `ref` names."""
    global _opened
    # An index that fails here is let go, and opened afresh for the next task.
    index, _opened = _opened or QueryIndex(ref), None
    try:
        index.check_history(ref.restarts)
        index.reach(ref.commit)
    except (OSError, RuntimeError):
        index.repair()
        index.reach(ref.commit)
    _opened = index
    return index


def catch_up(ref: IndexRef) -> None:
    open_index(ref)
