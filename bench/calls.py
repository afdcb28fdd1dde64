"""How well and how fast calls are read: `python -m bench.calls [LABELLED.jsonl] [--embeddings MODEL]`.

Each line of the file has `text`, `category`, `persons` and `places`. With no file, the models are trained
again on four fifths of the training calls and scored on the rest.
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
from kg.calls.language.analyser import Analyser
from kg.calls.language.analysis import OTHER, Analysis
from kg.calls.language.corpus import Example, training_calls
from kg.calls.language.finder import PERSON, PLACE, Finder
from kg.calls.language.words import plain
from kg.calls.models import configured_analyser
from kg.calls.terms import Categories
from kg.settings import CALLS_MIN_CONFIDENCE


def measure(analyse: Callable[[str], Analysis], calls: list[dict[str, Any]]) -> dict[str, tuple[int, int]]:
    """Each figure as a count and what it is out of. A name must match whole, whatever its case or accents."""
    read = [(call, analyse(call["text"])) for call in calls]
    real = [found.category == call["category"] for call, found in read if call["category"]]
    answered = [found.category == call["category"] for call, found in read if found.category]
    other = [found.category is None for call, found in read if not call["category"]]
    figures = {
        "right, of real emergencies": (sum(real), len(real)),
        "right, of those answered": (sum(answered), len(answered)),
        "left with no category, of other calls": (sum(other), len(other)),
    }
    for kind in ("person", "place"):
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


def _held_out(embeddings: str) -> tuple[Analyser, list[dict[str, Any]]]:
    from kg.calls.language.pretrained import Embedder
    from kg.calls.language.training import train_classifier, train_finder

    calls = training_calls()
    seen = [call for at, call in enumerate(calls) if at % 5]
    analyser = Analyser(train_classifier(seen), Finder(train_finder(seen)), CALLS_MIN_CONFIDENCE.default)
    if embeddings:
        embedder = Embedder(embeddings)
        analyser.embedded = embedder.scorer(embedder.fit(seen))
    return analyser, list(map(_labelled, calls[::5]))


def _labelled(call: Example) -> dict[str, Any]:
    names = {
        member: [span.of(call.text) for kind, span in call.mentions if kind == wanted]
        for member, wanted in (("persons", PERSON), ("places", PLACE))
    }
    return {"text": call.text, "category": None if call.label == OTHER else call.label, **names}


def _median_ms(work: Callable[[int, str], object], calls: list[dict[str, Any]]) -> float:
    times = []
    for number, call in enumerate(calls):
        start = time.perf_counter()
        work(number, call["text"])
        times.append(time.perf_counter() - start)
    return statistics.median(times) * 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--embeddings", default="", metavar="MODEL")
    options = parser.parse_args()
    settings = {"calls_embedding_model": options.embeddings}
    with tempfile.TemporaryDirectory() as folder, KnowledgeGraph(folder, settings=settings) as graph:
        if options.file:
            analyser, calls = configured_analyser(graph), labelled_calls(options.file, graph)
        else:
            analyser, calls = _held_out(options.embeddings)
        for name, (count, total) in measure(analyser.analyse, calls).items():
            print(f"{name}: {count} of {total}" + (f" ({count / total:.1%})" if total else ""))
        print(
            f"analysing a call, median: {_median_ms(lambda _, text: graph.calls.analyse(text), calls):.1f} ms"
        )
        recording = _median_ms(lambda number, text: graph.calls.post(Call(id=str(number), text=text)), calls)
        print(f"analysing and storing a call, median: {recording:.1f} ms")


if __name__ == "__main__":
    main()
