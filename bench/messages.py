"""What sending a message and reading an inbox page cost, in an almost empty store and a fuller one."""

import tempfile
import time
from collections.abc import Callable

from kg import KnowledgeGraph
from kg.messaging.draft import Draft

_STORED = (200, 10_000)
_REPEATS = 200


def _milliseconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    for _ in range(_REPEATS):
        work()
    return (time.perf_counter() - start) * 1000 / _REPEATS


def main() -> None:
    draft = Draft(sender="firefighters", receivers=["healthcare"], text="3 VSAV for 2 AE at the north gate")
    with tempfile.TemporaryDirectory() as folder, KnowledgeGraph(folder) as graph:
        messages, stored = graph.messages, 0
        inbox = messages.mailbox("inbox", "healthcare")
        for size in _STORED:
            for _ in range(size - stored):
                messages.send(draft)
            page = _milliseconds(lambda: messages.page(inbox, limit=50))
            send = _milliseconds(lambda: messages.send(draft))
            stored = size + _REPEATS
            print(f"{size:,} messages stored: {send:.2f} ms to send one, {page:.2f} ms for a page of 50")


if __name__ == "__main__":
    main()
