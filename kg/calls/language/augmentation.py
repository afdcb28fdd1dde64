"""Makes more training calls from those that were written, as transcripts really vary."""

import random
import re
from collections.abc import Iterator, Sequence

from kg.calls.language import DATA
from kg.calls.language.corpus import HARMLESS, UNKNOWN_KEY, Example, joined, read_marked, small_talk
from kg.calls.language.finder import Mention
from kg.calls.language.words import Span

_RED = "roja"
_LABEL = re.compile(r"(?:Operador|Alertante):")
_NOTHING = Example("", "", [])
#: In a dialogue, a sign in fewer words than this may be an answer, which means nothing away from its question.
_FEWEST_WORDS = 4


class Augmenter:
    def __init__(self, examples: Sequence[Example], seed: int) -> None:
        self._chance = random.Random(seed)
        self._talk = small_talk()
        lines = (DATA / "exchanges.txt").read_text("utf-8").splitlines()
        rows = [[side.split(", ") for side in line.split(" | ")] for line in lines if line[0] != "#"]
        self._replies = {questions[0]: answers for questions, answers in rows if questions[0].isupper()}
        self._exchanges = [(questions, answers) for questions, answers in rows if not questions[0].isupper()]
        self._clauses = [clause for example in examples for clause in _clauses(example)]

    def vary(self, call: Example) -> Example:
        chance = self._chance.random
        if call.key not in (_RED, UNKNOWN_KEY) and chance() < 0.25:
            call = _followed(call, self._chance.choice(self._clauses))
        if call.key != UNKNOWN_KEY and chance() < 0.45:
            if not _LABEL.match(call.text):
                call = joined(call, read_marked("", "O: cual es su emergencia / A: "), _NOTHING)
            alarming = chance() < 0.25
            for turn in range(self._chance.randint(1, 3)):
                call = _followed(call, self._exchange(alarming and not turn))
        if chance() < 0.4:
            before, after = self._chance.sample(self._talk, 2)
            call = joined(call, _NOTHING if _LABEL.match(call.text) else before, after)
        if chance() < 0.15:
            call = call._replace(text=_LABEL.sub(lambda label: " " * len(label[0]), call.text))
        return call._replace(text=self._misheard(call.text)) if chance() < 0.3 else call

    def _exchange(self, alarming: bool) -> Example:
        while True:
            questions, answers = self._chance.choice(self._exchanges)
            if fitting := [answer for answer in answers if (": " in answer) == alarming]:
                break
        sign, _, words = self._chance.choice(fitting).rpartition(": ")
        words = self._chance.choice(self._replies.get(words, [words]))
        answer = f"<{sign}: {words}>" if sign else words
        return read_marked("", f"O: {self._chance.choice(questions)} / A: {answer}")

    def _misheard(self, text: str) -> str:
        """Drops or changes a few letters. The length stays, so that the marks do."""

        def misheard(word: re.Match[str]) -> str:
            if self._chance.random() > 0.08:
                return word[0]
            at = self._chance.randrange(1, len(word[0]))
            if self._chance.random() < 0.5:
                return f"{word[0][:at]}{word[0][at + 1 :]} "
            return word[0][:at] + self._chance.choice("aeiosnrld ") + word[0][at + 1 :]

        return re.sub(r"\b[a-z]{5,}\b", misheard, text)


def _clauses(example: Example) -> Iterator[Example]:
    """Each sign's words, as something that a caller could add at the end of any call."""
    for kind, span in example.signs:
        words = span.of(example.text)
        if kind != HARMLESS and words.count(" ") + 1 >= (_FEWEST_WORDS if _LABEL.match(example.text) else 2):
            yield Example("", words, [], _RED, (Mention(kind, Span(0, len(words))),))


def _followed(call: Example, more: Example) -> Example:
    longer = joined(call, _NOTHING, more)
    return longer._replace(key=_RED) if more.signs else longer
