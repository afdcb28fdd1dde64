"""Rebuilds the built-in models from the training calls, the lexicons and the lists.

python -m kg.calls.language.training

It needs the learn and nlp extras, and also refits the head of the usual embedding model.
"""

import hashlib
import random
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress
from pathlib import Path

import numpy as np
import pycrfsuite
from sklearn.feature_extraction import DictVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import MultinomialNB

from kg.calls.language import DATA
from kg.calls.language.analyser import without_mentions
from kg.calls.language.augmentation import Augmenter
from kg.calls.language.classifier import features, risk_features
from kg.calls.language.corpus import UNKNOWN_KEY, Example, joined, rewrite, small_talk, training_calls
from kg.calls.language.dialogue import callers_words, turns
from kg.calls.language.finder import OUTSIDE, PERSON, SEEN, transition, word_features
from kg.calls.language.gazetteer import entries
from kg.calls.language.pretrained import USUAL_EMBEDDINGS, USUAL_HEAD, Embedder
from kg.calls.language.reading import SIGNS, Reading
from kg.calls.language.weights import Weights
from kg.calls.language.words import Word, plain

#: Holds the digest of the files that the stored models were trained on.
TRAINED_ON = DATA / "trained-on.sha256"

_REWRITES = 1


def sources_digest() -> str:
    paths = sorted([*DATA.rglob("*.txt"), *DATA.glob("*.toml")])
    return hashlib.sha256("".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()


def train_risk(examples: Sequence[Example]) -> Weights:
    """Logits for a call's being red and then, given that it is, for each sign."""
    rated = [example for example in examples if example.key != UNKNOWN_KEY]
    rated += list(map(Augmenter(rated, seed=1).vary, rated))
    vectoriser = DictVectorizer()
    matrix = vectoriser.fit_transform(_common([risk_features(Reading(example.text)) for example in rated]))
    red = np.array([example.key == "roja" for example in rated])
    shown = [{kind for kind, _ in example.signs} for example in compress(rated, red)]
    model = LogisticRegression(C=3, fit_intercept=False, max_iter=500)
    columns = [model.fit(matrix, red).coef_[0]]
    columns += [model.fit(matrix[red], [sign in signs for signs in shown]).coef_[0] for sign in SIGNS]
    return Weights(vectoriser.feature_names_, ["roja", *SIGNS], np.stack(columns, axis=1).astype(np.float32))


def _common(rows: list[dict[str, float]]) -> list[dict[str, float]]:
    """Each call is there twice, so a feature must be in three rows to be in two calls. A word stays anyway."""
    seen = Counter(name for row in rows for name in row)
    return [{name: value for name, value in row.items() if seen[name] > 2 or name[0] == "w"} for row in rows]


def _spoken(example: Example) -> list[Word]:
    return callers_words(turns(example.text))


def train_classifier(examples: Sequence[Example]) -> Weights:
    chance, talk = random.Random(0), small_talk()
    examples = [*examples, *(joined(example, *chance.sample(talk, 2)) for example in examples)]
    rows: list[dict[str, float]] = []
    for example in examples:
        row: dict[str, float] = {}
        for name, value, _ in features(without_mentions(_spoken(example), example.mentions)):
            row[name] = row.get(name, 0.0) + value
        rows.append(row)
    vectoriser = DictVectorizer()
    matrix = vectoriser.fit_transform(_common(rows))
    truth = [example.label for example in examples]
    labels = sorted(set(truth))
    kinds = np.array([name.partition(":")[0] for name in vectoriser.feature_names_])
    wording, cues = np.isin(kinds, ["w", "b", "c", "bias"]), np.isin(kinds, ["m", "p", "bias"])
    # Four experts are fitted apart and summed. Fitted as one, the model leans on the lexicon, which was
    # written with these calls in mind, and is lost when a caller says something that it lacks.
    table = np.zeros((len(kinds), len(labels)), np.float32)
    for columns, strength, share in [(wording, 15, 0.46), (cues, 1.4, 0.52)]:
        model = LogisticRegression(C=strength, fit_intercept=False, max_iter=500, tol=3e-4)
        table[columns] += share * model.fit(matrix[:, columns], truth).coef_.T
    bayes = MultinomialNB(alpha=0.035).fit(matrix[:, wording], truth).feature_log_prob_.T
    table[wording] += 0.15 * (bayes - bayes.mean(axis=1, keepdims=True))
    for column, label in enumerate(labels):
        if (prior := vectoriser.vocabulary_.get(f"prior:{label}")) is not None:
            table[prior, column] = 0.48
    return Weights(vectoriser.feature_names_, labels, table)


def train_finder(examples: Sequence[Example]) -> Weights:
    chance, talk = random.Random(0), small_talk()
    trainer = pycrfsuite.Trainer(params={"c1": 0.05, "c2": 0.5, "max_iterations": 70}, verbose=False)
    trainer.set("feature.possible_transitions", True)
    counts = Counter(
        word
        for example in [*examples, *talk]
        for word in {word.text for word in without_mentions(_spoken(example), example.mentions)}
    )
    # A word that only this call has stands for those that the finder will meet for the first time.
    elsewhere = {word for word, count in counts.items() if count > 1}
    # Callers run one sentence into the next, so a name must be found with anything after it.
    run_on = [joined(call, *chance.sample(talk, 2)) for call in chance.sample(examples, len(examples) // 12)]
    # Calls that name nothing teach little, and take as long.
    chosen = [example for at, example in enumerate(examples) if example.mentions or at % 3 == 0]
    for words, tags, unlisted in _tagged([*chosen, *talk, *run_on], chance):
        trainer.append(word_features(words, elsewhere, unlisted), tags)
    with tempfile.TemporaryDirectory() as folder:
        trainer.train(path := str(Path(folder, "model")))
        tagger = pycrfsuite.Tagger()
        tagger.open(path)
        learnt = tagger.info()
        tagger.close()
    found = learnt.state_features | {(transition(a), b): w for (a, b), w in learnt.transitions.items()}
    labels = sorted(learnt.labels)
    names = sorted({name for (name, _), weight in found.items() if abs(weight) > 0.01 or "=" not in name})
    names += sorted(SEEN + word for word in counts)
    return Weights(
        names, labels, np.array([[found.get((n, tag), 0) for tag in labels] for n in names], np.float32)
    )


def _tagged(
    examples: Sequence[Example], chance: random.Random
) -> Iterator[tuple[list[Word], list[str], set[int]]]:
    """Each call as written, then with other names, some of which the lists are made to lack."""
    others = _OtherNames(chance)
    for example in examples:
        for turn in range(1 + _REWRITES * bool(example.mentions)):
            call = example
            if turn:
                call = rewrite(
                    example, [others.like(kind, span.of(call.text)) for kind, span in call.mentions]
                )
            words = _spoken(call)
            tags, unlisted = [OUTSIDE] * len(words), set()
            for kind, span in call.mentions:
                inside = [index for index, word in enumerate(words) if span.start <= word.start < span.end]
                hidden = turn and chance.random() < (0.12 if len(inside) == 1 and kind != PERSON else 0.3)
                for index in inside:
                    tags[index] = f"{'B' if index == inside[0] else 'I'}-{kind}"
                    if (
                        hidden
                        and others.is_name(words[index].text)
                        and (kind != PERSON or chance.random() < 0.6)
                    ):
                        unlisted.add(index)
            if turn == 1 and chance.random() < 0.3:
                words = [
                    word._replace(capitalised=tag != OUTSIDE and others.is_name(word.text))
                    for word, tag in zip(words, tags, strict=True)
                ]
            yield words, tags, unlisted


class _OtherNames:
    def __init__(self, chance: random.Random) -> None:
        self._chance = chance
        self._first, self._last = entries("first-names"), entries("surnames")
        self._streets, self._districts, self._towns = map(entries, ("streets", "districts", "towns"))
        self._heads = sorted(entries("place-words"), key=len, reverse=True)
        self._plain_words = {*entries("common-words"), *self._heads}

    def is_name(self, word: str) -> bool:
        return word not in self._plain_words

    def like(self, kind: str, mention: str) -> str:
        pick = self._chance.choice
        if kind == PERSON:
            shape = pick(["f", "f", "fs"] if " " not in mention else ["fs", "fs", "fs", "ffs", "fss", "ffss"])
            return " ".join(pick(self._first if part == "f" else self._last) for part in shape)
        mention = plain(mention)
        head = next((head for head in self._heads if mention.startswith(f"{head} ")), "")
        rest = mention.removeprefix(head).strip()
        if self._chance.random() < 0.2 or rest.startswith(("de ", "del ", "a ", "al ")) or rest.isdigit():
            return mention
        for group in (self._streets, self._towns, self._districts):
            if rest in group:
                return f"{head} {pick(group)}".strip()
        return f"{head} {pick(self._streets + self._districts)}" if head else mention


if __name__ == "__main__":
    from kg.calls.language.network_training import train_network

    calls = training_calls()
    train_classifier(calls).save(DATA / "classifier.npz")
    train_risk(calls).save(DATA / "risk.npz")
    train_finder(calls).save(DATA / "finder.npz")
    train_network(calls).save(DATA / "network")
    Embedder(USUAL_EMBEDDINGS).fit(calls).save(USUAL_HEAD)
    TRAINED_ON.write_text(f"{sources_digest()}\n")
    print(f"Trained on {len(calls):,} calls.")
