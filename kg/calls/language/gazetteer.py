"""The lists of first names, surnames, places and the words that come with them."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

from kg.calls.language import DATA
from kg.calls.language.words import plain, sound

_PRONOUNS = re.compile(r"(?:(?<=r)|(?<=ndo)|(?<=en))(?:me|te|se|nos|l[aeo]s?){1,2}$")
_JOINERS = frozenset(["de", "del", "el", "la", "las", "los", "a", "al"])
_ENDINGS = {
    "ar": "ar o a as an amos e en aba aban abamos aron ando ado ada ados adas ara aran aria",
    "er": "er o e es en emos a an i ia ian iamos io ieron iendo ido ida idos idas iera",
    "ir": "ir o e es en imos a an i ia ian iamos io ieron iendo ido ida idos idas iera",
}


def entries(name: str) -> list[str]:
    """A list's entries, folded. Commas and line ends separate them."""
    lines = (DATA / f"{name}.txt").read_text("utf-8").splitlines()
    found = (plain(entry) for line in lines if not line.startswith("#") for entry in line.split(","))
    return list(dict.fromkeys(filter(None, found)))


class Phrases:
    def __init__(self, phrases: Sequence[str]) -> None:
        self._phrases = {tuple(map(sound, phrase.split())) for phrase in phrases}
        self._longest: dict[str, int] = {}
        for phrase in self._phrases:
            self._longest[phrase[0]] = max(len(phrase), self._longest.get(phrase[0], 0))

    def find(self, sounds: Sequence[str]) -> Iterator[range]:
        """The longest phrase that starts at each word, unless it lies inside the one before."""
        reach = 0
        for start, word in enumerate(sounds):
            for end in range(min(start + self._longest.get(word, 0), len(sounds)), max(start, reach), -1):
                if tuple(sounds[start:end]) in self._phrases:
                    yield range(start, end)
                    reach = end
                    break


class Gazetteer:
    def __init__(self) -> None:
        self.first_names = frozenset(map(sound, entries("first-names")))
        self.surnames = frozenset(map(sound, entries("surnames")))
        self.common = frozenset(entries("common-words"))
        self.vocabulary = frozenset(word + plural for word in entries("words") for plural in ("", "s", "es"))
        self._verbs = frozenset(
            verb[:-2] + ending for verb in entries("verbs") for ending in _ENDINGS[verb[-2:]].split()
        )
        self.relations = frozenset(entries("relations"))
        self._towns = frozenset(entries("towns"))
        self.places = Phrases([*entries("towns"), *entries("streets"), *entries("districts")])
        self.heads = Phrases(entries("place-words"))

    def is_verb(self, word: str) -> bool:
        return word in self._verbs or _PRONOUNS.sub("", word) in self._verbs

    def is_public(self, place: str) -> bool:
        """Whether it surely names nobody: listed places and words such as "calle" make up all of it.

        With no such word before it, "Juan Montalvo" could be a caller whom the finder took for the street.
        """
        words = plain(place).split()
        sounds = [sound(word) for word in words]
        heads = list(self.heads.find(sounds))
        listed = {index for found in (*heads, *self.places.find(sounds)) for index in found}
        if not all(index in listed or word in _JOINERS for index, word in enumerate(words)):
            return False
        if any(head.start == 0 and len(head) < len(words) for head in heads):
            return True
        is_town = " ".join(words) in self._towns
        return not (sounds[0] in self.first_names or (sounds[0] in self.surnames and not is_town))


@cache
def gazetteer() -> Gazetteer:
    return Gazetteer()
