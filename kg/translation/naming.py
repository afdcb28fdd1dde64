"""How a term is written and explained to a reader."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from kg.translation.languages import note
from kg.translation.results import Entry
from kg.translation.tokens import squeeze, words_of
from kg.vocabulary import Kind, Term, Vocabulary
from kg.vocabulary.model import best_text, in_language

_LONGEST = 240
_SENTENCE_END = re.compile(r"(?<=[a-zß-ÿ)]{2})\.\s+(?=[A-ZÀ-Þ])")


def written(term: Term, lang: str, *, working: str | None = None) -> str:
    """What the term's own agency writes: its code in that language or in its working one, or else its label."""
    code = in_language(term.acronyms, lang)
    if code is None and working is not None:
        code = in_language(term.acronyms, working) if working else term.acronym(lang)
    return code or term.label(lang)


def described(term: Term, lang: str) -> str:
    """Its code with its label: "UA (urgence absolue)"."""
    code, label = term.acronym(lang), term.label(lang)
    return f"{code} ({label})" if code and code != label else label


def says(typed: str, name: str) -> bool:
    """Is it that name, or its plain plural?"""
    if not typed or not name or len(name) > 2 * len(typed) + 4:
        return typed == name
    return squeeze(typed) in (key := squeeze(name), f"{key}s", f"{key}es")


class Explanation(NamedTuple):
    #: What a code stands for. It is empty if that is what was typed.
    expansion: str
    meaning: str

    def __str__(self) -> str:
        return ": ".join(filter(None, self))


def explain(vocabulary: Vocabulary, term: Term, typed: str, langs: Sequence[str]) -> Explanation:
    """Its expansion and definition, or else its nearest superclass's, in the first of `langs` that has either.

    The two never come in different languages.
    """
    texts = (*term.labels, *term.definitions)
    has = {text.lang for text in texts}
    lang = next(
        (lang for lang in (*langs, "en") if lang and lang in has), texts[0].lang if texts else langs[0]
    )
    label = in_language(term.labels, lang)
    meaning = _first_sentence(in_language(term.definitions, lang))
    if label is None and (not meaning or lang != langs[0]):
        label = best_text(term.labels, lang)
    expansion = "" if label is None or says(typed, label) or _is_inflected(typed, label) else label
    meaning = meaning or _inherited(vocabulary, term, langs[0] if not expansion else lang or langs[0])
    return Explanation(clipped(expansion), "" if says(expansion, meaning) else clipped(meaning))


def _is_inflected(typed: str, label: str) -> bool:
    """True of "urgences relatives" and "urgence relative"."""
    return len(typed) > len(label) and [w.rstrip("esx") for w in words_of(typed)] == [
        w.rstrip("esx") for w in words_of(label)
    ]


def clipped(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST].rsplit(' ', 1)[0]}…"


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
    name = in_language(parent.labels, lang) or (None if term.labels else parent.label(lang))
    if name is None:
        return ""
    kind = name if term.kind is Kind.INSTANCE else note(lang, "kind_of", name=name)
    if definition := _first_sentence(in_language(parent.definitions, lang)):
        return f"{kind}. {definition}"
    if term.kind is Kind.INSTANCE and name in term.label(lang):
        return ""
    # Far up the hierarchy, a definition is too general to tell a responder anything.
    further = next((other for other in ancestors[1:3] if in_language(other.definitions, lang)), None)
    return f"{kind}. {_first_sentence(further.definition(lang))}" if further else kind


def _first_sentence(definition: str | None) -> str:
    return _SENTENCE_END.split(definition or "", maxsplit=1)[0].rstrip(". ")
