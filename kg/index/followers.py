"""The query workers, and the thread that keeps their indexes close to the log."""

import logging
import threading
import time
from pathlib import Path

from kg.errors import TocsinError
from kg.index.copies import Copies
from kg.index.query_index import IndexRef, catch_up
from kg.settings import QUERY_WORKERS, Settings
from kg.store.feed import Feed
from kg.store.folder import Folder
from kg.workers.pool import Pool
from kg.workers.worker import Worker

_logger = logging.getLogger(__name__)

_PACE = 0.5
_SPARE_LAG = 60.0


class Followers:
    def __init__(self, folder: Path, feed: Feed, settings: Settings, plain: bool) -> None:
        self.pool = Pool(settings[QUERY_WORKERS], settings)
        self._folder = folder
        self._copies = Copies(Folder(folder).indexes)
        self._feed = feed
        self._plain = plain
        self._closing = threading.Event()
        threading.Thread(target=self._follow, name="followers", daemon=True).start()

    def ref(self, worker: Worker) -> IndexRef:
        """What a task passes to `open_index` to see every write acknowledged so far."""
        return IndexRef(str(self._folder), worker.slot, self._plain, self._feed.number, self._feed.restarts)

    def warm(self) -> None:
        with self.pool.lease() as worker:
            worker.run(catch_up, self.ref(worker), timeout=_SPARE_LAG)

    def built_at(self) -> int:
        """The commit at which the indexes were last built from scratch."""
        checkpoint = self._copies.checkpoint()
        return checkpoint.build if checkpoint else self._feed.number

    def restart(self) -> None:
        """Has each worker, once it is free, drop its index for a clone of the checkpoint."""
        for worker in self.pool.workers:
            with self.pool.borrow(worker, patience=None):
                worker.stop()
                with self._copies.locked():
                    self._copies.drop_own(worker.slot)
        self.drop_strays()

    def drop_strays(self) -> None:
        with self._copies.locked():
            self._copies.drop_others(len(self.pool.workers))

    def close(self) -> None:
        self._closing.set()
        self.pool.close()

    def _follow(self) -> None:
        """A query catches its worker up anyway; this keeps that short, and batches the work of many commits."""
        reached = dict.fromkeys(self.pool.workers, 0)
        seen, everyone_at = self._feed.number, time.monotonic()
        while not self._closing.wait(_PACE):
            # Under a stream of writes, one worker follows it and the others clone its checkpoints.
            everyone = seen == self._feed.number or time.monotonic() - everyone_at > _SPARE_LAG
            seen = self._feed.number
            if everyone:
                everyone_at = time.monotonic()
            for worker in self.pool.workers if everyone else self.pool.workers[:1]:
                if worker.running and reached[worker] < seen and self._advance(worker):
                    reached[worker] = seen

    def _advance(self, worker: Worker) -> bool:
        with self.pool.borrow(worker, patience=0) as idle:
            try:
                if idle:
                    worker.run(catch_up, self.ref(worker), timeout=_SPARE_LAG)
            except TocsinError as error:
                if not self._closing.is_set():
                    _logger.warning("A query index could not follow the log: %s", error)
                return False
            return idle
