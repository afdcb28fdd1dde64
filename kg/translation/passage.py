"""A text under scrutiny: its tokens, its languages, and what its surroundings say of each word."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from kg.translation.languages import CONNECTIVES, LANGUAGES, NAME_HEADS, NUMBERS, is_everyday, languages_of
from kg.translation.lexicon import LONGEST_WORD, Fit, Name
from kg.translation.tokens import tokenise

_ADDRESS = re.compile(
    r"(?<![\w.+-])(?:[a-z][a-z0-9+]{1,9}://|www\.|urn:|[\w.+-]{1,64}@(?=\w))\S+", re.IGNORECASE
)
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
        return self.word(index - 1).isdigit() or self.word(index - 1) in NUMBERS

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

    @cached_property
    def addresses(self) -> set[int]:
        """The offsets inside web and mail addresses."""
        if not any(mark in self.text for mark in ("://", "@", "www.", "urn:")):
            return set()
        return {offset for found in _ADDRESS.finditer(self.text) for offset in range(*found.span())}
