"""Decides from the models' scores and the lexicon which danger signs a call shows, and which it only suggests."""

from collections.abc import Container, Iterator
from typing import Literal

import numpy as np

from kg.calls.language.analysis import Passage
from kg.calls.language.network import TAGS, Scores
from kg.calls.language.reading import SIGNS, Reading
from kg.calls.language.statements import Stance, Statement, reply_of
from kg.calls.language.weights import Array, softmax

# The probabilities that a life is at risk from which a call has a sign, or has one in doubt. The less that
# its words show, the more it takes. They were set on development calls, with a miss counting most.
_SURE_IF_STATED, _SURE, _SURE_IF_UNNAMED = 0.35, 0.6, 0.8
_DOUBT, _DOUBT_IF_UNNAMED = 0.15, 0.3
#: A call that is urgent anyway is doubted at a risk this many times lower.
_WARIER_IF_URGENT = 4
#: But not of these, which nearly every robbery, and every search for an adult, faintly suggests.
_EVER_PRESENT = "personaarmada", "ninoperdido"
#: The strengths from which words show a sign, and from which a further sign is named.
_SHOWN, _ALSO = 0.25, 0.5
#: The network's probability for a word from which it agrees with the lexicon, however harmless the rest is.
_PLAIN = 0.7
#: What the lexicon's stating a sign adds to the probability of its words.
_STATED = 0.4

_FIRST_SIGN = len(TAGS) - len(SIGNS)
_VITAL = "norespira", "inconsciente", "hemorragia", "atrapado", "heridaporarma"
_UNNAMED = "otropeligro"
_JOINERS = frozenset(["y", "a", "al", "de", "del", "en", "con", "por", "que", "pero"])
_ARTICLES = frozenset(["el", "la", "los", "las", "un", "una", "mi", "su"])
_LONGEST = 12
_SHORT = 3


def danger_passages(
    reading: Reading, risk: float, signs: Array, scores: Scores, names: Container[int]
) -> list[Passage]:
    """The words of each sign, from the whole call's probabilities and the network's logits.

    No score can silence a phrase that states a sign, or an "I don't know" to a question about one.
    """
    alarms = [one for one in reading.statements if _is_alarm(one)]
    # The network's keys are red, orange, and then the minor ones.
    wariness = _WARIER_IF_URGENT if scores.keys[1:].argmax() == 0 else 1
    in_doubt = risk * wariness >= _DOUBT
    if not (in_doubt or alarms):
        return []
    chances = _word_chances(reading, scores, heed_denials=risk < _SURE)
    plain = dict(zip(SIGNS, chances.max(axis=0) >= _PLAIN, strict=True))
    for alarm in alarms:
        chances[alarm.first : alarm.last + 1, SIGNS.index(alarm.meaning)] += _STATED
    strengths = dict(zip(SIGNS, (chances.max(axis=0) ** 0.6 * signs**0.4).tolist(), strict=True))
    stated = {alarm.meaning for alarm in alarms if alarm.stance == Stance.STATED}
    unsure = {alarm.meaning for alarm in alarms} - stated
    likeliest = max(SIGNS if in_doubt else sorted(stated | unsure), key=strengths.__getitem__)

    if risk < _DOUBT and not alarms and likeliest in _EVER_PRESENT:
        return []

    def passage(kind: Literal["danger", "doubt"], sign: str, words: Array) -> Passage:
        first, last = _words_around(reading, words, names)
        return Passage(kind, reading.words[first].start, reading.words[last].end, sign=sign)

    if strengths[likeliest] < _SHOWN and not alarms:
        # The call is alarming as a whole, and naming a sign would be a guess.
        unnamed = passage("danger" if risk >= _SURE_IF_UNNAMED else "doubt", _UNNAMED, chances.sum(axis=1))
        return [unnamed] if risk * wariness >= _DOUBT_IF_UNNAMED else []

    def is_sure(sign: str) -> bool:
        if sign in unsure:
            return False
        # The lexicon cannot tell whose breathing it is.
        if sign not in stated or any(one.meaning == "animal" for one in reading.statements):
            return risk >= _SURE
        if any(_is_clear_answer(alarm) for alarm in alarms if alarm.meaning == sign):
            return True
        return risk >= (_DOUBT if plain[sign] else _SURE_IF_STATED)

    passages = [
        passage("danger" if is_sure(sign) else "doubt", sign, chances[:, SIGNS.index(sign)])
        for sign in sorted(
            {likeliest, *stated, *unsure, *(sign for sign in SIGNS if strengths[sign] >= _ALSO)}
        )
    ]
    # A call that is red anyway is not queued for a lesser guess.
    if any(one.kind == "danger" for one in passages):
        return [one for one in passages if one.kind == "danger" or one.sign in unsure]
    return passages


def _word_chances(reading: Reading, scores: Scores, heed_denials: bool) -> Array:
    """A row for each word and a column for each sign."""
    chances: Array = softmax(scores.tags)[:, _FIRST_SIGN:] * np.array(reading.by_caller, np.float32)[:, None]
    for one in reading.statements:
        near = slice(max(one.first - _SHORT, 0), one.last + 1)
        if heed_denials and one.stance == Stance.DENIED and one.meaning in SIGNS:
            chances[near] = 0
        elif one.meaning == "faltadeaire":
            # Whoever struggles to breathe is breathing.
            chances[near, SIGNS.index("norespira")] = 0
    return chances


def _is_alarm(statement: Statement) -> bool:
    return statement.meaning in SIGNS and statement.stance in (Stance.STATED, Stance.UNSURE)


def _is_clear_answer(statement: Statement) -> bool:
    """An answer such as "no" to "¿respira?" needs no second opinion."""
    return statement.is_answer and statement.stance == Stance.STATED and statement.meaning in _VITAL


def _words_around(reading: Reading, chances: Array, names: Container[int]) -> tuple[int, int]:
    """The likeliest word with its likely neighbours, up to any word that starts at one of `names`.

    A short answer takes in the question that it answers.
    """
    first = last = int(chances.argmax())
    likely = chances >= chances[first] * 0.35
    start, end, question = next(bounds for bounds in _turn_bounds(reading) if first < bounds[1])
    named = [index for index in range(start, end) if reading.words[index].start in names]
    earliest = max((index + 1 for index in named if index < first), default=start)
    end = min((index for index in named if index > first), default=end)
    while first > earliest and likely[first - 1] and last - first < _LONGEST / 2:
        first -= 1
    while last + 1 < end and likely[last + 1] and last - first < _LONGEST:
        last += 1
    if first == start and last - first < _SHORT and reply_of(reading.words[start:end])[1]:
        return max(question, start - _LONGEST), last
    # A word or two alone would tell the reader nothing.
    margin = 2 * (last - first + 1 < _SHORT)
    first, last = max(first - margin, earliest), min(last + margin, end - 1)
    while first < last and reading.words[first].text in _JOINERS:
        first += 1
    while first < last and reading.words[last].text in _JOINERS | _ARTICLES:
        last -= 1
    return first, last


def _turn_bounds(reading: Reading) -> Iterator[tuple[int, int, int]]:
    """Each turn's first word, the word after its last, and the first word of the turn before."""
    previous = start = 0
    for turn in reading.turns:
        yield start, start + len(turn.words), previous
        previous, start = start, start + len(turn.words)
