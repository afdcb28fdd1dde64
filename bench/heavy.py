"""The heavy SELECT, counts by key and category, beside `oxigraph serve`."""

import statistics
import time
from pathlib import Path

from bench import incidents, million, servers
from bench.report import Row, figure

_ROUNDS = 7


def measure(scratch: Path, size: int) -> list[Row]:
    (data := scratch / "incidents.nt").write_bytes(incidents.document(range(size), with_keys=True))
    expected = incidents.expected_counts(size)
    with servers.oxigraph(scratch, data) as peer:
        million.fill(scratch, size)
        with servers.tocsin(scratch / "data") as tocsin:
            tocsin.settle()
            # oxigraph answers 500 on a connection that has been idle for this long.
            peer.connection.close()
            times: list[list[float]] = [[], []]
            for _ in range(_ROUNDS):
                for server, own in zip((tocsin, peer), times, strict=True):
                    began = time.perf_counter()
                    server.expect(incidents.COUNTS, expected)
                    own.append((time.perf_counter() - began) * 1000)
    ours, theirs = map(statistics.median, times)
    return [
        Row(
            f"Heavy SELECT on {size:,} incidents, median",
            f"{figure(ours)} ms",
            f"{peer.name}: {figure(theirs)} ms",
            figure(ours / theirs),
            "at most 1.3",
            ours / theirs <= 1.3,
        )
    ]
