"""What a process and its descendants use of the machine."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_SAMPLE_SECONDS = 0.5


def family(pid: int) -> list[psutil.Process]:
    process = psutil.Process(pid)
    return [process, *process.children(recursive=True)]


def cpu_seconds(pid: int) -> float:
    """User and system time, with that of descendants that have ended."""
    total = 0.0
    for process in family(pid):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def memory_mb(pid: int) -> float:
    """The sum of proportional set sizes (PSS), which counts a shared page once."""
    total = 0
    for process in family(pid):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_full_info().pss
    return total / 1e6


@dataclass
class Peak:
    mb: float = 0.0


@contextmanager
def peak_memory(pid: int) -> Iterator[Peak]:
    peak, done = Peak(), threading.Event()

    def sample() -> None:
        while not done.wait(_SAMPLE_SECONDS):
            peak.mb = max(peak.mb, memory_mb(pid))

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peak
    finally:
        done.set()
        sampler.join()
    peak.mb = max(peak.mb, memory_mb(pid))


def disk_bytes(paths: Iterable[Path]) -> int:
    """Blocks in use. A file with several names counts once, as the query indexes share theirs."""
    blocks = {}
    for path in paths:
        for file in path.rglob("*") if path.is_dir() else [path]:
            with suppress(FileNotFoundError):
                status = file.stat()
                blocks[status.st_ino] = status.st_blocks
    return 512 * sum(blocks.values())
