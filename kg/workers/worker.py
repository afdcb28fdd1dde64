"""The parent's handle on one worker process."""

import contextlib
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Generator
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import psutil

from kg.errors import OutOfTime, PastLimit, Unavailable
from kg.workers import link

T = TypeVar("T")
#: Replies, in this process, to a task's `link.ask`.
Answer = Callable[[Any], Any]

_WATCH_MS = 50
_CRASHES = {-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS, -signal.SIGILL}


class Worker:
    """The process starts when it is first needed, and again after it was killed."""

    def __init__(self, slot: int, memory_mb: int) -> None:
        self.slot = slot
        self._memory_mb = memory_mb
        self._process: subprocess.Popen[bytes] | None = None
        self._retired = False

    @property
    def running(self) -> bool:
        return (process := self._process) is not None and process.poll() is None

    def run(self, task: Callable[..., T], *arguments: Any, timeout: float, answer: Answer | None = None) -> T:
        """Calls a module-level function in the worker. Arguments and result must pickle."""
        try:
            next(self.stream(task, *arguments, timeout=timeout, answer=answer))
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]
        raise TypeError(f"{task.__name__} emits output, and must be streamed")

    def stream(
        self, task: Callable[..., T], *arguments: Any, timeout: float, answer: Answer | None = None
    ) -> Generator[bytes, None, T]:
        """Yields what the task emits and returns its result. Closing it early kills the process."""
        finished = False
        try:
            if not self.running:
                self._start()
            self._connection.send((task, arguments))
            kind, value = yield from self._listen(timeout, answer)
            finished = True
        except (EOFError, OSError):
            raise self._cause_of_death() from None
        finally:
            if not finished:
                self.stop()
        if kind == link.FAILED:
            raise value
        return value  # type: ignore[no-any-return]

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.communicate()
            self._connection.close()

    def retire(self) -> None:
        """Ends the process for good. Any thread may call this, even during a task."""
        self._retired = True
        if process := self._process:
            process.kill()
            process.wait()

    def _listen(self, timeout: float, answer: Answer | None) -> Generator[bytes, None, tuple[int, Any]]:
        deadline, paused_at = time.monotonic() + timeout, None
        while True:
            if self._poll.poll(_WATCH_MS):
                kind, value = self._connection.recv()
                if kind == link.CHUNK:
                    yield value
                elif kind == link.ASK and answer:
                    self._connection.send(answer(value))
                elif kind == link.PAUSE:
                    paused_at = time.monotonic()
                elif kind == link.RESUME and paused_at is not None:
                    deadline, paused_at = deadline + time.monotonic() - paused_at, None
                else:
                    return kind, value
            if paused_at is None:
                self._check_limits(deadline, timeout)

    def _check_limits(self, deadline: float, timeout: float) -> None:
        if time.monotonic() > deadline:
            raise OutOfTime(f"The work was stopped at its time limit of {timeout:g} s.")
        with contextlib.suppress(psutil.Error):
            if self._usage.memory_info().rss > self._memory_mb << 20:
                raise PastLimit(
                    f"The work was stopped at the worker_memory_mb limit of {self._memory_mb} MB."
                )

    def _start(self) -> None:
        self.stop()
        if self._retired:
            raise Unavailable("The store is closed.")
        ours, theirs = socket.socketpair()
        with theirs:
            self._connection = Connection(ours.detach())
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-c",
                    "from kg.workers.link import main; main()",
                    str(theirs.fileno()),
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "MALLOC_ARENA_MAX": "2"},
            )
        self._usage = psutil.Process(self._process.pid)
        self._poll = select.poll()
        self._poll.register(self._connection.fileno(), select.POLLIN)
        self._connection.recv()

    def _cause_of_death(self) -> Exception:
        with contextlib.suppress(subprocess.TimeoutExpired):
            if self._process and self._process.wait(1) in _CRASHES:
                return PastLimit("The input is nested too deeply, or expands too far, to be read.")
        return Unavailable("The worker ended before it answered. Nothing was changed; try again.")
