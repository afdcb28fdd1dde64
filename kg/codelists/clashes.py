"""Settles the codes of a list that the agency already has: one term in two places, or two meanings."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kg.codelists.meaning import expands_alike, fits, says_the_same
from kg.codelists.model import Entry
from kg.translation.languages import LANGUAGES, is_everyday
from kg.translation.tokens import squeeze, words_of
from kg.vocab import SKOS, TOCSIN
from kg.vocabulary import Relation, Term, Text, Vocabulary

#: How a list's graph records each decision, so that it holds for the next edition.
DECISIONS = {SKOS.exactMatch: "same", TOCSIN.distinctFrom: "apart", TOCSIN.takesCodeFrom: "preferred"}
#: Such as C04.02.01 or SIS.VSAV. Two lists do not come upon one of these by chance.
_UNMISTAKABLE = re.compile(r"[A-Z][A-Z\d]{2,}(?:[./][A-Z\d-]{2,})+")


@dataclass(frozen=True)
class Choices:
    """What the caller says of codes. Each is held as `squeeze` gives it."""

    same: frozenset[str] = frozenset()
    apart: frozenset[str] = frozenset()
    prefer_list: bool = False


class Rival(NamedTuple):
    """A term that already has a code."""

    iri: str
    labels: Sequence[Text]
    names: list[str]
    definitions: list[str]
    is_imported: bool
    #: It is the agency's own, and not of a module that others share.
    is_own: bool = True


@dataclass
class KnownCodes:
    """The codes that the agency speaks, less those of the lists that are being replaced."""

    vocabulary: Vocabulary
    rivals: dict[str, list[Rival]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, vocabulary: Vocabulary, agency: str, modules: Iterable[str], replaced: Collection[str]
    ) -> "KnownCodes":
        known = cls(vocabulary)
        for term in (term for module in modules for term in vocabulary.terms_of(module)):
            if not (term.is_data or term.deprecated or term.part in replaced):
                for key in {squeeze(code.text) for code in (*term.acronyms, *term.former_codes)}:
                    known.rivals.setdefault(key, []).append(_rival(term, agency))
        return known

    def add(self, iri: str, entry: Entry) -> None:
        names = entry.written(SKOS.prefLabel, SKOS.altLabel)
        rival = Rival(
            iri,
            [Text(entry.label or entry.code, "")],
            names,
            entry.written(SKOS.definition),
            is_imported=True,
        )
        self.rivals.setdefault(squeeze(entry.code), []).append(rival)

    def settle(
        self, entry: Entry, earlier: dict[str, str], formula: Collection[str], choices: Choices
    ) -> list[tuple[Rival, str | None]]:
        """Each rival, with a key of `DECISIONS` or None. `earlier` has those of the last edition, by rival."""
        key = squeeze(entry.code)
        rivals = self.rivals.get(key, [])
        decided: dict[str, str | None] = {}
        likeliest = [rival for rival in rivals if not rival.is_imported] or rivals
        bare = likeliest if len(likeliest) == 1 and _gives_no_meaning(entry) else []
        for rival in rivals:
            if key in choices.same or key in choices.apart:
                decided[rival.iri] = SKOS.exactMatch if key in choices.same else TOCSIN.distinctFrom
            else:
                alike = SKOS.exactMatch if rival in bare or _is_same(entry, rival, formula) else None
                decided[rival.iri] = earlier.get(rival.iri, alike)
        # What is the same as one of two joined terms is the same as the other.
        for iri in [iri for iri, decision in decided.items() if decision == SKOS.exactMatch]:
            for relation, other in (mapping.seen_from(iri) for mapping in self.vocabulary.mappings_of(iri)):
                if relation is Relation.EQUIVALENT and decided.get(other, "") is None:
                    decided[other] = SKOS.exactMatch
        # A radio code has one meaning in a corps, and the corps knows it best. An abbreviation may have two.
        is_number = not any(map(str.isalpha, key))
        for rival in rivals:
            outranks = choices.prefer_list or (is_number and not rival.is_imported)
            if outranks and rival.is_own and decided[rival.iri] != SKOS.exactMatch:
                decided[rival.iri] = TOCSIN.takesCodeFrom
        return [(rival, decided[rival.iri]) for rival in rivals]


def _rival(term: Term, agency: str) -> Rival:
    names = [text.text for text in (*term.labels, *term.hidden)]
    definitions = [text.text for text in term.definitions]
    labels = term.labels or term.acronyms
    return Rival(term.iri, labels, names, definitions, term.is_concept, term.module == agency)


def _labels(entry: Entry) -> list[str]:
    labels = entry.written(SKOS.prefLabel, SKOS.altLabel)
    return [label for label in labels if squeeze(label) != squeeze(entry.code)]


def _gives_no_meaning(entry: Entry) -> bool:
    """True of a row that says no more than "SMUR", and so cannot mean something else by it."""
    key = squeeze(entry.code)
    is_abbreviation = key.isalpha() and len(key) > 2 and not is_everyday(key, tuple(LANGUAGES))
    definitions = entry.written(SKOS.definition)
    return is_abbreviation and not _labels(entry) and all(key in words_of(text) for text in definitions)


def _is_same(entry: Entry, rival: Rival, formula: Collection[str]) -> bool:
    labels = _labels(entry)
    if any(says_the_same(label, name) for label in labels for name in rival.names):
        return True
    if rival.is_imported:
        # Two corps' lists differ in details that matter. A bundled term is worded more generally.
        return False
    if _UNMISTAKABLE.fullmatch(entry.code):
        return True
    if entry.code.isalpha() and any(expands_alike(label, name) for label in labels for name in rival.names):
        return True
    texts = labels or entry.written(SKOS.definition)
    return any(fits(text, rival.names, rival.definitions, formula) for text in texts)
