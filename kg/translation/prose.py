"""Tells a term's name from the same words in their everyday use."""

from collections.abc import Callable

from kg.translation.languages import CONNECTIVES, DETERMINERS, LANGUAGES
from kg.translation.lexicon import Name
from kg.translation.passage import Mention, Passage
from kg.translation.tokens import words_of
from kg.translation.traits import Trait, spells_out
from kg.vocabulary import Kind, Term

_LONGEST_WORDLIKE_CODE = 4


def is_ordinary(passage: Passage, mention: Mention, traits: Callable[[Term], Trait]) -> bool:
    """True of a label that is only prose here: "toujours sur les lieux", "décès suspect", "tank-top"."""
    index = mention.first
    if passage.is_proper_name(index):
        return True
    if all(Trait.STATUS in traits(name.term) for name in mention.names) and _all_everyday(passage, mention):
        return True
    if mention.stop > index + 1:
        return False
    before, after = passage.joined(index, -1, "-_"), passage.joined(index, 1, "-_")
    if any(other is not None and passage.is_everyday(other) for other in (before, after)):
        return True
    word, previous = passage.folded[index], passage.word(index - 1)
    languages = [LANGUAGES[code] for code in passage.langs]
    if any(previous in language.pronouns for language in languages) and passage.is_everyday(index):
        return True
    is_noun = passage.opens_sentence(index) or passage.follows_number(index) or previous in DETERMINERS
    return any(word in language.adjectives for language in languages) and not is_noun


def is_plain_wording(mention: Mention) -> bool:
    """True of everyday words in free text, unless their capitals mark them as a code."""
    passage = mention.passage
    if passage is None or mention.field or not any(name.term.is_concept for name in mention.names):
        return False
    typed = passage.tokens[mention.first].text
    return typed.isalpha() and not typed.isupper() and _all_everyday(passage, mention)


def is_borrowable(passage: Passage, mention: Mention) -> bool:
    """Another agency's name counts only where it can hardly be anything else."""
    word = passage.folded[mention.first]
    if mention.stop == mention.first + 1 and passage.is_shorthand(word):
        return False
    if not mention.is_code:
        spoken = [name for name in mention.names if name.lang in passage.langs]
        is_phrase = mention.stop > mention.first + 1
        marked = [name for name in spoken if is_phrase and _is_term_of_art(name)]
        mention.faint = _all_everyday(passage, mention) and not marked
        mention.names = marked or spoken
        return bool(spoken)
    if mention.stop > mention.first + 1 or not passage.is_everyday(mention.first):
        return True
    # "CHUTE" and "FEU" in capitals are words to whoever does not have them as codes. "RAID" is not.
    said = (word in words_of(label.text) for name in mention.names for label in name.term.labels)
    return len(word) <= _LONGEST_WORDLIKE_CODE and not passage.is_grammar(word) and not any(said)


def _is_term_of_art(name: Name) -> bool:
    term = name.term
    return term.kind is Kind.INSTANCE or (name.text, name.lang) in term.hidden or spells_out(name.text, term)


def _all_everyday(passage: Passage, mention: Mention) -> bool:
    return all(
        passage.is_everyday(index)
        or passage.folded[index] in CONNECTIVES
        or not passage.tokens[index].is_word
        for index in range(mention.first, mention.stop)
    )
