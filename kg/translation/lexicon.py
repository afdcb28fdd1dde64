"""The names of a set of terms, indexed for matching: codes by their letters, labels word by word."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from rapidfuzz.distance import OSA

from kg.translation.languages import CONNECTIVES, dictionary_forms
from kg.translation.tokens import extend, folded_tokens, spaced, squeeze, words_of
from kg.vocabulary import Kind, Term, Text
from kg.vocabulary.annotations import looks_like_code

#: A module this many imports away, such as an upper ontology, is background: not words that the agency chose.
BACKGROUND = 2
#: Marks that may be left out of a name, like its connectives.
SOFT_MARKS = frozenset("-',/()")
LONGEST_WORD = 40
_SHORTEST_SLIP = 4
_SHORTEST_CODE_SLIP = 7
_NO_GAPS: frozenset[int] = frozenset()
_LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789"
_LETTERS_OR_NOT = re.compile(r"[\d-]+|[^\d-]+")
_NUMBER_CODE = re.compile(r"\d{1,2}(-\d{1,2})+")


class Fit(IntEnum):
    """How closely a typed word matches a name's word, the best first."""

    EXACT = 0
    INFLECTED = 1
    #: The name has the plural, and the singular was typed.
    SINGULAR = 2
    SLIP = 3


class Name(NamedTuple):
    term: Term
    text: str
    lang: str
    #: How many imports lie between the sender's module and the term's.
    distance: int
    #: It is the end of the term's IRI, which yields to any label.
    from_iri: bool = False


class Phrase(NamedTuple):
    name: Name
    #: The places, counted in words, before which the name has a connective or a mark.
    gaps: frozenset[int]
    #: It is a name of several words run together, so it is surely not an everyday word.
    compound: bool = False


@dataclass(slots=True)
class Node:
    following: dict[str, "Node"] = field(default_factory=dict)
    phrases: list[Phrase] = field(default_factory=list)


class Lexicon:
    def __init__(self, terms: Iterable[Term], distances: Mapping[str, int]) -> None:
        self._terms, self._distances = list(terms), dict(distances)
        self.names: list[Name] = []
        #: Every name by its squeezed text, for a term that is given alone.
        self.whole: dict[str, list[Name]] = {}
        self.codes: dict[str, list[Name]] = {}
        #: Each start of a code's key, and those starts after which a separator is natural.
        self.code_starts: set[str] = set()
        self.code_parts: set[str] = set()
        #: The names in words, by their initials.
        self.initials: dict[str, list[Name]] = {}
        self.root = Node()
        self._words: dict[str, set[str]] = {}
        self._by_singular: dict[str, set[str]] = {}
        self._by_deletion: dict[str, tuple[str, ...]] = {}
        self._mendable: set[str] = set()
        self._long_codes: dict[str, tuple[str, ...]] = {}
        for term in self._terms:
            self._add_term(term, distances[term.module or ""])
        self._first_words = sorted(self.root.following)
        #: Some of its codes are numbers with a dash, as radio codes are.
        self.has_number_codes = any(_NUMBER_CODE.fullmatch(key) for key in self.codes)
        self.fits = lru_cache(maxsize=8192)(self._fits)
        self.may_start = lru_cache(maxsize=8192)(self._may_start)

    def holds(self, terms: list[Term], distances: Mapping[str, int]) -> bool:
        return self._distances == distances and self._terms == terms

    def breaks(self, key: str) -> set[int]:
        """The places inside a code's key where a separator is natural."""
        return {place for name in self.codes[key] for place in _breaks(key, name.text)}

    def _may_start(self, typed: str) -> tuple[bool, bool]:
        """Whether a code, and whether a label, can start with this folded word. Most words start neither."""
        code = (
            typed in self.codes
            or typed in self.code_parts
            or (typed[-1:] == "s" and typed[:-1] in self.codes)
            or (typed[:1].isdigit() and not typed.isdigit())
        )
        label = any(word in self.root.following for word, _ in self.fits(typed))
        return code or bool(self.long_codes_near(typed)), label

    def starts_word(self, typed: str) -> bool:
        """May it be the first half of a label's first word, typed as two?"""
        words = self._first_words
        for place in range(bisect_left(words, typed), len(words)):
            if not words[place].startswith(typed):
                break
            if len(words[place]) > len(typed) + 2:
                return True
        return False

    def long_codes_near(self, typed: str) -> list[str]:
        if len(typed) < _SHORTEST_CODE_SLIP - 1 or not self._long_codes:
            return []
        keys = {key for form in (typed, *_deletions(typed)) for key in self._long_codes.get(form, ())}
        return sorted(key for key in keys if OSA.distance(key, typed, score_cutoff=1) <= 1)

    def codes_near(self, typed: str) -> list[str]:
        """The keys of the codes that are one slip away, in time that does not grow with their number."""
        cuts = [(typed[:place], typed[place:]) for place in range(len(typed) + 1)]
        forms = [head + letter + tail[skip:] for skip in (1, 0) for head, tail in cuts for letter in _LETTERS]
        forms += (head + tail[1] + tail[0] + tail[2:] for head, tail in cuts if len(tail) > 1)
        return sorted((self.codes.keys() & [*forms, *_deletions(typed)]) - {typed})

    def joins(self, typed: str) -> list[tuple[str, Fit]]:
        """As `fits`, for two typed words run together: only a name's word or its plain plural."""
        if typed not in self._words and typed[:-1] not in self._words:
            return []
        forms = {typed.removesuffix("s"): Fit.INFLECTED, typed: Fit.EXACT}
        return [(word, fit) for word, fit in forms.items() if word in self._words]

    def _fits(self, typed: str) -> tuple[tuple[str, Fit], ...]:
        """The words of names that a folded word may stand for."""
        found: dict[str, Fit] = {}
        if len(typed) >= _SHORTEST_SLIP and typed.isalpha() and self._by_deletion:
            for form in (typed, typed[:-1]) if typed[-1] == "s" else (typed,):
                for key in (form, *_deletions(form)):
                    for word in self._by_deletion.get(key, ()):
                        if OSA.distance(form, word, score_cutoff=1) <= 1:
                            found[word] = Fit.SLIP
        found.update(dict.fromkeys(self._by_singular.get(typed, ()), Fit.SINGULAR))
        for form in dictionary_forms(typed, ""):
            if any(form in dictionary_forms(typed, lang) for lang in self._words.get(form, ())):
                found[form] = Fit.INFLECTED
        if typed in self._words:
            found[typed] = Fit.EXACT
        return tuple(found.items())

    def _add_term(self, term: Term, distance: int) -> None:
        for text in term.acronyms:
            self._add_code(self._name(term, text, distance))
        for text in (*term.labels, *term.hidden):
            name = self._name(term, text, distance)
            if looks_like_code(text.text):
                self._add_code(name)
            elif not term.is_data or " " in text.text or any(map(str.isdigit, text.text)):
                self._add_phrase(name, text.text)
        local = term.local_name
        name = self._name(term, Text(local, ""), distance, from_iri=True)
        unlabelled = not (term.labels or term.acronyms)
        if looks_like_code(local):
            if any(map(str.isupper, local)) and (unlabelled or term.kind is Kind.INSTANCE):
                self._add_code(name)
        elif not term.is_data and (
            "_" in local or (unlabelled and (term.kind is not Kind.PROPERTY or spaced(local) != local))
        ):
            self._add_phrase(name, spaced(local))

    def _name(self, term: Term, text: Text, distance: int, from_iri: bool = False) -> Name:
        name = Name(term, text.text, text.lang, distance, from_iri)
        self.whole.setdefault(squeeze(text.text), []).append(name)
        if not from_iri or not (term.labels or term.acronyms or term.is_data):
            self.names.append(name)
        return name

    def _add_code(self, name: Name) -> None:
        if key := squeeze(name.text):
            self.codes.setdefault(key, []).append(name)
            self.code_starts.update(accumulate(key))
            if len(key) >= _SHORTEST_CODE_SLIP and key.isalpha() and name.distance < BACKGROUND:
                for form in (key, *_deletions(key)):
                    self._long_codes[form] = (*self._long_codes.get(form, ()), key)
            self.code_parts.add(key[0])
            if not name.text.isalpha():
                self.code_parts.update(key[:place] for place in _breaks(key, name.text))

    def _add_phrase(self, name: Name, text: str) -> None:
        # A code list's labels are descriptions, which nobody but its own agency means as terms.
        if name.term.is_concept and name.distance >= BACKGROUND and (text, name.lang) not in name.term.hidden:
            return
        parts = folded_tokens(text)
        while parts and not parts[-1][:1].isalnum():
            parts.pop()
        words: list[str] = []
        gaps = set()
        for place, part in enumerate(parts):
            if words and place < len(parts) - 1 and (part in CONNECTIVES or part in SOFT_MARKS):
                gaps.add(len(words))
            else:
                words.append(part)
        if not words:
            return
        self._insert(words, Phrase(name, frozenset(gaps) if gaps else _NO_GAPS))
        if name.distance < BACKGROUND and len(words) > 1:
            self.initials.setdefault("".join(word[0] for word in words), []).append(name)
            if name.term.is_concept and "-" not in parts:
                return
            if "-" in parts:
                self._add_phrase(name, " ".join(parts).replace(" - ", ""))
            for whole in {"".join(words), squeeze(text)}:
                self._insert([whole], Phrase(name, _NO_GAPS, compound=True))

    def _insert(self, words: list[str], phrase: Phrase) -> None:
        node, name = self.root, phrase.name
        for word in words:
            node = node.following.get(word) or node.following.setdefault(word, Node())
            if name.lang not in (langs := self._words.setdefault(word, set())):
                langs.add(name.lang)
                for form in dictionary_forms(word, name.lang):
                    self._by_singular.setdefault(form, set()).add(word)
            slips = name.distance < BACKGROUND and not (phrase.compound or name.term.is_data)
            if slips and len(word) >= _SHORTEST_SLIP and word.isalpha() and word not in self._mendable:
                self._mendable.add(word)
                for key in (word, *_deletions(word)):
                    self._by_deletion[key] = (*self._by_deletion.get(key, ()), word)
        node.phrases.append(phrase)


def _breaks(key: str, code: str) -> set[int]:
    places = {len(start) for start in accumulate(words_of(code)[:-1], extend)}
    return places.union(found.end() for found in _LETTERS_OR_NOT.finditer(key) if found.end() < len(key))


def _deletions(word: str) -> list[str]:
    return [word[:place] + word[place + 1 :] for place in range(len(word))]


def nearest(names: list[Name]) -> list[Name]:
    """Drops the names that others hide: data, background terms, ends of IRIs and deprecated terms."""
    if len(names) < 2:
        return names
    ranks = [(n.term.is_data, n.distance >= BACKGROUND, n.from_iri, n.term.deprecated) for n in names]
    best = min(ranks)
    return [name for name, rank in zip(names, ranks, strict=True) if rank == best]


def terms_named(names: Iterable[Name]) -> tuple[Term, ...]:
    return tuple({name.term.iri: name.term for name in names}.values())
