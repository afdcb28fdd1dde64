"""Finds the longest label that starts at a word, through plurals, missing connectives and one slip."""

from collections.abc import Iterator
from typing import NamedTuple

from kg.translation.languages import CONNECTIVES, GRAMMAR, LANGUAGES, is_word
from kg.translation.lexicon import BACKGROUND, LONGEST_WORD, SOFT_MARKS, Fit, Lexicon, Node, Phrase
from kg.translation.passage import Doubt, Mention, Passage

#: A word alone must be this long for a slip in it to be mended. Within a longer name, its neighbours vouch.
_LONG_WORD = 6
#: Tokens between two words of a name, as in "Incendie-et-de-Secours".
_LONG_GAP = 7


class _Step(NamedTuple):
    """One word of a name, as it was typed."""

    token: int
    word: str
    fit: Fit
    #: A connective or a mark that no name can do without came before it.
    after_gap: bool


def match_phrase(passage: Passage, index: int, lexicon: Lexicon) -> Mention | None:
    best: tuple[int, int] | None = None
    mention = None
    for node, steps, stop in _walk(passage, index, lexicon, lexicon.root, (), after_gap=False):
        fit = max(step.fit for step in steps)
        names = [phrase.name for phrase in node.phrases if _accepts(passage, phrase, steps)]
        rank = (stop, -fit)
        if not names or (best and rank < best):
            continue
        if mention and rank == best:
            mention.names += names
        else:
            best = rank
            mention = Mention(passage.tokens[index].start, passage.tokens[stop - 1].end, names, stop, fit)
            if fit is Fit.SLIP and any(_is_other_word(passage, step) for step in steps):
                mention.doubt = Doubt.UNSURE
    if mention:
        # "Feu de forêt" in French text is the French label's term, whatever it spells in another language.
        mention.names = [n for n in mention.names if not n.lang or n.lang in passage.langs] or mention.names
        _close_bracket(passage, mention)
    return mention


def _walk(
    passage: Passage, index: int, lexicon: Lexicon, node: Node, steps: tuple[_Step, ...], after_gap: bool
) -> Iterator[tuple[Node, tuple[_Step, ...], int]]:
    for word, fit, stop in _readings(passage, index, lexicon):
        child = node.following.get(word)
        if child is None or (fit is Fit.SLIP and any(step.fit is Fit.SLIP for step in steps)):
            continue
        taken = (*steps, _Step(index, word, fit, after_gap))
        if child.phrases:
            yield child, taken, stop
        if child.following:
            for following, gap in _next_words(passage, stop):
                yield from _walk(passage, following, lexicon, child, taken, gap)


def _readings(passage: Passage, index: int, lexicon: Lexicon) -> list[tuple[str, Fit, int]]:
    typed = passage.folded[index]
    if len(typed) > LONGEST_WORD:
        return []
    found = [(word, fit, index + 1) for word, fit in lexicon.fits(typed)]
    return found + split_word(passage, index, lexicon)


def split_word(passage: Passage, index: int, lexicon: Lexicon) -> list[tuple[str, Fit, int]]:
    """The words that this token and the next may be, typed as two: "fire fighter", "ambu-lance"."""
    typed, rest, stop = passage.folded[index], passage.word(index + 1), index + 2
    if rest == "-":
        rest, stop = passage.word(stop), stop + 1
    elif len(typed) < 3 or len(rest) < 4 or typed in GRAMMAR or rest in GRAMMAR:
        return []
    return [(word, fit, stop) for word, fit in lexicon.joins(typed + rest)] if len(rest) > 1 else []


def _next_words(passage: Passage, index: int) -> Iterator[tuple[int, bool]]:
    """The tokens at which a name may go on, each with whether a gap in the name is needed to reach it."""
    gap = False
    for following in range(index, min(index + _LONG_GAP + 1, len(passage.folded))):
        if passage.between(following - 1, following).count("\n") > 1:
            return
        yield following, gap
        word = passage.folded[following]
        if word == "-":
            # "fire-engine" is one name; "fire - engine on its way" is not.
            gap = (
                gap
                or not passage.word(following + 1)
                or len(passage.between(following - 1, following + 1)) > 1
            )
        elif word == "'" or (word == "s" and passage.folded[following - 1] == "'"):
            continue
        elif word in CONNECTIVES or word in SOFT_MARKS:
            gap = True
        else:
            return


def _accepts(passage: Passage, phrase: Phrase, steps: tuple[_Step, ...]) -> bool:
    for place, step in enumerate(steps):
        if step.after_gap and not _may_skip(passage, phrase, steps, place):
            return False
        if step.fit is Fit.SLIP and not _is_slip(passage, phrase, step, alone=len(steps) == 1):
            return False
    if len(steps) > 1 or passage.is_term:
        return True
    (step,) = steps
    if step.fit is Fit.SINGULAR or passage.folded[step.token] in GRAMMAR:
        return False
    name = phrase.name
    # "lit" is a bed in French, and nothing of the kind in English text.
    foreign = phrase.compound or (name.lang and name.lang not in passage.langs)
    return not (foreign and passage.is_everyday(step.token))


def _may_skip(passage: Passage, phrase: Phrase, steps: tuple[_Step, ...], place: int) -> bool:
    skipped = passage.folded[steps[place - 1].token + 1 : steps[place].token]
    if place in phrase.gaps:
        return not any(mark in skipped and mark not in phrase.name.text for mark in ",/()")
    # "Véhicule de patrouille" is a "véhicule patrouille", but "fire the engine" is no "fire engine".
    language = LANGUAGES.get(phrase.name.lang)
    return language is not None and language.genitives.issuperset(set(skipped) - {"'"})


def _is_slip(passage: Passage, phrase: Phrase, step: _Step, *, alone: bool) -> bool:
    token = passage.tokens[step.token]
    typed, word = token.folded, step.word
    if phrase.name.distance >= BACKGROUND or (token.text.isupper() and len(typed) < _LONG_WORD and alone):
        return False
    if _is_code_in(phrase, word) or _turns_meaning(typed, word):
        return False
    exists = is_word(typed, passage.langs)
    if alone:
        if len(word) < _LONG_WORD or exists:
            return False
        may_be_a_name = token.text.istitle() and not passage.opens_sentence(step.token)
        return not may_be_a_name or len(word) > _LONG_WORD + 1
    return not exists or min(len(typed), len(word)) >= _LONG_WORD or _agrees(typed, word)


def _agrees(typed: str, word: str) -> bool:
    """They differ as genders do: "absolu" and "absolue"."""
    return typed.rstrip("aeos") == word.rstrip("aeos")


def _is_other_word(passage: Passage, step: _Step) -> bool:
    """A "water barrier" may be a mistyped "water carrier", or just what it says."""
    typed = passage.folded[step.token]
    if step.fit is not Fit.SLIP or _agrees(typed, step.word) or sorted(typed) == sorted(step.word):
        return False
    return not passage.is_term and is_word(typed, passage.langs)


def _is_code_in(phrase: Phrase, word: str) -> bool:
    """GIGN in "véhicule GIGN" is a short code, and GIPN is another."""
    return len(word) < _LONG_WORD and word.upper() in phrase.name.text


def _turns_meaning(typed: str, word: str) -> bool:
    """One letter makes "asymptomatic" of "symptomatic"."""
    return f"a{word}" == typed or (f"a{typed}" == word and is_word(typed, tuple(LANGUAGES)))


def _close_bracket(passage: Passage, mention: Mention) -> None:
    inside = passage.text[mention.start : mention.end]
    if inside.count("(") > inside.count(")") and passage.word(mention.stop) == ")":
        mention.end = passage.tokens[mention.stop].end
        mention.stop += 1
