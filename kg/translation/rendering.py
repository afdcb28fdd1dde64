"""Writes a message for one receiver: each term by its outcome, and everything else as it was typed."""

from collections.abc import Iterable, Sequence
from copy import copy

from kg.translation.choices import Choices
from kg.translation.edition import Edition
from kg.translation.languages import note
from kg.translation.lexicon import BACKGROUND, Fit, terms_named
from kg.translation.naming import described, entry, explanation, says, written
from kg.translation.passage import Doubt, Mention
from kg.translation.paths import Route, equivalents_in
from kg.translation.results import MappingUsed, Outcome, TermResult, Translation
from kg.translation.tokens import squeeze
from kg.vocabulary import Module, Term
from kg.vocabulary.model import in_language

_LONGEST_KEPT = 100
_MOST_KEPT = 5000
#: Suggestions are dear, so a message with more unknown terms than this gets none for the rest.
_MOST_SEARCHES = 100


class Renderer:
    def __init__(
        self, edition: Edition, sender: Module, receiver: Module, lang: str, choices: Choices
    ) -> None:
        self._edition = edition
        self._vocabulary = edition.vocabulary
        self._sender = sender
        self._receiver = receiver
        self._lang = lang
        self._choices = choices
        self._searches = 0

    def render(self, to: str, original: str, mentions: Iterable[Mention], *, is_prose: bool) -> Translation:
        parts: list[str] = []
        results = []
        explained = set()
        done = length = 0
        for mention in mentions:
            typed = original[mention.start : mention.end]
            if is_prose and self._is_background(mention):
                continue
            result = self._recall(typed, mention)
            if is_prose and result.outcome is Outcome.EXPLAINED:
                # A reader needs an explanation once.
                result.output = typed if result.source in explained else result.output
                explained.add(result.source)
            length += mention.start - done
            result.input = mention.given or typed
            result.span, result.field = (mention.start, mention.end), mention.field
            result.output_span = (length, length + len(result.output))
            parts += (original[done : mention.start], result.output)
            done, length = mention.end, result.output_span[1]
            results.append(result)
        needs_review = any(result.outcome.needs_review for result in results)
        return Translation(to, "".join(parts) + original[done:], needs_review, results)

    def _is_background(self, mention: Mention) -> bool:
        """An upper ontology names half the dictionary. Where the receiver has it too, it is not worth listing."""
        heard = self._vocabulary.imported(self._receiver.iri)
        names = mention.names
        if not names or mention.field or names[0].distance < BACKGROUND:
            return False
        plain = len(terms_named(names)) > 1 or mention.doubt is Doubt.UNSURE or not names[0].term.acronyms
        return plain and all(name.term.module in heard for name in names)

    def _recall(self, typed: str, mention: Mention) -> TermResult:
        """Messages repeat the same few terms, so their wording is worked out once."""
        names = [(name.term.iri, name.text) for name in mention.names]
        held = all(iri in self._vocabulary.terms for iri, _ in names)
        if not held or len(typed) > _LONGEST_KEPT or self._choices.offered(mention.given or typed):
            return self._resolve(typed, mention)
        traits = (mention.fit, mention.doubt, mention.is_code, mention.start == 0)
        key = (self._sender.iri, self._receiver.iri, self._lang, typed, *traits, *names)
        worded = self._edition.worded
        if (result := worded.get(key)) is None:
            if len(worded) > _MOST_KEPT:
                worded.clear()
            result = self._resolve(typed, mention)
            if self._searches <= _MOST_SEARCHES:
                worded[key] = result
        return copy(result)

    def _resolve(self, typed: str, mention: Mention) -> TermResult:
        readings: Sequence[Term] = terms_named(mention.names)
        if not readings:
            spoken = self._vocabulary.imported(self._sender.iri)
            readings = [term for term in self._choices.offered(typed) if term.module in spoken][:1]
        if chosen := self._choices.pick(typed, readings):
            return self._translate(typed, mention, chosen, [self._note("chosen")])
        if not readings:
            return self._not_found(typed)
        if mention.doubt is Doubt.UNSURE:
            return self._ambiguous(typed, None, readings, "unsure")
        if len(readings) > 1:
            # A module may restate a term that it imports, and say so by an equivalence.
            own = min(mention.names, key=lambda name: name.distance).term
            alike = {
                same.iri for term in readings for same in equivalents_in(self._vocabulary, own, term.module)
            }
            if any(term is not own and term.iri not in alike for term in readings):
                return self._ambiguous(typed, None, readings, "readings")
            readings = [own]
        notes = [self._note("read_as", name=mention.names[0].text)] if mention.fit is Fit.SLIP else []
        return self._translate(typed, mention, readings[0], notes)

    def _translate(self, typed: str, mention: Mention, term: Term, notes: list[str]) -> TermResult:
        route = self._edition.route(term, self._sender, self._receiver)
        if chosen := self._choices.pick(mention.given or typed, [arrival.term for arrival in route.arrivals]):
            (arrival,) = (arrival for arrival in route.arrivals if arrival.term.iri == chosen.iri)
            route = Route((arrival._replace(through_merge=False),), route.by_class)
            notes = list(dict.fromkeys([*notes, self._note("chosen")]))
        outcome, target, output = route.outcome, route.target, typed
        if term.deprecated:
            notes.append(self._note("deprecated", name=term.label(self._lang)))
        if outcome is Outcome.AMBIGUOUS:
            ends = [arrival.term for arrival in route.arrivals]
            result = self._ambiguous(typed, term, ends, "equivalents" if len(ends) > 1 else "through_merge")
            result.note, result.mappings = " ".join([*notes, result.note or ""]), _mappings_used(route)
            return result
        if target is None:
            output = self._explain(typed, term, notes)
        elif outcome is not Outcome.SHARED:
            output = self._substitute(typed, mention, term, target, route, notes)
        return TermResult(
            typed,
            term.iri[1:-1],
            outcome,
            target.iri[1:-1] if target else None,
            output,
            " ".join(notes) or None,
            mappings=_mappings_used(route),
        )

    def _substitute(
        self, typed: str, mention: Mention, term: Term, target: Term, route: Route, notes: list[str]
    ) -> str:
        lang = self._lang
        name = written(target, lang, as_code=mention.is_code)
        if typed[:1].isupper() and typed[1:2].islower() and mention.start == 0:
            name = name[:1].upper() + name[1:]
        if route.by_class:
            notes.append(self._note("by_class", name=typed, kind=route.by_class.label(lang)))
        source = route.by_class or term
        merged = 0
        if route.outcome is Outcome.BROADER:
            notes.append(self._note("broader", name=source.label(lang), target=target.label(lang)))
        elif merged := len(equivalents_in(self._vocabulary, target, source.module)[1:]):
            notes.append(self._note("merged", target=name, count=merged))
        if route.by_class:
            return f"{typed} ({name})"
        if route.outcome is Outcome.BROADER or merged:
            # The receiver's word alone would lose what the sender knew.
            exact = (in_language(term.labels, lang) if mention.is_code else None) or typed
            return f"{name} ({typed}: {exact})" if exact != typed else f"{name} ({typed})"
        return typed if says(typed, name) and not mention.is_code else name

    def _explain(self, typed: str, term: Term, notes: list[str]) -> str:
        meaning = explanation(self._vocabulary, term, typed, self._lang)
        sentence = f"{meaning[:1].upper()}{meaning[1:]}." if meaning else ""
        notes.append(self._note("explained", explanation=sentence).strip())
        theirs = self._edition.speaker(self._receiver).look_up(typed)
        if theirs and theirs.fit is not Fit.SLIP and (other := theirs.names[0].term).iri != term.iri:
            sense = explanation(self._vocabulary, other, typed, self._lang) or other.label(self._lang)
            notes.append(self._note("homonym", input=typed, meaning=sense))
        return f"{typed} ({meaning})" if meaning else typed

    def _ambiguous(self, typed: str, source: Term | None, candidates: Sequence[Term], why: str) -> TermResult:
        reason = self._note(why, input=typed, count=len(candidates), names=self._list(candidates))
        return self._for_review(typed, source, Outcome.AMBIGUOUS, reason, candidates)

    def _not_found(self, typed: str) -> TermResult:
        notes = [self._note("unknown", input=typed)]
        modules = self._vocabulary.modules
        if foreign := self._edition.codes.get(squeeze(typed)):
            owners = dict.fromkeys(modules[term.module].label(self._lang) for term in foreign if term.module)
            notes.append(self._note("foreign", owners=", ".join(owners)))
        self._searches += 1
        close = self._edition.speaker(self._sender).suggest(typed) if self._searches <= _MOST_SEARCHES else []
        if close:
            notes.append(self._note("suggestions", names=self._list(close)))
        return self._for_review(typed, None, Outcome.UNKNOWN, " ".join(notes), close)

    def _for_review(
        self, typed: str, source: Term | None, outcome: Outcome, reason: str, candidates: Sequence[Term]
    ) -> TermResult:
        entries = [entry(self._vocabulary, term, self._lang) for term in candidates]
        iris = [candidate.iri for candidate in entries]
        return TermResult(
            typed, source.iri[1:-1] if source else None, outcome, None, typed, reason, iris, entries
        )

    def _list(self, terms: Sequence[Term]) -> str:
        names = [described(term, self._lang) for term in terms]
        # Two readings of one name can be told apart only by what they are kinds of.
        return "; ".join(
            f"{name} ({explanation(self._vocabulary, term, name, self._lang)})"
            if names.count(name) > 1
            else name
            for name, term in zip(names, terms, strict=True)
        )

    def _note(self, sentence: str, /, **values: object) -> str:
        sender, receiver = self._sender.label(self._lang), self._receiver.label(self._lang)
        return note(self._lang, sentence, sender=sender, receiver=receiver, **values)


def _mappings_used(route: Route) -> list[MappingUsed]:
    mappings = dict.fromkeys(mapping for arrival in route.arrivals for mapping in arrival.path)
    return [MappingUsed(s[1:-1], p[1:-1], o[1:-1], graph[1:-1] or None) for s, p, o, graph, _ in mappings]
