"""What a translation costs.

TOCSIN_TEST_DATA names the folder that holds the published POLARISCO. Without it, that half is left out.
"""

import http.client
import json
import os
import statistics
import tempfile
import time
from pathlib import Path

from bench.report import Row, figure, unmeasured
from kg import KnowledgeGraph
from tests.served import Served
from tests.translation.corpus import module_named

TEXT = "We need two VSAV at the north gate for 3 UA and one relative emergancy, the road is blocked now"
ROUNDS = 2000


def cpu(graph: KnowledgeGraph, name: str, sender: str, receiver: str) -> None:
    graph.translator.translate(sender, receiver, text=TEXT)
    started = time.process_time()
    for _ in range(ROUNDS):
        graph.translator.translate(sender, receiver, text=TEXT)
    print(f"{name}: {(time.process_time() - started) / ROUNDS * 1000:.3f} ms of CPU for 20 words")


def over_http(server: Served, sender: str, receiver: str) -> list[float]:
    """The milliseconds of each request."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    body, times = json.dumps({"from": sender, "to": [receiver], "text": TEXT}).encode(), []
    for _ in range(ROUNDS):
        started = time.perf_counter()
        connection.request("POST", "/api/v1/translate", body, {"Content-Type": "application/json"})
        answer = connection.getresponse().read()
        times.append((time.perf_counter() - started) * 1000)
        assert b'"P0"' in answer, answer
    return times


def prepare(graph: KnowledgeGraph) -> dict[str, tuple[str, str]]:
    """Loads the published POLARISCO if it is at hand. Returns a sender and a receiver for each vocabulary."""
    pairs = {"bundled": ("firefighters", "healthcare")}
    if data := os.environ.get("TOCSIN_TEST_DATA"):
        graph.modules.push(Path(data, "polarisco", "AllPOLARISCOntology.owl"))
        pairs["published"] = module_named(graph, "Firefighters"), module_named(graph, "HealthcareUnits")
    return pairs


def measure(scratch: Path) -> list[Row]:
    with KnowledgeGraph(scratch / "data", demo=True) as graph:
        pairs = prepare(graph)
    rows, target = [], "under 2 ms"
    with Served(scratch / "data") as server:
        for name in ("bundled", "published"):
            work = f"Translation of 20 words over HTTP, {name} modules, median"
            if name in pairs:
                median = statistics.median(over_http(server, *pairs[name]))
                rows.append(Row(work, f"{figure(median)} ms", "", "", target, median < 2))
            else:
                rows.append(
                    unmeasured(work, "TOCSIN_TEST_DATA does not name a folder with polarisco/.", target)
                )
    return rows


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        with KnowledgeGraph(Path(folder, "data"), demo=True) as graph:
            pairs = prepare(graph)
            for name, pair in pairs.items():
                cpu(graph, name, *pair)
        with Served(Path(folder, "data")) as server:
            for name, pair in pairs.items():
                times = over_http(server, *pair)
                median, slow = statistics.median(times), statistics.quantiles(times, n=100)[98]
                print(
                    f"{name}: HTTP median {median:.2f} ms, 99th percentile {slow:.2f} ms, first {times[0]:.0f} ms"
                )


if __name__ == "__main__":
    main()
