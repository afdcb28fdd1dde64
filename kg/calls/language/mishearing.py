"""Mends the words that matter most when speech recognition has joined, split or misspelt them."""

from collections.abc import Sequence
from functools import lru_cache

from rapidfuzz.distance import OSA
from rapidfuzz.process import extractOne

from kg.calls.language.dictionary import is_word
from kg.calls.language.words import Word, sound

_VITAL = {
    sound(word): word
    for word in (
        *("respira", "respirar", "respirando", "reacciona", "despierta", "responde", "inconsciente"),
        *("consciente", "desmayado", "desmayada", "sangrando", "desangrando", "hemorragia", "atrapado"),
        *("atrapada", "atrapados", "apunalaron", "apunalado", "dispararon", "disparando", "balearon"),
        *("convulsionando", "convulsiona", "ahogando", "atragantando", "infarto", "suicidar", "ahorcando"),
        *("secuestraron", "electrocuto", "envenenado", "quemando", "incendio", "pegando", "golpeando"),
    )
}
_LEADS = "no", "se", "le", "lo", "la", "me", "esta"
_SHORTEST = 6


def mended(words: Sequence[Word]) -> list[Word]:
    """Each word keeps its place in the text, whatever it is taken for."""
    found: list[Word] = []
    for word in words:
        whole = found and not word.after_pause and _VITAL.get(sound(found[-1].text + word.text))
        if whole:
            found[-1] = found[-1]._replace(text=whole, end=word.end)
            continue
        lead, text = _meant(word.text)
        if lead:
            found.append(word._replace(text=lead, end=word.start + len(lead)))
            word = word._replace(start=word.start + len(lead), after_pause=False)
        found.append(word if text == word.text else word._replace(text=text))
    return found


@lru_cache(maxsize=20_000)
def _meant(word: str) -> tuple[str, str]:
    """A short word that was joined to its front, if any, and the word itself."""
    if len(word) < _SHORTEST or sound(word) in _VITAL:
        return "", word
    joined = [(lead, _VITAL.get(sound(word[len(lead) :]))) for lead in _LEADS if word.startswith(lead)]
    near = extractOne(sound(word), list(_VITAL), scorer=OSA.distance, score_cutoff=1)
    guesses = [(lead, text) for lead, text in [*joined, ("", near and _VITAL[near[0]])] if text]
    return guesses[0] if guesses and not is_word(word) else ("", word)
