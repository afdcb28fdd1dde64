"""Pretrained encoders beside the built-in models: `python -m bench.encoders [CALLS.jsonl ...]`.

Each is scored by how well it ranks the calls with a life at risk above the others. It needs the nlp extra.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

from sklearn.metrics import roc_auc_score
from transformers import pipeline

from bench.triage import BLIND
from kg.calls.language.analyser import Analyser
from kg.calls.language.dialogue import callers_part, turns
from kg.calls.language.pretrained import USUAL_EMBEDDINGS, USUAL_HEAD, Embedder
from kg.calls.language.weights import Weights

_ENTAILMENT = "MoritzLaurer/mDeBERTa-v3-base-mnli-xnli"
_HYPOTHESIS = "La vida de una persona está en peligro."


def _scorers() -> dict[str, Callable[[str], float | None]]:
    built_in, joined = Analyser.bundled(0.5), Analyser.bundled(0.5)
    joined.embedded = embedded = Embedder(USUAL_EMBEDDINGS).scorer(Weights.load(USUAL_HEAD))
    entails = pipeline("zero-shot-classification", model=_ENTAILMENT, dtype="float32")
    return {
        "built-in": lambda text: built_in.analyse(text).risk,
        "MiniLM alone": lambda text: embedded(callers_part(text, turns(text))).risk,
        "built-in with MiniLM": lambda text: joined.analyse(text).risk,
        "mDeBERTa, zero-shot": lambda text: entails(text, [_HYPOTHESIS], hypothesis_template="{}")["scores"][
            0
        ],
    }


def main() -> None:
    paths = list(map(Path, sys.argv[1:])) or BLIND
    calls = [json.loads(line) for path in paths for line in path.read_text("utf-8").splitlines()]
    for name, score in _scorers().items():
        start = time.perf_counter()
        scores = [score(call["text"]) for call in calls]
        each = (time.perf_counter() - start) / len(calls) * 1000
        print(
            f"{name}: AUC {roc_auc_score([call['life_at_risk'] for call in calls], scores):.3f}, {each:.0f} ms a call"
        )


if __name__ == "__main__":
    main()
