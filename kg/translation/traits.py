"""What kind of thing a term is, and which language an agency works in, as far as the vocabulary says.

A kind is told from the names of a term's ancestors, so it holds for ontologies that do not import the core.
"""

from collections import Counter
from enum import Flag, auto

from kg.translation.languages import CONNECTIVES
from kg.translation.tokens import spaced, squeeze, words_of
from kg.vocabulary import Module, Term, Vocabulary
from kg.vocabulary.model import in_language


class Trait(Flag):
    NONE = 0
    #: A vehicle or a team. Its code with a number is a call sign.
    UNIT = auto()
    #: Where a unit is or what it is doing. In words, this is ordinary prose.
    STATUS = auto()
    #: A grade of urgency. It is never a place, so "at P0" is doubtful.
    GRADE = auto()


_BY_LAST_WORD = {
    **dict.fromkeys(("vehicle", "team", "helicopter", "aircraft", "boat", "ambulance"), Trait.UNIT),
    "status": Trait.STATUS,
    **dict.fromkeys(("condition", "priority"), Trait.GRADE),
}


def traits_of(vocabulary: Vocabulary, term: Term) -> Trait:
    found = Trait.NONE
    for kind in (term, *vocabulary.ancestors(term)):
        for name in (spaced(kind.local_name), in_language(kind.labels, "en") or ""):
            if words := words_of(name):
                found |= _BY_LAST_WORD.get(words[-1], Trait.NONE)
    return found


def spells_out(name: str, term: Term) -> bool:
    """Are the name's initials one of the term's codes, as those of "urgence absolue" are UA?"""
    words = words_of(name)
    initials = {"".join(word[0] for word in words if word not in left) for left in ((), CONNECTIVES)}
    return len(words) > 1 and any(squeeze(code.text) in initials for code in term.acronyms)


def working_language(vocabulary: Vocabulary, module: Module) -> str:
    """The language in which it has the most names, or "" if none leads."""
    counts = Counter(
        text.lang
        for term in vocabulary.terms_of(module.iri)
        if not term.is_data
        for text in (*term.labels, *term.acronyms, *term.hidden)
        if text.lang
    )
    first, second, *_ = (*counts.most_common(2), ("", 0), ("", 0))
    return first[0] if first[1] > second[1] else ""
