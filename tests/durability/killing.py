"""Kills a server, or one of its workers, at random moments under concurrent writes and queries."""

import contextlib
import random
import time
from collections import Counter

import psutil

from tests.load import Load


def kill_repeatedly(server, times, seed=0):
    """Returns the load, checked, and how often each kind of process was killed."""
    chance, victims = random.Random(seed), Counter()
    with Load([server], seed=seed) as load:
        for number in range(times):
            load.await_writes(chance.randrange(1, 12))
            time.sleep(chance.random() * 0.05)
            supervisor = psutil.Process(server.process.pid)
            family = supervisor.children(recursive=True)
            writer = supervisor.children()[0]
            kind = ("everything", "worker", "writer", "worker", "supervisor")[number % 5]
            chosen = {
                "everything": [supervisor, *family],
                "supervisor": [supervisor],
                "writer": [writer],
                "worker": [chance.choice(writer.children() or [writer])],
            }[kind]
            for process in chosen:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            victims[kind] += 1
            if kind != "worker" or chosen == [writer]:
                server.process.wait(30)
                _await_gone(family)
                server.start()
        load.await_writes(5)
    load.check(server)
    return load, victims


def _await_gone(processes):
    deadline = time.monotonic() + 30
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline, "A process outlived its server"
                time.sleep(0.01)
