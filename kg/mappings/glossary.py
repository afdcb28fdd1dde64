"""A word-for-word dictionary into English, learned from the terms that the store has in several languages."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from kg.translation.languages import GRAMMAR
from kg.translation.tokens import words_of
from kg.vocabulary import Term, Text

#: Twice the share of their texts that two words must have in common (the Dice coefficient).
_LEAST_AGREEMENT = 0.3
_MOST_PAIRS = 20_000


def parallel_texts(terms: Iterable[Term]) -> list[tuple[str, str]]:
    """Pairs of a label or a definition in another language, and the same in English."""
    pairs = []
    for term in terms:
        for texts in (term.labels, term.definitions):
            first = {text.lang: text.text for text in reversed(texts)}
            if english := first.pop("en", None):
                pairs += [(text, english) for lang, text in first.items() if lang]
    return pairs[:_MOST_PAIRS]


class Glossary:
    def __init__(self, pairs: Sequence[tuple[str, str]]) -> None:
        foreign: Counter[str] = Counter()
        english: Counter[str] = Counter()
        together: dict[tuple[str, str], float] = defaultdict(float)
        for text, translation in pairs:
            ours, theirs = set(_words(text)[:30]), set(_words(translation)[:30])
            foreign.update(ours)
            english.update(theirs)
            # In a short text there is less doubt about which word renders which.
            weight = max(len(ours), len(theirs), 1) ** -0.25
            for word in ours:
                for other in theirs:
                    together[word, other] += weight
        agreement = ((2 * n / (foreign[a] + english[b]), a, b) for (a, b), n in together.items())
        self._english = {
            a: b for _, a, b in sorted(found for found in agreement if found[0] >= _LEAST_AGREEMENT)
        }

    def with_english(self, texts: Sequence[Text]) -> list[str]:
        """The texts, and a rough English version of each if none is English."""
        found = [text.text for text in texts]
        if not any(text.lang == "en" for text in texts):
            for words in map(_words, list(found)):
                if any(word in self._english for word in words):
                    found.append(" ".join(self._english.get(word, word) for word in words))
        return list(dict.fromkeys(found))


def _words(text: str) -> list[str]:
    return [word.removesuffix("s") for word in words_of(text) if len(word) > 2 and word not in GRAMMAR]
