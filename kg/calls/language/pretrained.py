"""Hugging Face models, named in settings: sentence embeddings, zero-shot and token classification."""

import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from kg.calls.language import DATA
from kg.calls.language.analyser import Embedded
from kg.calls.language.analysis import OTHER
from kg.calls.language.corpus import Example
from kg.calls.language.dialogue import callers_part, turns
from kg.calls.language.finder import PERSON, PLACE, Mention
from kg.calls.language.weights import Array, Weights
from kg.calls.language.words import Span, split
from kg.errors import BadInput, MissingExtra

#: The embedding model whose head ships with Tocsin. Any other has its head fitted when it is first used.
USUAL_EMBEDDINGS = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
USUAL_HEAD = DATA / "embedding-head.npz"

_HYPOTHESIS = "Se trata de {}."
_ENTITY_KINDS = {
    "PER": PERSON,
    "PERSON": PERSON,
    "PERSONA": PERSON,
    "LOC": PLACE,
    "LOCATION": PLACE,
    "GPE": PLACE,
}
#: Words in each piece of a long transcript, few enough for any model's window.
_WINDOW = 80
_MOST_WINDOWS = 16


@contextmanager
def _loading(setting: str, name: str) -> Iterator[Any]:
    try:
        import torch  # noqa: F401
        import transformers
    except ImportError:
        raise MissingExtra.named("nlp", f"The setting {setting}") from None
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        yield transformers
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise BadInput(f"The setting {setting} names {name}, which could not be loaded: {cause}") from None


def _squeezed(text: str) -> str:
    return " ".join(text.split())


def _windows(text: str) -> list[Span]:
    words = split(text)
    pieces = [words[at : at + _WINDOW] for at in range(0, len(words), _WINDOW)]
    return [Span(piece[0].start, piece[-1].end) for piece in pieces] or [Span(0, len(text))]


class Embedder:
    def __init__(self, name: str) -> None:
        with _loading("calls_embedding_model", name) as transformers:
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(name)
            self._model = transformers.AutoModel.from_pretrained(name).eval()
        # A tokenizer fails when two threads use it at once.
        self._lock = threading.Lock()

    def embed(self, texts: Sequence[str]) -> Array:
        """The mean of each text's token vectors, at unit length."""
        import torch

        with self._lock, torch.inference_mode():
            batch = self._tokenizer(
                list(texts), padding=True, truncation=True, max_length=256, return_tensors="pt"
            )
            summed = (self._model(**batch).last_hidden_state * batch["attention_mask"].unsqueeze(-1)).sum(
                dim=1
            )
            return np.asarray(torch.nn.functional.normalize(summed).float().numpy(), np.float32)

    def fit(self, examples: Sequence[Example]) -> Weights:
        """A linear head from this model's vectors to the calls' categories and, last, to their being red."""
        from sklearn.linear_model import LogisticRegression

        examples = sorted(examples, key=lambda example: len(example.text))
        texts = [_squeezed(callers_part(example.text, turns(example.text))) for example in examples]
        vectors = np.vstack([self.embed(texts[at : at + 32]) for at in range(0, len(texts), 32)])
        categories, risk = (
            LogisticRegression(C=20, max_iter=500).fit(vectors, truth)
            for truth in ([e.label for e in examples], [e.key == "roja" for e in examples])
        )
        table = np.hstack([np.vstack([model.coef_.T, model.intercept_]) for model in (categories, risk)])
        labels = [*categories.classes_.tolist(), "roja"]
        return Weights([*map(str, range(len(table) - 1)), "bias"], labels, table.astype(np.float32))

    def scorer(self, head: Weights) -> Callable[[str], Embedded]:
        def scores(text: str) -> Embedded:
            vectors = self.embed([_squeezed(window.of(text)) for window in _windows(text)[:_MOST_WINDOWS]])
            logits = np.asarray(vectors @ head.table[:-1] + head.table[-1], np.float32)
            # The worst part of a long call decides whether a life is at risk.
            return Embedded(logits[:, :-1].mean(axis=0), float(logits[:, -1].max()))

        return scores


def head_name(model: str, examples: Sequence[Example]) -> str:
    """Changes when a stored head would be out of date."""
    return hashlib.sha256(repr((model, examples)).encode()).hexdigest()


def zero_shot(name: str, threshold: float) -> Callable[[str], tuple[str, float] | None]:
    lines = (DATA / "hypotheses.tsv").read_text("utf-8").splitlines()
    labels = {wording: label for label, wording in (line.split("\t") for line in lines if line[0] != "#")}
    with _loading("calls_zero_shot_model", name) as transformers:
        pipeline = transformers.pipeline("zero-shot-classification", model=name)
    lock = threading.Lock()

    def opinion(text: str) -> tuple[str, float] | None:
        with lock:
            answer = pipeline(_squeezed(text), list(labels), hypothesis_template=_HYPOTHESIS)
        label, score = labels[answer["labels"][0]], float(answer["scores"][0])
        return (label, score) if score >= threshold and label != OTHER else None

    return opinion


def entities(name: str) -> Callable[[str], list[Mention]]:
    with _loading("calls_entity_model", name) as transformers:
        pipeline = transformers.pipeline("token-classification", model=name, aggregation_strategy="first")
    lock = threading.Lock()

    def find(text: str) -> list[Mention]:
        mentions = []
        for window in _windows(text):
            with lock:
                found = pipeline(window.of(text))
            for entity in found:
                span = Span(window.start + int(entity["start"]), window.start + int(entity["end"]))
                if kind := _ENTITY_KINDS.get(entity["entity_group"].upper()):
                    mentions.append(Mention(kind, span))
        return mentions

    return find
