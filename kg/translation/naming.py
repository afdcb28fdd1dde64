"""How a term is written and explained to a reader."""

import re

from kg.translation.languages import note
from kg.translation.results import Entry
from kg.translation.tokens import squeeze
from kg.vocabulary import Kind, Term, Vocabulary
from kg.vocabulary.model import best_text, in_language

_SENTENCE_END = re.compile(r"(?<=[a-zß-ÿ)]{2})\.\s+(?=[A-ZÀ-Þ])")


def written(term: Term, lang: str, *, as_code: bool = False) -> str:
    """What the term's own agency writes: its code in that language, or in any if a code is being replaced."""
    code = term.acronym(lang) if as_code else in_language(term.acronyms, lang)
    return code or term.label(lang)


def described(term: Term, lang: str) -> str:
    """Its code with its label: "UA (urgence absolue)"."""
    code, label = term.acronym(lang), term.label(lang)
    return f"{code} ({label})" if code and code != label else label


def says(typed: str, name: str) -> bool:
    """Is it that name, or its plain plural?"""
    return squeeze(typed) in (squeeze(name), f"{squeeze(name)}s")


def explanation(vocabulary: Vocabulary, term: Term, typed: str, lang: str) -> str:
    """Its expansion and definition, or else its nearest superclass's."""
    label = best_text(term.labels, lang)
    expansion = None if label and says(typed, label) else label
    meaning = _first_sentence(term.definition(lang)) or _inherited(vocabulary, term, lang)
    return ": ".join(part for part in (expansion, meaning) if part)


def entry(vocabulary: Vocabulary, term: Term, lang: str) -> Entry:
    module = vocabulary.modules[term.module].name if term.module else None
    return Entry(
        term.iri[1:-1], term.kind, module, term.label(lang), term.acronym(lang), term.definition(lang)
    )


def _inherited(vocabulary: Vocabulary, term: Term, lang: str) -> str:
    ancestors = list(vocabulary.ancestors(term))
    if not ancestors:
        return ""
    parent = ancestors[0]
    name = parent.label(lang)
    kind = name if term.kind is Kind.INSTANCE else note(lang, "kind_of", name=name)
    if definition := _first_sentence(parent.definition(lang)):
        return f"{kind}. {definition}"
    # Far up the hierarchy, a definition is too general to tell a responder anything.
    further = next((other for other in ancestors[1:3] if other.definitions), None)
    return f"{kind}. {_first_sentence(further.definition(lang))}" if further else kind


def _first_sentence(definition: str | None) -> str:
    return _SENTENCE_END.split(definition or "", maxsplit=1)[0].rstrip(". ")
