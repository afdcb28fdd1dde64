"""A lexicon: phrases grouped by what they mean. A group may have weights for the categories."""

import tomllib
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from kg.calls.language import DATA
from kg.calls.language.words import Word, sound

_GAP = ".."
_GAP_WORDS = 3
_KEY_LETTERS = 3


class Cue(NamedTuple):
    meaning: str
    #: The words that say it, as indexes.
    first: int
    last: int
    #: The words between those that a gap in the phrase passed over.
    skipped: tuple[int, ...] = ()


class _Slot(NamedTuple):
    words: frozenset[str]
    stems: tuple[str, ...]
    after_gap: bool

    def takes(self, word: str) -> bool:
        return word in self.words or word.startswith(self.stems)


class Lexicon:
    def __init__(self, source: str) -> None:
        self.weights: dict[str, dict[str, float]] = {}
        self._phrases: dict[str, list[tuple[str, list[_Slot]]]] = {}
        for meaning, group in tomllib.loads(source).items():
            self.weights[meaning] = group.get("weights", {})
            for phrase in filter(str.strip, group["phrases"].replace("\n", ",").split(",")):
                slots = list(_slots(phrase))
                for key in {start[:_KEY_LETTERS] for start in (*slots[0].words, *slots[0].stems)}:
                    self._phrases.setdefault(key, []).append((meaning, slots))
        self._starting_with = lru_cache(maxsize=20_000)(
            lambda word: [
                found for found in self._phrases.get(word[:_KEY_LETTERS], ()) if found[1][0].takes(word)
            ]
        )

    def find(self, words: Sequence[Word]) -> list[Cue]:
        """Every cue that no longer one covers, so that "arma blanca" hides "arma"."""
        sounds = [sound(word.text) for word in words]
        found: list[Cue] = []
        reach = -1
        for first, word in enumerate(sounds):
            here = {
                Cue(meaning, first, *match)
                for meaning, slots in self._starting_with(word)
                if (match := _match(slots, sounds, first))
            }
            longest = max((cue.last for cue in here), default=-1)
            if longest > reach:
                found += sorted(cue for cue in here if cue.last == longest)
                reach = longest
        return found


@cache
def lexicon(name: str = "cues") -> Lexicon:
    return Lexicon((DATA / f"{name}.toml").read_text("utf-8"))


def _slots(phrase: str) -> Iterator[_Slot]:
    after_gap = False
    for part in phrase.split():
        if part != _GAP:
            choices = part.split("|")
            words = frozenset(sound(choice) for choice in choices if not choice.endswith("*"))
            stems = tuple(sound(choice[:-1]) for choice in choices if choice.endswith("*"))
            yield _Slot(words, stems, after_gap)
        after_gap = part == _GAP


def _match(slots: list[_Slot], sounds: list[str], first: int) -> tuple[int, tuple[int, ...]] | None:
    at, skipped = first, []
    for slot in slots[1:]:
        for word in sounds[at + 1 : at + 2 + _GAP_WORDS * slot.after_gap]:
            at += 1
            if slot.takes(word):
                break
            skipped.append(at)
        else:
            return None
    return at, tuple(skipped)
