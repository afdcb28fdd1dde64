"""Reads the danger lexicon's phrases in a dialogue: which are stated, and which are denied, past or only asked."""

import re
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from kg.calls.language.cues import Cue, lexicon
from kg.calls.language.dialogue import Turn
from kg.calls.language.words import NEGATIONS, Word, denied

#: How many words away a phrase such as "el año pasado" or "qué hago si" still applies.
_REACH = 7
#: An answer is one of these, after any courtesies.
_ANSWERS = [
    (
        "unsure",
        r"(?:no )*(?:no (?:lo |le )?(?:se(?! l[ae]\b| mueve| ve\b| siente| despierta)|sabria"
        r"|estoy segur[oa]|alcanzo|puedo ver|veo bien|me (?:atrevo|acerco|fije))|ni idea|tal ?vez|quizas?|capaz"
        r"|mas o menos|a (?:ratos|veces|medias)|apenas|(?:muy |un )?poquito|casi no|(?:creo|parece) que si)",
    ),
    (
        "no",
        r"(?:(?:creo|parece|me parece) que |ya |pues )?(?:no|nada|tampoco|negativo|nop|para nada|nadie|ninguno)",
    ),
    ("yes", r"si|sip|claro|aja|afirmativo|correcto|asi es|tambien|bastante|mucho|muchisimo|harto|todavia"),
]
_COURTESY = r"(?:(?:ay|eh|este|mm+|a ver|espere|vera|oiga|senorita|senor|pues|uy|chuta|yo|el|ella) )*"
_ANSWER_PATTERNS = [(name, re.compile(rf"{_COURTESY}(?:{pattern})(?= |$)")) for name, pattern in _ANSWERS]
#: An operator who says one of these is giving advice, and "sí" or "no" answers nothing.
_ADVICE = re.compile(r"\b(?:avise\w*|llame\w*|si (?:deja|empeora|vuelve|pierde|se pone|nota))\b")
_BREATHES_BADLY = re.compile(r"respir\w+ (?:bien|normal|normalmente)")
_AFTER_A_COMMA = frozenset(["esta", "estan", "se", "le"])
_VITAL_STEMS = "respir", "consci", "concien", "reaccion", "pulso", "viv"
_NOT_KNOWING = re.compile(r"\bno (?:se|sabemos|veo|estoy segur[oa])(?: de)? si(?: \w+){0,2}$")
_BARE_NO = frozenset(["no", "no no", "no nada", "no senorita", "no senor", "no se", "tampoco"])
_AFFIRMED = re.compile(r"\bsi(?: esta)?$")


class Stance(StrEnum):
    STATED = "stated"
    DENIED = "denied"
    #: Long past, or only supposed.
    REMOTE = "remote"
    #: Asked about, and the caller could not say.
    UNSURE = "unsure"
    #: The operator's words.
    ASKED = "asked"


class Statement(NamedTuple):
    #: A danger sign, or another group of the lexicon.
    meaning: str
    stance: Stance
    #: Its words, as indexes into the whole dialogue's.
    first: int
    last: int
    #: It is a short answer, and takes its meaning from the question.
    is_answer: bool = False


def statements(text: str, dialogue: Sequence[Turn]) -> list[Statement]:
    found: list[Statement] = []
    offset = 0
    question: Sequence[Word] = ()
    for turn in dialogue:
        here = list(_phrases(turn, question))
        if not turn.by_operator:
            here += _run_on_questions(turn.words)
            here += _answers(question, turn.words, 0)
            for asked, start in _inline_questions(text, turn):
                here += _answers(asked, turn.words[start : start + 8], start)
        found += [one._replace(first=one.first + offset, last=one.last + offset) for one in here]
        question = turn.words if turn.by_operator else ()
        offset += len(turn.words)
    return _with_corrections(found, [word for turn in dialogue for word in turn.words])


def _with_corrections(found: list[Statement], words: Sequence[Word]) -> list[Statement]:
    """A correction, "no respira… ah, sí respira", leaves a doubt. The other way round, it leaves none."""
    breathes = [
        one.first
        for one in found
        if one.meaning == "well"
        and (one.stance == Stance.STATED or (one.stance == Stance.DENIED and words[one.first].text == "si"))
        and any(word.text.startswith("respir") for word in words[one.first : one.last + 1])
    ]
    last = max(breathes, default=-1)
    return [
        one._replace(stance=Stance.UNSURE)
        if (one.meaning, one.stance) == ("norespira", Stance.STATED)
        and one.last < last
        and (one.is_answer or words[one.last].text.startswith("respir"))
        else one
        for one in found
    ]


def _phrases(turn: Turn, question: Sequence[Word]) -> Iterator[Statement]:
    cues, negated = lexicon("signs").find(turn.words), denied(turn.words)
    for place, cue in enumerate(cues):
        if turn.by_operator:
            stance = Stance.ASKED
        elif _is_denied(turn.words, negated, cue):
            # With no comma, the answer "no, está inconsciente" reads as its own denial.
            is_reply = question and cue.first <= 2 and turn.words[0].text == "no"
            unclear = (
                is_reply and turn.words[1].text in _AFTER_A_COMMA and not _asks_about(question, cue.meaning)
            )
            stance = Stance.UNSURE if unclear else Stance.DENIED
        elif any(_displaces(other, cue, turn.words) for other in cues[max(place - 3, 0) : place + 4]):
            stance = Stance.REMOTE
        else:
            stance = Stance.STATED
        ending = " ".join(word.text for word in turn.words[cue.last : cue.last + 2])
        if cue.meaning == "norespira" and _BREATHES_BADLY.fullmatch(ending):
            yield Statement("faltadeaire", stance, cue.first, cue.last + 1)
        else:
            yield Statement(cue.meaning, stance, cue.first, cue.last)


def _is_denied(words: Sequence[Word], negated: Sequence[bool], cue: Cue) -> bool:
    """By a negation before the phrase or in a gap of it: "el pecho no le duele". "No, ya no respira" is not."""
    negations = {index for index in range(cue.first, cue.last + 1) if words[index].text in NEGATIONS}
    return negations.issubset(cue.skipped) and (bool(negations) or negated[cue.first])


def _asks_about(question: Sequence[Word], sign: str) -> bool:
    """Whether "no" to the question would deny the sign."""
    asked = {cue.meaning for name in ("signs", "questions") for cue in lexicon(name).find(question)}
    return sign in asked or f"yes.{sign}" in asked


def _run_on_questions(words: Sequence[Word]) -> Iterator[Statement]:
    """Finds "no sé si respira", and a question and its answer with nothing to part them: "respira no señorita"."""
    texts = [word.text for word in words]
    for cue in lexicon("questions").find(words):
        alarming, sign = cue.meaning.split(".")
        if alarming != "no" or not any(
            text.startswith(_VITAL_STEMS) for text in texts[cue.first : cue.last + 1]
        ):
            continue
        before, after = " ".join(texts[max(cue.first - 5, 0) : cue.first]), texts[cue.last + 1 : cue.last + 3]
        if doubt := _NOT_KNOWING.search(before):
            yield Statement(sign, Stance.UNSURE, cue.first - doubt[0].count(" ") - 1, cue.last)
        elif " ".join(after) in _BARE_NO and not _AFFIRMED.search(before):
            yield Statement(sign, Stance.UNSURE, cue.first, cue.last + 1)


def _displaces(marker: Cue, cue: Cue, words: Sequence[Word]) -> bool:
    if marker.meaning == cue.meaning:
        return False
    if marker.meaning in ("past", "supposed") and 0 < cue.first - marker.last <= _REACH:
        between = words[marker.last + 1 : cue.first + 1]
    elif marker.meaning == "past" and 0 < marker.first - cue.last <= 2:
        between = words[cue.last + 1 : marker.first + 1]
    else:
        return False
    return not any(
        word.after_pause or word.text in ("y", "pero", "ahora", "ahorita", "hoy") for word in between
    )


def _inline_questions(text: str, turn: Turn) -> Iterator[tuple[Sequence[Word], int]]:
    """In a transcript that names no speakers, each sentence that ends in "?", and where its answer starts."""
    start = 0
    for index in range(1, len(turn.words)):
        gap = text[turn.words[index - 1].end : turn.words[index].start]
        if "?" in gap:
            yield turn.words[max(start, index - 12) : index], index
        if any(mark in gap for mark in "?¿.!\n"):
            start = index


def reply_of(answer: Sequence[Word]) -> tuple[str, int]:
    """Whether an answer starts with "yes", "no", "unsure" or "other", and in how many words."""
    said = " ".join(word.text for word in answer[:8])
    for reply, pattern in _ANSWER_PATTERNS:
        if match := pattern.match(said):
            return reply, match[0].count(" ") + 1
    return "other", 0


def _answers(question: Sequence[Word], answer: Sequence[Word], start: int) -> Iterator[Statement]:
    reply, length = reply_of(answer)
    if not length or _ADVICE.search(" ".join(word.text for word in question)):
        return
    negated = denied(question)
    for cue in lexicon("questions").find(question):
        alarming, sign = cue.meaning.split(".")
        if reply == "unsure" and sign == "personaarmada":
            # Few callers can tell, and that they cannot is no sign.
            continue
        # To "¿no respira?", "sí" may mean either.
        unclear = reply == "unsure" or (negated[cue.first] and reply == "yes")
        stance = Stance.UNSURE if unclear else Stance.STATED if reply == alarming else Stance.DENIED
        yield Statement(sign, stance, start, start + length - 1, is_answer=True)
