"""A text under scrutiny: its tokens, its languages, and what its surroundings say of each word."""

from collections.abc import Container
from dataclasses import dataclass
from enum import Enum, auto

from kg.translation.languages import (
    ABBREVIATIONS,
    CONNECTIVES,
    LANGUAGES,
    NAME_HEADS,
    is_everyday,
    languages_of,
)
from kg.translation.lexicon import LONGEST_WORD, Fit, Name
from kg.translation.tokens import tokenise

IDIOMS: dict[str, list[tuple[str, ...]]] = {}
for _language in LANGUAGES.values():
    for _idiom in _language.idioms:
        IDIOMS.setdefault(_idiom[0], []).append(_idiom)


class Doubt(Enum):
    NONE = auto()
    #: It is a code if it is not plain text.
    UNSURE = auto()
    #: It has the look of a code, and the sender has no such code.
    UNKNOWN = auto()


class Form(Enum):
    """How the typed text stands to the term's name."""

    NAME = auto()
    #: A unit's type with its number: "VSAV 2".
    CALL_SIGN = auto()
    #: A known code with a further part that is not known: "10-0-1".
    SUBCODE = auto()


@dataclass(slots=True)
class Mention:
    """A stretch of text that names a term."""

    start: int
    end: int
    names: list[Name]
    #: The index of the first token after it.
    stop: int = 0
    fit: Fit = Fit.EXACT
    is_code: bool = False
    doubt: Doubt = Doubt.NONE
    field: str | None = None
    #: The IRI that the caller gave, where the text has the term's name in its place.
    given: str | None = None
    form: Form = Form.NAME
    #: The names are other agencies', and the sender has none that fits.
    borrowed: bool = False
    #: It is in everyday words, so it counts as a borrowed term only for a receiver who has it.
    faint: bool = False
    #: The free text that it was found in, and its first token there. None for a term that was given alone.
    passage: "Passage | None" = None
    first: int = 0


class Passage:
    def __init__(self, text: str, lang: str, *, is_term: bool = False) -> None:
        self.text = text
        #: The caller says that the whole text is a term, so none of it is an everyday word.
        self.is_term = is_term
        self.tokens = tokenise(text)
        self.folded = [token.folded for token in self.tokens]
        self.langs = tuple(LANGUAGES) if is_term else languages_of(self.folded, lang)

    def word(self, index: int) -> str:
        return self.folded[index] if 0 <= index < len(self.folded) else ""

    def between(self, first: int, second: int) -> str:
        return self.text[self.tokens[first].end : self.tokens[second].start]

    def is_everyday(self, index: int) -> bool:
        word = self.folded[index]
        return (
            not self.is_term
            and len(word) <= LONGEST_WORD
            and word.isalpha()
            and is_everyday(word, self.langs)
        )

    def joined(self, index: int, step: int, marks: str) -> int | None:
        """The word that one of these marks ties to the token, with no space: after it (1) or before (-1)."""
        near, far = index + step, index + 2 * step
        if not self.word(near):
            return None
        if self.tokens[near].is_word:
            return near if "_" in marks and self.between(*sorted((index, near))) == "_" else None
        if self.folded[near] in marks and self.word(far) and self.tokens[far].is_word:
            return far if len(self.between(*sorted((index, far)))) == 1 else None
        return None

    def follows_number(self, index: int) -> bool:
        word = self.word(index - 1)
        return word.isdigit() or any(word in LANGUAGES[code].numbers for code in self.langs)

    def opens_sentence(self, index: int) -> bool:
        return index == 0 or not self.tokens[index - 1].is_word or "\n" in self.between(index - 1, index)

    def idiom_end(self, index: int) -> int:
        """Where an idiom that starts at this token ends, or 0."""
        for idiom in IDIOMS.get(self.folded[index], ()):
            if tuple(self.folded[index : index + len(idiom)]) == idiom:
                return index + len(idiom)
        return 0

    def is_proper_name(self, index: int) -> bool:
        """True of Pompiers in "rue des Pompiers"."""
        if not self.tokens[index].text.istitle():
            return False
        for before in range(index - 1, max(index - 4, -1), -1):
            if self.folded[before] in NAME_HEADS:
                return True
            if self.folded[before] not in CONNECTIVES and self.folded[before] not in ("'", "-"):
                break
        return False

    def is_native(self, word: str) -> bool:
        """Is it an everyday word in the text's own language? "Dos" is none in English."""
        return any(LANGUAGES[code].is_everyday(word) for code in self.langs)

    def is_grammar(self, word: str) -> bool:
        return any(word in LANGUAGES[code].grammar for code in self.langs)

    def is_shorthand(self, word: str) -> bool:
        """Is it an abbreviation that everybody reads alike?"""
        return word in ABBREVIATIONS or any(word in LANGUAGES[code].shorthand for code in self.langs)

    def is_measure(self, index: int) -> bool:
        """True of KM in "12 KM"."""
        word = self.folded[index]
        return self.word(index - 1)[:1].isdigit() and any(word in LANGUAGES[c].measures for c in self.langs)

    def head(self, index: int, skipped: Container[str] = ()) -> str:
        """The word before a token on its line, past an abbreviation's dot and the words in `skipped`."""
        for before in range(index - 1, max(index - 5, -1), -1):
            word = self.folded[before]
            if "\n" in self.between(before, before + 1):
                break
            if word not in skipped and not (word == "." and self._is_abbreviated(before - 1)):
                return word
        return ""

    def _is_abbreviated(self, index: int) -> bool:
        word = self.word(index)
        return 0 < len(word) <= 3 or self.is_shorthand(word)
