"""What one receiver reads for one term, and the note that says why."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from kg.translation.choices import Choices
from kg.translation.edition import Edition
from kg.translation.languages import LANGUAGES, note
from kg.translation.lexicon import Fit, terms_named
from kg.translation.naming import Explanation, clipped, described, entry, explain, says, written
from kg.translation.passage import Form, Mention
from kg.translation.paths import Route, close_terms, equivalents_in
from kg.translation.results import MappingUsed, Outcome, TermResult
from kg.translation.senses import Reading, Senses
from kg.translation.suggesting import suggest
from kg.translation.tokens import fold, squeeze
from kg.translation.traits import Trait, spells_out
from kg.vocabulary import Kind, Module, Term

_LONGEST_KEPT = 100
_MOST_KEPT = 5000
#: Suggestions are dear, so a message with more unknown terms than this gets none for the rest.
_MOST_SEARCHES = 100
_MOST_CANDIDATES = 25
_MOST_GLOSSED = 3


@dataclass(slots=True)
class Wording:
    result: TermResult
    #: What goes in square brackets: in full, in a message that is dense with terms, and when it is repeated.
    gloss: str = ""
    brief: str = ""
    again: str = ""
    #: The receiver's name, if the output starts with it in place of what was typed.
    name: str | None = None
    name_is_code: bool = False
    #: The output where the name does not fit the sentence: what was typed, and the name after it.
    beside: str = ""


class Wordings:
    def __init__(
        self, edition: Edition, sender: Module, receiver: Module, lang: str, choices: Choices
    ) -> None:
        self.lang = lang
        self.is_plain_text = choices.is_plain_text
        self._edition = edition
        self._vocabulary = edition.vocabulary
        self._sender = sender
        self._receiver = receiver
        self._working = edition.language(receiver.iri)
        self._senses = Senses(edition, sender, receiver)
        self._choices = choices
        self._searches = 0

    def word(self, typed: str, mention: Mention) -> Wording | None:
        """Messages repeat the same few terms, so their wording is worked out once."""
        if self._choices.offered(mention.given or typed) and (chosen := self._chosen(typed, mention)):
            borrowed = chosen.module not in self._vocabulary.imported(self._sender.iri)
            return self._translate(typed, mention, chosen, [self._note("chosen")], borrowed)
        reading = self._senses.read(mention)
        if reading is None:
            return None
        held = all(term.iri in self._vocabulary.terms for term in reading.terms)
        if not held or len(typed) > _LONGEST_KEPT or self._choices.offered(mention.given or typed):
            return self._word(typed, mention, reading)
        key = (
            *(self._sender.iri, self._receiver.iri, self.lang, typed, reading.doubt),
            *(mention.fit, mention.form, mention.is_code, mention.start == 0, mention.passage is None),
            *(term.iri for term in reading.terms),
            *(name.text for name in mention.names),
        )
        worded = self._edition.worded
        if (wording := worded.get(key)) is None:
            if len(worded) > _MOST_KEPT:
                worded.clear()
            wording = self._word(typed, mention, reading)
            if self._searches <= _MOST_SEARCHES:
                worded[key] = wording
        return wording

    def _chosen(self, typed: str, mention: Mention) -> Term | None:
        offered, pick = self._choices.offered(typed), self._choices.pick
        if not mention.names or mention.borrowed:
            spoken = self._vocabulary.imported(self._sender.iri)
            if own := [term for term in offered if term.module in spoken]:
                return pick(typed, own[:1])
        return pick(typed, terms_named(mention.names)) or pick(
            typed, terms_named(self._senses.rivals(mention))
        )

    def _word(self, typed: str, mention: Mention, reading: Reading) -> Wording:
        if not reading.terms:
            return self._not_found(typed)
        if reading.doubt:
            wording = self._ambiguous(typed, None, reading.terms, reading.doubt)
            if reading.doubt != "unsure":
                wording.gloss = wording.brief = self._either(typed, reading.terms)
            return wording
        notes = [self._note("read_as", name=mention.names[0].text)] if mention.fit is Fit.SLIP else []
        return self._translate(typed, mention, reading.terms[0], notes, reading.borrowed)

    def _translate(
        self, typed: str, mention: Mention, term: Term, notes: list[str], borrowed: bool
    ) -> Wording:
        if borrowed and term.module not in self._vocabulary.imported(self._receiver.iri):
            return self._explained(typed, mention, term, Route(), notes, borrowed=True)
        route = self._edition.route(term, self._sender, self._receiver)
        if chosen := self._choices.pick(mention.given or typed, [arrival.term for arrival in route.arrivals]):
            (arrival,) = (arrival for arrival in route.arrivals if arrival.term.iri == chosen.iri)
            route = Route((arrival._replace(through_merge=False),), route.by_class)
            notes = list(dict.fromkeys([*notes, self._note("chosen")]))
        if route.by_replacement:
            notes.append(self._note("replaced", name=typed, names=self._list(route.by_replacement)))
        elif term.deprecated:
            notes.append(self._note("deprecated", name=term.label(self.lang)))
        if route.outcome is Outcome.SHARED and mention.form is not Form.SUBCODE:
            notes += [self._note("theirs")] if borrowed else []
            gloss = self._explain(term, typed).expansion if not borrowed and self._is_opaque(mention) else ""
            return Wording(_result(typed, term, route, typed, notes), gloss, gloss)
        if (route.target is None and not route.arrivals) or mention.form is Form.SUBCODE:
            return self._explained(typed, mention, term, route, notes)
        if route.target is None:
            ends = [arrival.term for arrival in route.arrivals]
            wording = self._ambiguous(typed, term, ends, "equivalents" if len(ends) > 1 else "through_merge")
            wording.result.note = " ".join([*notes, wording.result.note or ""])
            wording.result.mappings = _mappings_used(route)
            wording.gloss = wording.brief = self._explain(term, typed).expansion
            return wording
        return self._substituted(typed, mention, term, route.target, route, notes)

    def _is_opaque(self, mention: Mention) -> bool:
        """True of a shared code that the receiver cannot read: C04.02.01, or another language's abbreviation."""
        if not mention.is_code or self._sender.iri == self._receiver.iri or mention.names[0].term.is_data:
            return False
        names = mention.names
        if any(name.lang for name in names):
            return bool(self._working) and all(name.lang not in ("", self._working) for name in names)
        return sum(map(str.isdigit, names[0].text)) > 1 and names[0].term.kind is not Kind.INSTANCE

    def _substituted(
        self, typed: str, mention: Mention, term: Term, target: Term, route: Route, notes: list[str]
    ) -> Wording:
        lang, source = self.lang, route.by_class or term
        name = clipped(written(target, lang, working=self._working if mention.is_code else None))
        if route.by_class:
            notes.append(self._note("by_class", name=typed, kind=route.by_class.label(lang)))
        if route.by_parent:
            notes.append(self._note("inherited", name=route.by_parent.label(lang)))
        merged = 0
        if route.outcome is Outcome.BROADER:
            notes.append(self._note("broader", name=source.label(lang), target=target.label(lang)))
        elif not route.by_replacement and (
            merged := len(equivalents_in(self._vocabulary, target, source.module)[1:])
        ):
            notes.append(self._note("merged", target=name, count=merged))
        # The receiver's word alone would lose what the sender knew.
        loses = (route.outcome is Outcome.BROADER or merged) and not route.by_class
        exact = self._explain(term, typed).expansion if loses and mention.is_code else ""
        is_same = says(typed, name) or (mention.form is Form.CALL_SIGN and says(mention.names[0].text, name))
        is_code = any(name == code.text for code in target.acronyms)
        aside = "" if says(name, exact) else exact
        if is_code and not loses and self._needs_expansion(name, target, is_same):
            aside = self._explain(target, typed).expansion
        gloss = "; ".join(filter(None, ("" if is_same else name, aside)))
        beside = f"{typed} ({gloss})" if gloss else typed
        if route.by_class or self._keeps_words(mention, term) or (is_same and (loses or not mention.is_code)):
            return Wording(
                _result(typed, term, route, _unless_tied(typed, mention, beside), notes),
                gloss,
                gloss,
                "" if is_same else name,
            )
        output = (
            name[:1].upper() + name[1:]
            if typed[:2].istitle() and mention.start == 0 and typed[1:2].islower()
            else name
        )
        if loses:
            output = f"{output} ({typed}: {exact})" if exact else f"{output} ({typed})"
        result = _result(typed, term, route, output, notes)
        return Wording(result, gloss, gloss, "" if is_same else name, name, is_code, beside)

    def _needs_expansion(self, code: str, target: Term, is_same: bool) -> bool:
        """True of a code that the receiver has only in a foreign language, or that the sender reads otherwise."""
        if is_same:
            return bool(self._working) and all(
                each.lang not in ("", self._working) for each in target.acronyms if each.text == code
            )
        own = self._edition.speaker(self._sender).look_up(code)
        others = [name.term for name in own.names if not name.term.is_data] if own else []
        return bool(others) and not any(self._senses.same_sense(other, target) for other in others)

    def _keeps_words(self, mention: Mention, term: Term) -> bool:
        """A call sign is never replaced. Nor are words in free text, unless they spell out a code."""
        if mention.form is Form.CALL_SIGN:
            return True
        if mention.is_code or mention.passage is None:
            return False
        is_status = Trait.STATUS in self._edition.traits(term)
        return is_status or not any(spells_out(name.text, term) for name in mention.names)

    def _explained(
        self, typed: str, mention: Mention, term: Term, route: Route, notes: list[str], borrowed: bool = False
    ) -> Wording:
        meant = route.by_replacement[0] if len(route.by_replacement) == 1 and not term.definitions else term
        expansion, meaning = self._explain(meant, typed)
        if mention.form is Form.SUBCODE:
            code = mention.names[0].text
            expansion, meaning = f"{self._note('subcode', code=code)}, {expansion}".rstrip(", "), ""
            notes.append(self._note("subcode_note", input=typed, code=code))
        full, brief = str(Explanation(expansion, meaning)), expansion or meaning
        sentence = f"{full[:1].upper()}{full[1:]}." if full else ""
        homonym = None
        if borrowed:
            owner = self._owners([term])
            notes += (self._note("borrowed", input=typed, owners=owner), sentence)
            full, brief = (
                f"{text}; {self._note('whose', owners=owner)}".lstrip("; ") for text in (full, brief)
            )
        elif mention.form is not Form.SUBCODE:
            notes.append(self._note("explained", explanation=sentence).strip())
            if close := close_terms(self._vocabulary, term, self._receiver):
                notes.append(self._note("close", names=self._list(close)))
            if homonym := self._homonym(typed, term):
                notes.append(self._note("homonym", input=typed, meaning=homonym))
        output = _unless_tied(typed, mention, f"{typed} ({full})" if full else typed)
        result = _result(typed, term, Route(), output, notes)
        if not homonym and not expansion and _is_familiar(typed, mention, self.lang):
            return Wording(result)
        return Wording(result, full, brief)

    def _homonym(self, typed: str, term: Term) -> str | None:
        """What the receiver means by the same name."""
        heard = self._vocabulary.imported(self._receiver.iri)
        for name in self._edition.others.whole.get(squeeze(typed), ()):
            other = name.term
            if other.module in heard and other.iri != term.iri:
                is_alike = term.acronyms and self._senses.same_sense(term, other)
                return None if is_alike else str(self._explain(other, typed)) or other.label(self.lang)
        return None

    def _ambiguous(self, typed: str, source: Term | None, candidates: Sequence[Term], why: str) -> Wording:
        listed = candidates[:_MOST_CANDIDATES]
        names = self._list(listed, with_owners=why == "homonyms")
        reason = self._note(why, input=typed, count=len(candidates), names=names)
        return self._for_review(typed, source, Outcome.AMBIGUOUS, reason, listed)

    def _either(self, typed: str, terms: Sequence[Term]) -> str:
        """Every sense as a question, so that the receiver sees what it may be."""
        senses = dict.fromkeys(filter(None, (self._explain(term, typed).expansion for term in terms[:10])))
        if not 2 <= len(senses) <= _MOST_GLOSSED:
            return ""
        text = reduce(lambda first, second: self._note("either", first=first, second=second), senses)
        return self._note("question", text=text)

    def _not_found(self, typed: str) -> Wording:
        notes, speaker = [self._note("unknown", input=clipped(typed))], self._edition.speaker(self._sender)
        if foreign := speaker.others_named(squeeze(typed[:_LONGEST_KEPT])):
            notes.append(self._note("foreign", owners=self._owners(terms_named(foreign))))
        self._searches += 1
        close = suggest(speaker.indexes, typed) if self._searches <= _MOST_SEARCHES else []
        if close:
            notes.append(self._note("suggestions", names=self._list(close)))
        return self._for_review(typed, None, Outcome.UNKNOWN, " ".join(notes), close)

    def _for_review(
        self, typed: str, source: Term | None, outcome: Outcome, reason: str, candidates: Sequence[Term]
    ) -> Wording:
        entries = [entry(self._vocabulary, term, self.lang) for term in candidates]
        iris = [candidate.iri for candidate in entries]
        origin = source.iri[1:-1] if source else None
        return Wording(TermResult(typed, origin, outcome, None, typed, reason, iris, entries))

    def _list(self, terms: Sequence[Term], *, with_owners: bool = False) -> str:
        names = [clipped(described(term, self.lang)) for term in terms]
        if with_owners:
            return "; ".join(
                f"{name}, {self._owners([term])}" for name, term in zip(names, terms, strict=True)
            )
        # Two readings of one name can be told apart only by what they are kinds of.
        return "; ".join(
            f"{name} ({self._explain(term, name)})" if names.count(name) > 1 else name
            for name, term in zip(names, terms, strict=True)
        )

    def _owners(self, terms: Sequence[Term]) -> str:
        modules = self._vocabulary.modules
        return ", ".join(
            dict.fromkeys(modules[term.module].label(self.lang) for term in terms if term.module)
        )

    def _explain(self, term: Term, typed: str) -> Explanation:
        return explain(self._vocabulary, term, typed, (self.lang, self._working))

    def _note(self, sentence: str, /, **values: object) -> str:
        sender, receiver = self._sender.label(self.lang), self._receiver.label(self.lang)
        return note(self.lang, sentence, sender=sender, receiver=receiver, **values)


def _result(typed: str, term: Term, route: Route, output: str, notes: list[str]) -> TermResult:
    target = route.target.iri[1:-1] if route.target else None
    said = " ".join(filter(None, notes)) or None
    return TermResult(
        typed, term.iri[1:-1], route.outcome, target, output, said, mappings=_mappings_used(route)
    )


def _unless_tied(typed: str, mention: Mention, output: str) -> str:
    """A program may know "VSAV-12" as an id, so in `text` it gets nothing beside it."""
    return typed if mention.form is Form.CALL_SIGN and " " not in typed and mention.passage else output


def _is_familiar(typed: str, mention: Mention, lang: str) -> bool:
    """True of "ambulance" and "maire" in free text, whose definitions would only be in the reader's way."""
    return mention.passage is not None and lang in LANGUAGES and LANGUAGES[lang].is_familiar(fold(typed))


def _mappings_used(route: Route) -> list[MappingUsed]:
    mappings = dict.fromkeys(mapping for arrival in route.arrivals for mapping in arrival.path)
    return [MappingUsed(s[1:-1], p[1:-1], o[1:-1], graph[1:-1] or None) for s, p, o, graph, _ in mappings]
