"""A transcript taken apart once, with the features that the models read from it."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import pairwise, zip_longest

from kg.calls.language.cues import lexicon
from kg.calls.language.dialogue import callers_words, turns
from kg.calls.language.mishearing import mended
from kg.calls.language.statements import Stance, reply_of, statements
from kg.calls.language.words import denied, sound

#: Starts the name of a feature that comes from a lexicon.
LISTED = "@"
#: Start the names of those that come from a word's spelling.
SPELLING = "w:", "c:"

#: The lexicon's groups that state a danger sign are those that are named after one.
SIGNS = (
    *("norespira", "faltadeaire", "inconsciente", "hemorragia", "heridaporarma", "atrapado", "dolordepecho"),
    *("ictus", "atragantamiento", "ahogamiento", "parto", "intentodesuicidio", "violenciaencurso"),
    *("secuestroencurso", "personaarmada", "edificioenllamas", "gasconpersonas", "ninoperdido", "convulsion"),
    *("intoxicacion", "traumagrave", "otropeligro"),
)

_QUESTION_WORDS = 8


class Reading:
    def __init__(self, text: str) -> None:
        self.text = text
        self.turns = [turn._replace(words=mended(turn.words)) for turn in turns(text)]
        self.words = [word for turn in self.turns for word in turn.words]
        self.by_caller = [not turn.by_operator for turn in self.turns for _ in turn.words]
        self.callers_words = callers_words(self.turns)
        self.statements = statements(text, self.turns)

    @cached_property
    def word_features(self) -> list[list[tuple[str, float]]]:
        """For each word of either speaker: its spelling, its place in the dialogue and what the lexicons say."""
        rows: list[list[tuple[str, float]]] = []
        for turn, following in zip_longest(self.turns, self.turns[1:]):
            # A question means what its answer makes of it, however far away that is.
            role = [(f"#asked:{reply_of(following.words if following else ())[0]}", 1.0)] * turn.by_operator
            here = [
                [*_spelling(sound(word.text)), *role, *[("#denied", 1.0)] * negated]
                for word, negated in zip(turn.words, denied(turn.words), strict=True)
            ]
            here[0].append(("#turn", 1.0))
            for cue in lexicon().find(turn.words):
                for row in here[cue.first : cue.last + 1]:
                    row.append((f"{LISTED}cue:{cue.meaning}", 1.0))
            rows += here
        for meaning, stance, first, last, is_answer in self.statements:
            kind = "answer" if is_answer else "sign" if meaning in SIGNS else "hint"
            for row in rows[first : last + 1]:
                row += [(f"{LISTED}{meaning}", 1.0), (f"{LISTED}{kind}:{stance}", 1.0)]
        return rows

    def dialogue_features(self) -> Iterator[str]:
        """What the caller's words alone do not show: the lexicon's statements, and questions with their answers."""
        for meaning, stance, _, _, is_answer in self.statements:
            if stance != Stance.ASKED:
                yield f"s:{meaning}:{stance}"
                if meaning in SIGNS:
                    yield f"s:{'answer' if is_answer else 'sign'}:{stance}"
        for question, answer in pairwise(self.turns):
            if question.by_operator and not answer.by_operator:
                reply, _ = reply_of(answer.words)
                yield from (f"q:{sound(word.text)[:6]}:{reply}" for word in question.words[-_QUESTION_WORDS:])


@lru_cache(maxsize=20_000)
def _spelling(word: str) -> list[tuple[str, float]]:
    padded = f"<{word[:20]}>"
    pieces = [padded[at : at + size] for size in (3, 4, 5) for at in range(len(padded) - size + 1)]
    return [(f"w:{word}", 0.7), *((f"c:{piece}", len(pieces) ** -0.5) for piece in pieces)]
