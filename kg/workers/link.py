"""The worker's end of its connection: runs one task after another, and lets a task talk back."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from kg.errors import PastLimit, TocsinError

READY, CHUNK, DONE, FAILED, PAUSE, RESUME, ASK = range(7)

_parent: Connection


def emit(chunk: bytes) -> None:
    """Sends part of the task's output ahead of its result."""
    _parent.send((CHUNK, chunk))


def ask(question: Any) -> Any:
    """What the `answer` function that was given to `Worker.run` returns for this question."""
    _parent.send((ASK, question))
    return _parent.recv()


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Work that is Tocsin's own, such as catching up with the log, and is not held to the caller's limits."""
    _parent.send((PAUSE, None))
    try:
        yield
    finally:
        _parent.send((RESUME, None))


def main() -> None:
    global _parent
    # Ctrl-C reaches the whole process group, and the parent decides when its workers end.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _parent = Connection(int(sys.argv[1]))
    try:
        _parent.send((READY, None))
        while True:
            task, arguments = _parent.recv()
            try:
                reply = DONE, task(*arguments)
            except Exception as error:
                reply = FAILED, _portable(error)
            _parent.send(reply)
            del arguments, reply
    except (EOFError, OSError):
        os._exit(0)


def _portable(error: Exception) -> TocsinError:
    if isinstance(error, TocsinError):
        return error
    if isinstance(error, RecursionError | MemoryError):
        return PastLimit("The input is too large, or nested too deeply, to be read.")
    # The error's own message may quote a caller's data, which does not belong in the server's log.
    print(type(error).__name__, *traceback.format_tb(error.__traceback__), file=sys.stderr)
    return TocsinError(f"A worker failed with {type(error).__name__}.")


def _end_with_parent() -> None:
    # Nothing is ever written to standard input: it closes when the parent dies, even by SIGKILL.
    os.read(0, 1)
    os._exit(0)
