"""Finds the plates, ids, road numbers, addresses and names of a text, which stay as they are."""

import re
from bisect import bisect_left
from collections.abc import Iterator

from kg.translation.languages import CONNECTIVES, DETERMINERS, GRAMMAR, in_any_language
from kg.translation.passage import Passage

_TITLES, _RANKS, _STREETS = map(in_any_language, ("titles", "ranks", "streets"))
_LABEL_HEADS, _AREA_HEADS = map(in_any_language, ("label_heads", "area_heads"))
_ID_HEADS, _ROAD_HEADS = map(in_any_language, ("id_heads", "road_heads"))
_LOCATIVES, _PARKING = in_any_language("locatives"), tuple(in_any_language("parking"))
_ARTICLES = CONNECTIVES | {"'"}
_PARTICLES = frozenset(("le", "la", "el", "de", "du", "van", "von"))
_SAINTS = frozenset(("st", "ste", "sta", "sto"))
_ROMAN = re.compile(r"[ivx]{2,5}")
_STREET_KINDS = frozenset(("street", "st", "road", "rd", "avenue", "lane", "square"))

_ADDRESS = re.compile(
    r"(?<![\w.+-])(?:[a-z][a-z0-9+]{1,9}://|www\.|urn:|[\w.+-]{1,64}@(?=\w))\S+", re.IGNORECASE
)
_DASH = "[-‐‑–·•]"
_SHAPES = re.compile(
    rf"""(?<![^\W_])(?:
        [A-Z]{{2}}[ ]?\d{{3}}[ ]?[A-Z]{{2}}(?![ :]*\d)             # a French plate; "TA 120 FC 90" is none
      | \d{{4}}[ ][A-Z]{{2,3}}[ ]\d{{2}}                           # an old French one
      | \d{{1,4}}{_DASH}[A-Za-z]{{2,3}}{_DASH}\d{{2}}
      | [A-Za-z]{{2}}(?:{_DASH}|\.)(?:[A-Za-z]{{2}}|\d\d)(?:{_DASH}|\.)\d\d   # a Chilean one
      | (?i:R[ND]|CD|VC)[ -]?\d{{1,4}}[A-Za-z]?                    # a French road
    )(?![^\W_])""",
    re.VERBOSE,
)
#: Letters and digits tied together. It is an id if it holds a long number.
_CHAIN = re.compile(rf"(?<![^\W_])[^\W_]{{1,20}}(?:(?:{_DASH}|/)[^\W_]{{1,20}}){{1,8}}")
_LONG_NUMBER = re.compile(rf"\d{{4}}|{_DASH}\d{{3}}|\d{{3}}{_DASH}")
_SERIAL = re.compile(r"[ :.°º#]{1,4}((?:[A-Z0-9]{1,8}[-·. ]){0,2}[A-Z0-9]{1,10})(?![^\W_])")
_LOWER_PLATE = re.compile(r"[ :.]{1,3}([a-z]{2} ?\d{3} ?[a-z]{2}|[a-z]{2,4} ?\d{2,4})(?![^\W_])")
_ROAD = re.compile(r"[andem]-?\d{1,4}[a-z]?")
_NUMBERED = re.compile(r"[a-z]{1,2}\d{1,3}")


def find_identifiers(passage: Passage) -> dict[int, int]:
    """For each token of a plate, an id, a road number or a web address: the index of the token after it."""
    starts, stops = [token.start for token in passage.tokens], dict[int, int]()
    for start, end in _spans(passage):
        stop = bisect_left(starts, end)
        for index in range(bisect_left(starts, start), stop):
            stops[index] = max(stop, stops.get(index, 0))
    return stops


def _spans(passage: Passage) -> Iterator[tuple[int, int]]:
    text = passage.text
    if any(mark in text for mark in ("://", "@", "www.", "urn:")):
        yield from (found.span() for found in _ADDRESS.finditer(text))
    if not any(map(str.isdigit, text)):
        return
    yield from (found.span() for found in _SHAPES.finditer(text))
    yield from (found.span() for found in _CHAIN.finditer(text) if _LONG_NUMBER.search(found[0]))
    for token in passage.tokens:
        if token.folded in _ID_HEADS or token.folded in ("°", "#"):
            start = token.end if token.is_word else token.start
            found = _SERIAL.match(text, start) or _LOWER_PLATE.match(text, start)
            if found and (end := _serial_end(found[1])):
                yield found.start(1), found.start(1) + end


def _serial_end(serial: str) -> int:
    """How much of the capitals after "plate" or "n°" is the id: "n° 12 VSAV" ends at its number."""
    groups = re.split(r"(?<=\d)[ .](?=\d+$)|\. ", serial)[0].split(" ")
    if not any(map(str.isdigit, serial)):
        return 0
    is_old_plate = len(groups) == 3 and groups[0].isdigit() and groups[2].isdigit()
    if groups[0][0].isdigit() and not is_old_plate:
        return len(groups[0])
    while len(groups) > 1 and groups[-1].isalpha() and not _ends_plate(groups):
        groups.pop()
    return len(" ".join(groups))


def _ends_plate(groups: list[str]) -> bool:
    """True of the letters that end "AB 123 CD" and "AB12 CDE"."""
    return [len(group) for group in groups] in ([2, 3, 2], [4, 3]) and "-" not in groups[0]


def is_name(passage: Passage, index: int) -> bool:
    """True of UA in "Mme UA", "Jean Ua" and "rue de l'UA", whatever it spells."""
    typed, head = passage.tokens[index].text, passage.head(index)
    if _follows_title(passage, index):
        return True
    if passage.head(index, () if typed.islower() else _ARTICLES) in _STREETS:
        return True
    if passage.head(index, _ARTICLES) == "dit" and passage.head(index, _ARTICLES | {"dit", "-"}) == "lieu":
        return True
    # "M. Le Cos", and the bar "Le PMU".
    if head in _PARTICLES and passage.tokens[index - 1].text.istitle():
        return len(typed) <= 3 and (
            not passage.opens_sentence(index - 1) or _follows_title(passage, index - 1)
        )
    # "ST Denis" and "Henri IV".
    word = passage.folded[index]
    if (word in _SAINTS and _is_capitalised(passage, index + 1)) or (
        _ROMAN.fullmatch(word) and _is_first_name(passage, index - 1)
    ):
        return True
    after = passage.word(index + 1)
    if after in _STREET_KINDS and passage.tokens[index + 1].text.istitle() and "en" in passage.langs:
        return True
    if not typed.istitle() or not 1 < len(typed) <= 3 or not typed.isalpha():
        return False
    return head in _RANKS or (not passage.opens_sentence(index) and _is_first_name(passage, index - 1))


def may_be_name(passage: Passage, index: int) -> bool:
    """True of capitals that stand where a surname or a town does: "Lt DURAND", "Paul DURAND", "DURAND Paul"."""
    if passage.head(index) in DETERMINERS:
        return False
    if (
        passage.head(index) in _RANKS
        or _is_first_name(passage, index - 1)
        or _is_first_name(passage, index + 1)
    ):
        return True
    before = index - 2 if passage.word(index - 1) == "-" else index - 1
    return before >= 0 and passage.tokens[before].text.isupper() and is_name(passage, before)


def is_label(passage: Passage, index: int, key: str) -> bool:
    """True of a short code that is the name of a door or a car park, or a road's number."""
    if is_road(passage, index, key):
        return True
    is_short = len(key) <= 2 or _NUMBERED.fullmatch(key) is not None
    return is_short and passage.head(index) in _LABEL_HEADS


def is_road(passage: Passage, index: int, key: str) -> bool:
    return looks_like_road(key) and passage.head(index, _ARTICLES) in _ROAD_HEADS


def looks_like_road(key: str) -> bool:
    return _ROAD.fullmatch(key) is not None


def may_be_place(passage: Passage, index: int, key: str, *, is_call_sign: bool) -> bool:
    """True of P0 in "park at P0" and in "level P0", and of B-2 in "sector B-2"."""
    head, numbered = passage.head(index), _NUMBERED.fullmatch(key) is not None
    if len(key) > 2 and not numbered:
        return False
    if head in _AREA_HEADS or is_call_sign:
        return head in _AREA_HEADS
    if head in _LOCATIVES:
        return True
    if passage.follows_number(index):
        return False
    for word in reversed(passage.folded[max(index - 5, 0) : index]):
        if word in ".,;:!?":
            break
        if word.startswith(_PARKING):
            return numbered
    return False


def may_be_house_number(passage: Passage, index: int) -> bool:
    """True of 6-3 in "pasaje Los Aromos 6-3"."""
    for before in range(index - 1, max(index - 7, -1), -1):
        word = passage.folded[before]
        if word in _STREETS:
            return True
        is_in_name = word in _ARTICLES or (word.isalpha() and not passage.tokens[before].text.islower())
        if not (is_in_name or (word == "." and passage.word(before - 1) in _STREETS)):
            break
    return False


def _follows_title(passage: Passage, index: int) -> bool:
    head = passage.head(index)
    is_monsieur = head == "m" and passage.word(index - 1) == "." and passage.tokens[index - 2].text == "M"
    return head in _TITLES or (is_monsieur and not passage.follows_number(index - 2))


def _is_capitalised(passage: Passage, index: int) -> bool:
    word = passage.word(index)
    return len(word) > 2 and word.isalpha() and word not in GRAMMAR and passage.tokens[index].text.istitle()


def _is_first_name(passage: Passage, index: int) -> bool:
    return _is_capitalised(passage, index) and not (
        passage.opens_sentence(index) and passage.is_everyday(index)
    )
