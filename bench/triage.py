"""How safely calls are keyed: `python -m bench.triage [CALLS.jsonl ...] [--embeddings MODEL] [--errors]`.

Each line of a file has `text`, `life_at_risk` and `expected_key`, and may have the `service` that is most
needed. Every call goes through a new store's rules, as a recorded one does.
"""

import argparse
import json
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kg import KnowledgeGraph
from kg.calls.forms import Call
from kg.calls.history.rates import Rate

#: Invented and model-labelled, by writers who saw nothing of the project.
BLIND = ORDINARY, DEMANDING = [
    Path(__file__).with_name(f"triage-{name}.jsonl") for name in ("ordinary", "demanding")
]
_LOW = "amarilla", "verde"

#: A labelled call, with the store's answer as `got`.
Case = dict[str, Any]

#: Each measure: the calls that it is taken over, and what it counts among them.
MEASURES: dict[str, tuple[Callable[[Case], Any], Callable[[Case], bool]]] = {
    "missed": (
        lambda c: c["life_at_risk"],
        lambda c: c["got"]["key"] != "roja" and not c["got"]["needs_review"],
    ),
    "over-triaged": (lambda c: not c["life_at_risk"], lambda c: c["got"]["key"] == "roja"),
    "queued": (lambda c: True, lambda c: c["got"]["needs_review"]),
    "minor calls keyed low": (lambda c: c["expected_key"] in _LOW, lambda c: c["got"]["key"] in _LOW),
    "service found": (lambda c: c.get("service"), lambda c: c["service"] in c["got"]["services"]),
    "at risk, keyed roja": (lambda c: c["life_at_risk"], lambda c: c["got"]["key"] == "roja"),
    "at risk, with a sign": (lambda c: c["life_at_risk"], lambda c: bool(c["got"]["dangers"])),
    "not at risk, with a sign": (lambda c: not c["life_at_risk"], lambda c: bool(c["got"]["dangers"])),
}


def triaged(graph: KnowledgeGraph, path: Path) -> list[Case]:
    calls = [json.loads(line) for line in path.read_text("utf-8").splitlines() if line.strip()]
    return [
        call | {"got": graph.calls.post(Call(id="trial", text=call["text"]), dry_run=True)} for call in calls
    ]


def measure(cases: list[Case]) -> dict[str, Rate]:
    return {name: Rate.of(map(counts, filter(among, cases))) for name, (among, counts) in MEASURES.items()}


def _milliseconds(graph: KnowledgeGraph, text: str) -> float:
    start = time.perf_counter()
    graph.calls.analyse(text)
    return (time.perf_counter() - start) * 1000


def _report(graph: KnowledgeGraph, cases: list[Case], with_errors: bool) -> None:
    for name, rate in measure(cases).items():
        print(f"  {name}: {rate}")
    times = [_milliseconds(graph, case["text"]) for case in cases]
    print(f"  reading a call: median {statistics.median(times):.1f} ms, slowest {max(times):.1f} ms")
    for name in ("missed", "over-triaged") if with_errors else ():
        among, counts = MEASURES[name]
        for case in filter(counts, filter(among, cases)):
            print(f"  {name}: {case['got']['category']} {case['got']['dangers']} {case['text']!r}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=BLIND)
    parser.add_argument("--embeddings", default="", metavar="MODEL")
    parser.add_argument("--errors", action="store_true", help="list the missed and the over-triaged calls")
    options = parser.parse_args()
    settings = {"calls_embedding_model": options.embeddings}
    with tempfile.TemporaryDirectory() as folder, KnowledgeGraph(folder, settings=settings) as graph:
        for path in options.files:
            print(f"{path.name}:")
            _report(graph, triaged(graph, path), options.errors)


if __name__ == "__main__":
    main()
