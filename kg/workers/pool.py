"""A fixed number of workers, with a bounded queue in front of them."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from kg.errors import Unavailable
from kg.settings import QUERY_TIMEOUT, QUEUE_LENGTH, WORKER_MEMORY_MB, Settings
from kg.workers.worker import Worker

T = TypeVar("T")


class Pool:
    def __init__(self, size: int, settings: Settings) -> None:
        self.workers = [Worker(slot, settings[WORKER_MEMORY_MB]) for slot in range(max(size, 1))]
        self.timeout = settings[QUERY_TIMEOUT]
        self._queue_length = settings[QUEUE_LENGTH]
        self._idle = set(self.workers)
        self._waiting: deque[object] = deque()
        self._changed = threading.Condition()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def run(self, task: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        """Calls a module-level function in a worker. Arguments and result must pickle."""
        with self.lease() as worker:
            return worker.run(task, *arguments, timeout=timeout or self.timeout)

    @contextmanager
    def lease(self, patience: float | None = None, urgent: bool = False) -> Iterator[Worker]:
        """The next free worker, first come first served unless `urgent`."""
        patience = self.timeout if patience is None else patience
        with self._changed:
            if self._waiting or not self._idle:
                self._queue_up(patience, urgent)
            # Keeping to the lowest slots leaves their caches warm and the other processes unstarted.
            worker = min(self._idle, key=lambda idle: idle.slot)
            self._idle.remove(worker)
        try:
            yield worker
        finally:
            self._give_back(worker)

    @contextmanager
    def borrow(self, worker: Worker, patience: float | None) -> Iterator[bool]:
        """Takes one particular worker for upkeep, and says whether it came free in time."""
        with self._changed:
            taken = self._changed.wait_for(lambda: worker in self._idle, patience)
            self._idle.discard(worker)
        try:
            yield taken
        finally:
            if taken:
                self._give_back(worker)

    def close(self) -> None:
        for worker in self.workers:
            worker.retire()
            with self.borrow(worker, patience=0) as idle:
                if idle:
                    worker.stop()

    def _queue_up(self, patience: float, urgent: bool) -> None:
        if len(self._waiting) >= self._queue_length and not urgent:
            raise Unavailable(
                f"{len(self._waiting)} requests are waiting (the queue_length limit). Try again."
            )
        place = object()
        self._waiting.insert(0 if urgent else len(self._waiting), place)
        try:
            if not self._changed.wait_for(lambda: self._idle and self._waiting[0] is place, patience):
                raise Unavailable(f"No worker came free within {patience:g} s. Try again.")
        finally:
            self._waiting.remove(place)
            self._changed.notify_all()

    def _give_back(self, worker: Worker) -> None:
        with self._changed:
            self._idle.add(worker)
            self._changed.notify_all()
