"""Categories, people and places: `python -m bench.calls [LABELLED.jsonl] [--embeddings MODEL]`.

Each line of the file has `text`, `category`, `persons` and `places`. bench.triage measures the keys.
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
from kg.calls.language.analysis import Analysis
from kg.calls.language.words import plain
from kg.calls.models import configured_analyser
from kg.calls.terms import Categories

#: The categories of the ECU 911 paper, which are the ones that the labelled files use.
NINE = (
    *("emergenciamedica", "personaherida", "incendio", "personaperdida", "amenazaconarma"),
    *("asalto", "robo", "pelea", "accidentedetransito"),
)


def measure(analyse: Callable[[str], Analysis], calls: list[dict[str, Any]]) -> dict[str, tuple[int, int]]:
    """Each figure as a count and what it is out of. A name must match whole, whatever its case or accents."""
    read = [(call, analyse(call["text"])) for call in calls]
    real = [found.category == call["category"] for call, found in read if call["category"]]
    answered = [found.category == call["category"] for call, found in read if found.category in NINE]
    other = [found.category not in NINE for call, found in read if not call["category"]]
    figures = {
        "right, of real emergencies": (sum(real), len(real)),
        "right, of those answered": (sum(answered), len(answered)),
        "kept out of the nine, of other calls": (sum(other), len(other)),
    }
    for kind in (kind for kind in ("person", "place") if f"{kind}s" in calls[0]):
        truth = {(at, plain(name)) for at, call in enumerate(calls) for name in call[f"{kind}s"]}
        named = {
            (at, plain(name))
            for at, (call, found) in enumerate(read)
            for name in found.names(kind, call["text"])
        }
        figures[f"{kind} recall"] = len(truth & named), len(truth)
        figures[f"{kind} precision"] = len(truth & named), len(named)
    return figures


def labelled_calls(path: Path, graph: KnowledgeGraph) -> list[dict[str, Any]]:
    """A label that the ontology does not declare marks a call that is no emergency."""
    calls = [json.loads(line) for line in path.read_text("utf-8").splitlines() if line.strip()]
    with graph.read() as view:
        known = Categories(view)
        return [call if known.find(call["category"] or "") else call | {"category": None} for call in calls]


def _median_ms(work: Callable[[int, str], object], calls: list[dict[str, Any]]) -> float:
    times = []
    for number, call in enumerate(calls):
        start = time.perf_counter()
        work(number, call["text"])
        times.append(time.perf_counter() - start)
    return statistics.median(times) * 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=Path(__file__).with_suffix(".jsonl"))
    parser.add_argument("--embeddings", default="", metavar="MODEL")
    options = parser.parse_args()
    settings = {"calls_embedding_model": options.embeddings}
    with tempfile.TemporaryDirectory() as folder, KnowledgeGraph(folder, settings=settings) as graph:
        analyser, calls = configured_analyser(graph), labelled_calls(options.file, graph)
        for name, (count, total) in measure(analyser.analyse, calls).items():
            print(f"{name}: {count} of {total}" + (f" ({count / total:.1%})" if total else ""))
        print(
            f"analysing a call, median: {_median_ms(lambda _, text: graph.calls.analyse(text), calls):.1f} ms"
        )
        recording = _median_ms(lambda number, text: graph.calls.post(Call(id=str(number), text=text)), calls)
        print(f"analysing and storing a call, median: {recording:.1f} ms")


if __name__ == "__main__":
    main()
