"""Asks for evidence that what the finder took for a place is one. A place can lower a key, so a guess will not do."""

from collections.abc import Container, Sequence

from kg.calls.language.dictionary import is_word
from kg.calls.language.gazetteer import gazetteer
from kg.calls.language.words import Word, sound

_ARTICLES = frozenset(["el", "la", "los", "las"])
_JOINERS = _ARTICLES | {"de", "del", "a", "al", "y"}
_LOCATIVES = frozenset(["en", "por", "desde", "hacia", "hasta", "sector", "aqui", "aca"])
#: These also come before people and things, so they count only before a listed place.
_WEAK_LOCATIVES = frozenset(["a", "al", "de", "del", "para", "es", "entre", "sobre", "llegando", "pasando"])


def is_evident(words: Sequence[Word], place: range, beside_place: bool, seen: Container[str]) -> bool:
    """`beside_place` says that it follows another place, or stands alone, as the answer to "where?" does.

    `seen` has the words that training met outside any name.
    """
    lists, texts = gazetteer(), [words[index].text for index in place]
    sounds = [sound(text) for text in texts]
    head = next((len(found) for found in lists.heads.find(sounds) if found.start == 0), 0)
    listed = {index for found in lists.places.find(sounds) for index in found}
    name = [index for index in range(head, len(texts)) if texts[index] not in _JOINERS]
    if not name:
        return head > 1
    is_listed = listed.issuperset(name)
    capitalised = any(
        words[place[index]].capitalised and not words[place[index]].after_pause for index in name
    )
    capitalised = capitalised and place[name[-1]] > 0
    if head:
        everyday = all(texts[index] in seen or lists.is_verb(texts[index]) for index in name)
        named = any(_is_name(sounds[index]) or texts[index].isdigit() for index in name)
        return is_listed or capitalised or named or texts[head] in _ARTICLES or not everyday
    before = [
        word.text for word in words[max(place.start - 2, 0) : place.start] if word.text not in _ARTICLES
    ]
    preposition = before[-1] if before else ""
    located = preposition in _LOCATIVES
    ordinary = [texts[index] in seen or is_word(texts[index]) for index in name]
    unusual = not all(ordinary)
    if is_listed:
        return (
            unusual
            or located
            or beside_place
            or (preposition in _WEAK_LOCATIVES and (capitalised or len(name) > 1))
        )
    if beside_place:
        return unusual or capitalised or any(index in listed or _is_name(sounds[index]) for index in name)
    return located and (capitalised or bool(listed) or not any(ordinary))


def _is_name(spoken: str) -> bool:
    return spoken in gazetteer().first_names or spoken in gazetteer().surnames
