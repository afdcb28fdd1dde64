"""One sender's vocabulary, and the finding of its terms in what the sender typed."""

from collections.abc import Container, Iterator
from functools import cached_property, lru_cache

from rapidfuzz import fuzz, process
from rapidfuzz.distance import OSA

from kg.translation.codes import match_code
from kg.translation.languages import CONNECTIVES, GRAMMAR, is_everyday, is_word
from kg.translation.lexicon import BACKGROUND, LONGEST_WORD, Fit, Lexicon, Name, nearest, terms_named
from kg.translation.passage import IDIOMS, Doubt, Mention, Passage
from kg.translation.phrases import match_phrase, split_word
from kg.translation.strangers import match_stranger
from kg.translation.tokens import Token, fold, squeeze, words_of
from kg.vocabulary import Module, Term

_MOST_SUGGESTIONS = 5
_LONG_NAME = 10


class Speaker:
    def __init__(self, module: Module, declared: Lexicon, data: Lexicon) -> None:
        self.module = module
        self._declared = declared
        #: Instances written as data change often, so they have a small lexicon of their own.
        self._lexicons = [declared, data] if data.whole else [declared]
        self._is_inert = lru_cache(maxsize=8192)(self._starts_nothing)

    def scan(self, text: str, lang: str, foreign: Container[str]) -> Iterator[Mention]:
        """The terms of a free text from left to right, the longest match first."""
        passage, stop = Passage(text, lang), 0
        langs, addresses, is_inert = passage.langs, passage.addresses, self._is_inert
        for index, (typed, _, start, end) in enumerate(passage.tokens):
            if index < stop or start in addresses:
                continue
            if len(typed) <= LONGEST_WORD and is_inert(typed, text[end : end + 1] == " ", langs):
                continue
            mention = self._match(passage, index)
            idiom = passage.idiom_end(index)
            if idiom and not (mention and mention.stop >= idiom) and not self._outruns(passage, index, idiom):
                stop = idiom
                continue
            mention = mention or match_stranger(passage, index, self._declared, foreign)
            if mention := mention or self._near_miss(passage, index):
                stop = mention.stop
                yield mention

    def look_up(self, text: str) -> Mention | None:
        """The term that the whole of this text names."""
        key = squeeze(text)
        names = nearest([name for lexicon in self._lexicons for name in lexicon.whole.get(key, ())])
        if names:
            # FEU is a code and not the word, but the capital of "Feu" may only be a keyboard's.
            if not text.istitle():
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
        found = [*self._by_initials.get(key, ()), *(names[place] for _, _, place in close)]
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

    def _starts_nothing(self, typed: str, before_space: bool, langs: tuple[str, ...]) -> bool:
        """True of a mark, and of a plain word at which nothing can start: most of a text."""
        word = fold(typed)
        if not Token(typed, word, 0, 0).is_word:
            return True
        if not before_space or typed.isupper() or word in IDIOMS or not is_everyday(word, langs):
            return False
        return not any(
            any(lexicon.may_start(word)) or (word not in GRAMMAR and lexicon.starts_word(word))
            for lexicon in self._lexicons
        )

    def _match(self, passage: Passage, index: int) -> Mention | None:
        word, found = passage.folded[index], []
        for lexicon in self._lexicons if len(word) <= LONGEST_WORD else ():
            code, label = lexicon.may_start(word)
            if code and (mention := match_code(passage, index, lexicon)):
                found.append(mention)
            if label or split_word(passage, index, lexicon):
                mention = match_phrase(passage, index, lexicon)
                if mention and (passage.is_term or not _is_borrowed(passage, index, mention)):
                    found.append(mention)
        if len(found) < 2:
            for mention in found:
                mention.names = nearest(mention.names)
            return found[0] if found else None
        best = min(map(_rank, found))
        found = [mention for mention in found if _rank(mention) == best]
        sure = [mention for mention in found if mention.is_code and mention.doubt is Doubt.NONE]
        if sure and not passage.is_term and passage.tokens[index].text.isupper():
            found = sure
        mention = found[0]
        mention.names = nearest([name for other in found for name in other.names])
        if found[-1].doubt is Doubt.NONE and len(terms_named(mention.names)) == 1:
            # The word and the code mean the same, so it does not matter which was meant.
            mention.doubt = Doubt.NONE
        return mention

    def _near_miss(self, passage: Passage, index: int) -> Mention | None:
        """A long name with two slips, in a word that does not exist. It is reviewed, not mended."""
        for stop in (index + 2, index + 1):
            words = passage.folded[index:stop]
            last = words[-1]
            if not 6 <= len(last) <= LONGEST_WORD or not last.isalpha() or is_word(last, passage.langs):
                continue
            key = "".join(words)
            if len(words) < stop - index or len(key) < _LONG_NAME or words[0] in GRAMMAR:
                continue
            if not self._match(passage, stop - 1) and self._is_near_name(key):
                start, end = passage.tokens[index].start, passage.tokens[stop - 1].end
                return (
                    None
                    if passage.is_proper_name(index)
                    else Mention(start, end, [], stop, doubt=Doubt.UNKNOWN)
                )
        return None

    def _is_near_name(self, key: str) -> bool:
        return process.extractOne(key, self._own_names[0], scorer=OSA.distance, score_cutoff=2) is not None

    def _outruns(self, passage: Passage, index: int, idiom: int) -> bool:
        """Does a name start inside the idiom and go on past it, as in "on site command post"?"""
        inside = (self._match(passage, other) for other in range(index + 1, idiom))
        return any(mention and mention.stop > idiom for mention in inside)

    @cached_property
    def _own_names(self) -> tuple[list[str], list[Name]]:
        names = [name for lexicon in self._lexicons for name in lexicon.names if name.distance < BACKGROUND]
        return [squeeze(name.text) for name in names], names

    @cached_property
    def _by_initials(self) -> dict[str, list[Name]]:
        found: dict[str, list[Name]] = {}
        for name in self._own_names[1]:
            words = [word for word in words_of(name.text) if word not in CONNECTIVES]
            if len(words) > 1:
                found.setdefault("".join(word[0] for word in words), []).append(name)
        return found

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
