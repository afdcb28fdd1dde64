"""Finds people and places with a conditional random field over each word's context and the lists."""

from bisect import bisect_left
from collections.abc import Container, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from kg.calls.language.gazetteer import gazetteer
from kg.calls.language.places import is_evident
from kg.calls.language.weights import Weights
from kg.calls.language.words import Span, Word, sound

PERSON, PLACE, OUTSIDE = "PER", "LOC", "O"
#: What an anonymised transcript has in place of a name.
MASKS = {"[per]": PERSON, "[loc]": PLACE}

#: Starts the name of a row that has no weights, and only records an everyday word.
SEEN = "seen:"

_MARGIN = 3
#: Words such as "y la" that may join the streets of a crossing.
_BETWEEN_PLACES = 2
_INTRODUCTIONS = frozenset(
    ["llamo", "llama", "llamado", "llamada", "nombre", "soy", "habla", "saluda", "don", "dona"]
)


class Mention(NamedTuple):
    kind: str
    span: Span


def transition(previous_tag: str) -> str:
    """The name of the row that holds the weights for following a tag."""
    return f"after:{previous_tag}"


def word_features(
    words: Sequence[Word], seen: Container[str], unlisted: Container[int] = ()
) -> list[list[str]]:
    """`seen` has the words that training met outside any name.

    Training passes `unlisted`, the words to treat as missing from the lists of names and places.
    """
    edge = ["^"] * _MARGIN
    texts = [*edge, *("0" if word.text.isdigit() else word.text for word in words), *edge]
    kinds = [*edge, *_kinds(words, seen, unlisted), *edge]
    cased = _is_cased(words)
    rows = []
    for at, word in enumerate(words, _MARGIN):
        w3, w2, w1, w, n1, n2 = texts[at - 3 : at + 3]
        k2, k1, k, j1, j2 = kinds[at - 2 : at + 3]
        row = [
            *(f"w-1={w1}", f"w-2={w2}", f"w+1={n1}", f"w+2={n2}", f"w-21={w2} {w1}", f"w+12={n1} {n2}"),
            *(f"w-321={w3} {w2} {w1}", f"k-2={k2}", f"k+2={j2}", f"k-210={k2} {k1} {k}"),
            *(f"k012={k} {j1} {j2}", f"wk={w1} {k}", f"wwk={w2} {w1} {k}", f"kw={k} {n1}"),
            *(f"kwk={k2} {w1} {k}", f"end2={w[-2:]}", f"end3={w[-3:]}", f"end4={w[-4:]}"),
            *[f"wis={w1} {part}" for part in k.split("+")],
            *_neighbour_features(k1, k, j1),
        ]
        if at - _MARGIN not in unlisted:
            row += [f"w={w}", f"w-10={w1} {w}", f"w01={w} {n1}", f"k-1w={k1} {w}", f"wk+1={w} {j1}"]
            row += [f"kwk0={k1} {w} {j1}", f"wkk={w} {j1} {j2}"]
        if word.after_pause:
            row.append("pause")
        elif cased and at > _MARGIN:
            row.append(f"capital={word.capitalised}")
        rows.append(row)
    return rows


def _is_cased(words: Sequence[Word]) -> bool:
    return any(word.capitalised and not word.after_pause for word in words[1:])


@lru_cache(maxsize=8192)
def _neighbour_features(k1: str, k: str, j1: str) -> list[str]:
    return [
        *(f"k={k}", f"k-1={k1}", f"k+1={j1}", f"k-10={k1} {k}", f"k01={k} {j1}", f"k-101={k1} {k} {j1}"),
        *(f"is={part}" for part in k.split("+")),
        *(f"was={part}" for part in k1.split("+")),
        *(f"next={part}" for part in j1.split("+")),
        *(f"wasis={before} {part}" for before in k1.split("+") for part in k.split("+")),
    ]


def _kinds(words: Sequence[Word], seen: Container[str], unlisted: Container[int]) -> list[str]:
    lists = gazetteer()
    sounds = ["" if index in unlisted else sound(word.text) for index, word in enumerate(words)]
    kinds: list[list[str]] = [[] for _ in words]
    for name, phrases in (("head", lists.heads), ("place", lists.places)):
        for found in phrases.find(sounds):
            for index in found:
                part = "" if len(found) == 1 else "<" if index == found.start else ">"
                kinds[index].append(name + part)
    return [
        "+".join(kind + _word_kinds(word.text, spoken, word.text in seen)) or "?"
        for word, spoken, kind in zip(words, sounds, kinds, strict=True)
    ]


@lru_cache(maxsize=20_000)
def _word_kinds(word: str, spoken: str, seen: bool) -> list[str]:
    lists = gazetteer()
    tests = {
        "first": spoken in lists.first_names,
        "surname": spoken in lists.surnames,
        "common": word in lists.common,
        "word": word not in lists.common and (seen or word in lists.vocabulary),
        "verb": lists.is_verb(word),
        "relation": word in lists.relations,
        "number": word[-1:].isdigit(),
    }
    return [name for name, holds in tests.items() if holds]


def _without_baseless_names(words: Sequence[Word], tags: list[str]) -> list[str]:
    """After "mi yerno", a word in no list is more often a rare verb than a rare name."""
    lists, kept, cased = gazetteer(), list(tags), _is_cased(words)
    for start in (index for index, tag in enumerate(tags) if tag == f"B-{PERSON}"):
        name = [start, *takewhile(lambda index: tags[index] == f"I-{PERSON}", range(start + 1, len(tags)))]
        sounds = {sound(words[index].text) for index in name}
        listed = not (sounds.isdisjoint(lists.first_names) and sounds.isdisjoint(lists.surnames))
        first = words[start]
        introduced = not _INTRODUCTIONS.isdisjoint(word.text for word in words[max(start - 2, 0) : start])
        if not (
            listed
            or (introduced and (first.capitalised or not cased))
            or (start and first.capitalised and not first.after_pause)
        ):
            kept[start : name[-1] + 1] = [OUTSIDE] * len(name)
    return kept


class Finder:
    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._seen = {name.removeprefix(SEEN) for name in weights.features if name.startswith(SEEN)}
        self._blank = weights.row[SEEN + min(self._seen)]
        self._moves = weights.table[[weights.row[transition(tag)] for tag in weights.labels]]

    def find(self, words: Sequence[Word]) -> list[Mention]:
        mentions: list[Mention] = []
        previous = OUTSIDE
        # No name goes on past a comma or a full stop.
        tags = [
            tag.replace("I-", "B-") if word.after_pause else tag
            for word, tag in zip(words, self._tags(words), strict=True)
        ]
        for word, tag in zip(words, _without_baseless_names(words, tags), strict=True):
            if word.text.startswith("["):
                if word.text in MASKS:
                    mentions.append(Mention(MASKS[word.text], Span(word.start, word.end)))
                tag = OUTSIDE
            elif tag != OUTSIDE:
                if tag[0] == "I" and previous[2:] == tag[2:]:
                    mentions[-1] = Mention(tag[2:], Span(mentions[-1].span.start, word.end))
                else:
                    mentions.append(Mention(tag[2:], Span(word.start, word.end)))
            previous = tag
        return list(self._with_evidence(words, mentions))

    def _with_evidence(self, words: Sequence[Word], mentions: list[Mention]) -> Iterator[Mention]:
        starts = [word.start for word in words]
        last_place = None
        for mention in mentions:
            if mention.kind == PLACE:
                place = range(bisect_left(starts, mention.span.start), bisect_left(starts, mention.span.end))
                beside = last_place is not None and place.start - last_place <= _BETWEEN_PLACES
                alone = words[place.start].after_pause and all(
                    word.after_pause for word in words[place.stop : place.stop + 1]
                )
                masked = words[place.start].text in MASKS
                if not (masked or is_evident(words, place, beside or alone, self._seen)):
                    continue
                last_place = place.stop
            yield mention

    def _tags(self, words: Sequence[Word]) -> list[str]:
        """The likeliest sequence of tags, by Viterbi's algorithm."""
        if not words:
            return []
        row = self._weights.row.get
        rows: list[int] = []
        starts = []
        for names in word_features(words, self._seen):
            starts.append(len(rows))
            # The blank row keeps a word with no known feature from taking the next word's.
            rows += [self._blank, *(index for index in map(row, names) if index is not None)]
        best = np.add.reduceat(self._weights.table[rows], starts)
        for previous, scores in pairwise(best):
            scores += np.maximum.reduce(previous[:, None] + self._moves)
        origins = (best[:-1, :, None] + self._moves).argmax(axis=1).tolist()
        path = [int(best[-1].argmax())]
        for origin in reversed(origins):
            path.append(origin[path[-1]])
        return [self._weights.labels[tag] for tag in reversed(path)]
