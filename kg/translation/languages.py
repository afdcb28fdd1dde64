"""What is an everyday word in each language, how words inflect, and which language a text is in."""

import gzip
import tomllib
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from importlib.resources import files
from typing import Any

import msgspec

from kg.translation.tokens import fold

_DATA = tomllib.loads(files(__package__).joinpath("languages.toml").read_text("utf-8"))
#: pyspellchecker gives this count to the words that it has from a dictionary and never saw in use.
_UNSEEN = 50


class _WordList:
    """Sorted hashes: a tenth of the memory that a set of 160,000 strings takes."""

    def __init__(self, words: Iterable[str]) -> None:
        self._hashes = array("q", sorted(map(hash, fold("\n".join(words)).split("\n"))))

    def __contains__(self, word: str) -> bool:
        place = bisect_left(self._hashes, hash(word))
        return place < len(self._hashes) and self._hashes[place] == hash(word)


class Language:
    """One section of languages.toml, which describes these fields. Every word is folded."""

    def __init__(self, code: str, data: dict[str, Any]) -> None:
        def words(name: str) -> frozenset[str]:
            return frozenset(data.get(name, "").split())

        self.code = code
        self.connectives = words("connectives")
        self.grammar = words("grammar") | self.connectives
        self.genitives = words("genitives")
        self.numbers = words("numbers")
        self.after_numbers = words("after_numbers")
        self.measures = words("measures")
        self.code_heads = words("code_heads")
        self.name_heads = words("name_heads")
        self.idioms = [tuple(idiom.split()) for idiom in data["idioms"]]
        self.endings: list[list[str]] = data["endings"]
        self.notes: dict[str, str] = data["notes"]
        self._verb_endings: list[list[str]] = data.get("verb_endings", [])
        self._everyday = words("everyday") | self.grammar | self.numbers
        self._not_words = words("not_words")

    def is_everyday(self, word: str) -> bool:
        """Would a reader take it for a word rather than a code?"""
        if word in self._everyday:
            return True
        # The word lists hold nearly every pair of letters.
        if len(word) <= 2 or word in self._not_words:
            return False
        common = self._lists[0]
        return word in common or (
            len(word) > 4 and any(form in common for form in _forms(word, self.endings))
        )

    def is_word(self, word: str) -> bool:
        """Does it exist at all, however rare? Such a word is not taken for a slip."""
        common, rare = self._lists
        if word in self._everyday or word in common or word in rare:
            return True
        return bool(self._verb_endings) and any(
            form in common for form in _forms(word, self.endings + self._verb_endings)
        )

    @cached_property
    def _lists(self) -> tuple[_WordList, _WordList]:
        packed = files("spellchecker").joinpath(f"resources/{self.code}.json.gz").read_bytes()
        counts = msgspec.json.decode(gzip.decompress(packed), type=dict[str, int])
        return (
            _WordList(word for word, count in counts.items() if count > _UNSEEN),
            _WordList(word for word, count in counts.items() if count <= _UNSEEN),
        )


def _forms(word: str, endings: Iterable[Sequence[str]]) -> Iterator[str]:
    for inflected, plain in endings:
        if word.endswith(inflected) and len(form := word.removesuffix(inflected) + plain) >= 3:
            yield form


LANGUAGES = {code: Language(code, data) for code, data in _DATA.items() if isinstance(data, dict)}
ABBREVIATIONS = frozenset(_DATA["abbreviations"].split())
CONNECTIVES = frozenset().union(*(language.connectives for language in LANGUAGES.values()))
GRAMMAR = frozenset().union(*(language.grammar for language in LANGUAGES.values()))
NUMBERS = frozenset().union(*(language.numbers for language in LANGUAGES.values()))
AFTER_NUMBERS = frozenset().union(*(language.after_numbers for language in LANGUAGES.values()))
MEASURES = frozenset().union(*(language.measures for language in LANGUAGES.values()))
CODE_HEADS = frozenset().union(*(language.code_heads for language in LANGUAGES.values()))
NAME_HEADS = frozenset().union(*(language.name_heads for language in LANGUAGES.values()))
_SPEAKERS = {word: [code for code, known in LANGUAGES.items() if word in known.grammar] for word in GRAMMAR}


def dictionary_forms(word: str, lang: str) -> set[str]:
    """What the word may be a plural or feminine of, in that language, or in any if it is not one of ours."""
    languages = [LANGUAGES[lang]] if lang in LANGUAGES else LANGUAGES.values()
    return {form for language in languages for form in _forms(word, language.endings)}


def languages_of(words: Iterable[str], likely: str) -> tuple[str, ...]:
    """The languages that the text may be in, told by its function words. All of them if it has none."""
    votes: dict[str, float] = {}
    for word in words:
        for code in _SPEAKERS.get(word, ()):
            votes[code] = votes.get(code, 0) + (1 if len(word) > 1 else 0.5)
    if not votes:
        return tuple(LANGUAGES)
    if likely in LANGUAGES:
        votes[likely] = votes.get(likely, 0) + 1
    most = max(votes.values())
    return tuple(code for code in LANGUAGES if votes.get(code, 0) > most - 1 and code in votes)


@lru_cache(maxsize=16384)
def is_everyday(word: str, langs: tuple[str, ...]) -> bool:
    return word in GRAMMAR or any(LANGUAGES[code].is_everyday(word) for code in langs)


@lru_cache(maxsize=16384)
def is_word(word: str, langs: tuple[str, ...]) -> bool:
    return any(LANGUAGES[code].is_word(word) for code in langs)


def note(lang: str, sentence: str, /, **values: object) -> str:
    return LANGUAGES.get(lang, LANGUAGES["en"]).notes[sentence].format(**values)
