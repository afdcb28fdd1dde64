"""One sender's vocabulary, and the finding of its terms in what the sender typed."""

from collections.abc import Container, Iterator
from functools import cached_property

from rapidfuzz import fuzz, process
from rapidfuzz.distance import OSA

from kg.translation.codes import match_code
from kg.translation.lexicon import BACKGROUND, Fit, Lexicon, Name, nearest, terms_named
from kg.translation.passage import Doubt, Mention, Passage
from kg.translation.phrases import match_phrase
from kg.translation.strangers import match_stranger
from kg.translation.tokens import squeeze, words_of
from kg.vocabulary import Module, Term

_MOST_SUGGESTIONS = 5


class Speaker:
    def __init__(self, module: Module, declared: Lexicon, data: Lexicon) -> None:
        self.module = module
        self._declared = declared
        #: Instances written as data change often, so they have a small lexicon of their own.
        self._lexicons = [declared, data] if data.whole else [declared]

    def scan(self, text: str, lang: str, foreign: Container[str]) -> Iterator[Mention]:
        """The terms of a free text from left to right, the longest match first."""
        passage, index = Passage(text, lang), 0
        tokens = passage.tokens
        while index < len(tokens):
            stop = index + 1
            if tokens[index].is_word and tokens[index].start not in passage.addresses:
                mention = self._match(passage, index)
                idiom = passage.idiom_end(index)
                if (
                    idiom
                    and not (mention and mention.stop >= idiom)
                    and not self._outruns(passage, index, idiom)
                ):
                    mention, stop = None, idiom
                elif mention is None:
                    mention = match_stranger(passage, index, self._declared, foreign)
                if mention:
                    stop = mention.stop
                    yield mention
            index = stop

    def look_up(self, text: str) -> Mention | None:
        """The term that the whole of this text names."""
        key = squeeze(text)
        names = nearest(name for lexicon in self._lexicons for name in lexicon.whole.get(key, ()))
        if names:
            # PUBLIC is a place and Public a confidentiality, so the case decides where it can.
            names = [name for name in names if name.text == text] or names
            is_code = any(name.text == code.text for name in names for code in name.term.acronyms)
            return Mention(0, len(text), names, is_code=is_code)
        passage = Passage(text, "", is_term=True)
        words = [index for index, token in enumerate(passage.tokens) if token.is_word]
        mention = self._match(passage, words[0]) if words else None
        if mention is None or mention.stop <= words[-1] or mention.start > passage.tokens[words[0]].start:
            return None
        mention.start, mention.end = 0, len(text)
        return mention

    def suggest(self, text: str) -> list[Term]:
        """The terms whose names are nearest to one that was not found."""
        key, (keys, names) = squeeze(text)[:200], self._own_names
        close = process.extract(key, keys, scorer=OSA.distance, score_cutoff=1 + len(key) // 5, limit=40)
        # Of codes that are equally far, those that start alike and are as long come first.
        close.sort(key=lambda found: (found[1], found[0][:1] != key[:1], len(found[0]) != len(key)))
        found = [names[place] for _, _, place in close]
        if len(key) >= 4:
            alike = process.extract(key, keys, scorer=fuzz.WRatio, score_cutoff=80, limit=20)
            found += [names[place] for other, _, place in alike if len(other) >= 4]
        return list(terms_named(found)[:_MOST_SUGGESTIONS])

    def search(self, typed: str, lang: str) -> Iterator[Term]:
        """For type-ahead: the terms with a name whose words start as the typed ones do, the likeliest first."""
        key, words, ranked = squeeze(typed), words_of(typed), []
        for name, whole, parts in self._searchable:
            if whole.startswith(key) or all(any(part.startswith(word) for part in parts) for word in words):
                rank = (name.distance >= BACKGROUND, whole != key, not whole.startswith(key), name.distance)
                order = len(whole) if key else 0
                ranked.append(((*rank, name.lang not in (lang, ""), order, whole), name))
        names = [name for _, name in sorted(ranked, key=lambda entry: entry[0])]
        yield from (term for term in terms_named(names) or self.suggest(typed) if not term.deprecated)

    def _match(self, passage: Passage, index: int) -> Mention | None:
        found = [
            mention
            for lexicon in self._lexicons
            for mention in (match_code(passage, index, lexicon), match_phrase(passage, index, lexicon))
            if mention and (mention.is_code or passage.is_term or not _is_borrowed(passage, index, mention))
        ]
        if not found:
            return None
        best = min(map(_rank, found))
        found = [mention for mention in found if _rank(mention) == best]
        sure = [mention for mention in found if mention.is_code and mention.doubt is Doubt.NONE]
        if sure and not passage.is_term and passage.tokens[index].text.isupper():
            found = sure
        mention = found[0]
        names = nearest(name for other in found for name in other.names)
        if len(found) > 1 and len(terms_named(names)) == 1:
            # The word and the code mean the same, so it does not matter which was meant.
            mention.doubt = Doubt.NONE if len(terms_named(found[-1].names + names)) == 1 else mention.doubt
        mention.names = names
        return mention

    def _outruns(self, passage: Passage, index: int, idiom: int) -> bool:
        """Does a name start inside the idiom and go on past it, as in "on site command post"?"""
        inside = (self._match(passage, other) for other in range(index + 1, idiom))
        return any(mention and mention.stop > idiom for mention in inside)

    @cached_property
    def _own_names(self) -> tuple[list[str], list[Name]]:
        names = [name for lexicon in self._lexicons for name in lexicon.names if name.distance < BACKGROUND]
        return [squeeze(name.text) for name in names], names

    @cached_property
    def _searchable(self) -> list[tuple[Name, str, list[str]]]:
        names = (name for lexicon in self._lexicons for name in lexicon.names)
        return [(name, squeeze(name.text), words_of(name.text)) for name in names]


def _rank(mention: Mention) -> tuple[int, Fit]:
    return -mention.stop, Fit.EXACT if mention.is_code and mention.fit is Fit.INFLECTED else mention.fit


def _is_borrowed(passage: Passage, index: int, mention: Mention) -> bool:
    """Is a label only part of a proper name, or of a compound such as "tank-top"?"""
    if passage.is_proper_name(index):
        return True
    if mention.stop > index + 1:
        return False
    before, after = passage.joined(index, -1, "-_"), passage.joined(index, 1, "-_")
    return any(other is not None and passage.is_everyday(other) for other in (before, after))
