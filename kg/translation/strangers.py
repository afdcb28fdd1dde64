"""Notices what has the look of a code and is not one of the sender's, so that it is reviewed."""

import re
from collections.abc import Container

from rapidfuzz import process
from rapidfuzz.distance import OSA

from kg.translation.codes import is_range, is_shouted, take_last_dot
from kg.translation.languages import ABBREVIATIONS, LANGUAGES, is_everyday, is_word
from kg.translation.lexicon import Lexicon
from kg.translation.passage import Doubt, Mention, Passage
from kg.translation.tokens import extend

_ANY_LANGUAGE = tuple(LANGUAGES)
_LETTERS_THEN_NUMBER = re.compile(r"([a-z]+)\d+")
_LONGEST = 24


def match_stranger(passage: Passage, index: int, lexicon: Lexicon, foreign: Container[str]) -> Mention | None:
    """`foreign` holds the keys of every agency's codes."""
    token = passage.tokens[index]
    tied = passage.text[token.end : token.end + 1] == "_"
    if not tied and token.text.islower() and len(token.folded) > 1 and passage.is_everyday(index):
        return None
    if passage.joined(index, -1, "_") is not None or _is_serial(passage, index, foreign):
        return None
    pieces = _pieces(passage, index)
    key = ""
    for piece in pieces:
        key = extend(key, passage.folded[piece])
    if not 2 <= len(key) <= _LONGEST or not _is_strange(passage, pieces, key, lexicon, foreign):
        return None
    start, end = passage.tokens[index].start, passage.tokens[pieces[-1]].end
    mention = Mention(start, end, [], pieces[-1] + 1, is_code=True, doubt=Doubt.UNKNOWN)
    if len(pieces) > 1 and passage.word(index + 1) == ".":
        take_last_dot(passage, mention)
    return mention


def _is_serial(passage: Passage, index: int, foreign: Container[str]) -> bool:
    """True of AB and CD in the plate AB-123-CD, and of every part of a date but its first."""
    before, after = passage.joined(index, -1, "-"), passage.joined(index, 1, "-")
    if before is not None and passage.folded[before].isdigit():
        return True
    numbered = after is not None and passage.folded[after].isdigit()
    return numbered and len(word := passage.folded[index]) < 3 and word.isalpha() and word not in foreign


def _pieces(passage: Passage, index: int) -> list[int]:
    """The tokens that are tied into one: AC_PS_76, U.X., 10-99."""
    pieces = [index]
    while len(pieces) < _LONGEST:
        word = passage.folded[pieces[-1]]
        marks = "_-" if word.isdigit() else "_." if len(word) == 1 else "_"
        following = passage.joined(pieces[-1], 1, marks)
        if following is None:
            break
        mark, other = passage.word(pieces[-1] + 1), passage.folded[following]
        if (mark == "-" and not other.isdigit()) or (mark == "." and len(other) > 1):
            break
        pieces.append(following)
    return pieces


def _is_strange(
    passage: Passage, pieces: list[int], key: str, lexicon: Lexicon, foreign: Container[str]
) -> bool:
    index = pieces[0]
    typed = passage.text[passage.tokens[index].start : passage.tokens[pieces[-1]].end]
    if key in ABBREVIATIONS:
        return False
    if key[0].isdigit():
        family = f"{passage.folded[index]}-"
        if len(pieces) == 1 or family not in lexicon.code_starts or is_range(passage, pieces):
            return False
        # Dates and telephone numbers have longer parts, more parts, or a part with a leading zero.
        parts = [passage.folded[piece] for piece in pieces[1:]]
        if len(parts) > 1 and len(parts[-1]) > 1:
            return False
        plain = len(parts) <= 2 and all(
            len(part) == 1 or (len(part) == 2 and part[0] != "0") for part in parts
        )
        return plain and all(
            passage.joined(i, step, "-/:.") is None for i, step in ((index, -1), (pieces[-1], 1))
        )
    if not key.isalpha():
        stem = _LETTERS_THEN_NUMBER.fullmatch(key)
        if key in foreign or "_" in typed:
            return True
        return stem is not None and (
            stem[1] in lexicon.codes
            or any(f"{stem[1]}{digit}" in lexicon.code_starts for digit in "0123456789")
        )
    if key in lexicon.codes and len(pieces) == 1:
        return False
    if len(pieces) > 1:
        return typed.isupper() and (len(key) > 2 or key in foreign or _is_near(key, lexicon))
    if typed.isupper():
        if is_everyday(key, passage.langs) or (len(key) > 3 and is_word(key, _ANY_LANGUAGE)):
            return key in foreign and not is_shouted(passage, index, lexicon)
        return (
            key in foreign
            or _is_near(key, lexicon)
            or (len(key) <= 5 and not is_shouted(passage, index, lexicon))
        )
    if typed.islower() and (key in foreign or (4 <= len(key) <= 6 and _is_near(key, lexicon))):
        return not is_everyday(key, passage.langs) and (len(key) < 4 or not is_word(key, _ANY_LANGUAGE))
    return False


def _is_near(key: str, lexicon: Lexicon) -> bool:
    return process.extractOne(key, lexicon.codes.keys(), scorer=OSA.distance, score_cutoff=1) is not None
