"""One state of the vocabulary, with the lexicons and routes that are worked out from it on demand."""

from functools import cached_property

from kg.translation.lexicon import Lexicon
from kg.translation.paths import Route, find_route
from kg.translation.results import TermResult
from kg.translation.speaker import Speaker
from kg.translation.tokens import squeeze
from kg.vocabulary import Module, Term, Vocabulary


class Edition:
    def __init__(self, vocabulary: Vocabulary, previous: "Edition | None" = None) -> None:
        self.vocabulary = vocabulary
        same_modules = previous is not None and previous.vocabulary.edition is vocabulary.edition
        self._declared: dict[str, Lexicon] = previous._declared if previous and same_modules else {}
        #: What the renderer has worked out for terms as they were typed.
        self.worded: dict[tuple[object, ...], TermResult] = {}
        self._speakers: dict[str, Speaker] = {}
        self._routes: dict[tuple[str, str, str], Route] = {}

    def speaker(self, module: Module) -> Speaker:
        if module.iri not in self._speakers:
            distances = self.vocabulary.imported(module.iri)
            terms = [term for other in distances for term in self.vocabulary.terms_of(other)]
            if module.iri not in self._declared:
                self._declared[module.iri] = Lexicon((term for term in terms if not term.is_data), distances)
            # An instance is somebody's own word, however far away its class is declared.
            data = Lexicon((term for term in terms if term.is_data), dict.fromkeys(distances, 0))
            self._speakers[module.iri] = Speaker(module, self._declared[module.iri], data)
        return self._speakers[module.iri]

    def route(self, term: Term, sender: Module, receiver: Module) -> Route:
        if term.iri not in self.vocabulary.terms:
            return find_route(self.vocabulary, term, sender, receiver)
        key = (term.iri, sender.iri, receiver.iri)
        if key not in self._routes:
            self._routes[key] = find_route(self.vocabulary, term, sender, receiver)
        return self._routes[key]

    @cached_property
    def codes(self) -> dict[str, list[Term]]:
        """The terms of all the modules that translate to one another, by the key of each of their codes."""
        peers = {module.iri for module in peers_of(self.vocabulary)}
        found: dict[str, list[Term]] = {}
        for term in self.vocabulary.terms.values():
            if term.acronyms and term.module in peers:
                for key in {squeeze(code.text) for code in term.acronyms}:
                    found.setdefault(key, []).append(term)
        return found


def peers_of(vocabulary: Vocabulary) -> list[Module]:
    """The agencies, and the modules with no code that are mapped to a module which they do not import."""
    peers = {module.iri for module in vocabulary.agencies.values()}
    for mapping in vocabulary.mappings:
        modules = [term.module for term in vocabulary.known((mapping.subject, mapping.object)) if term.module]
        if len(modules) == 2 and not any(a in vocabulary.imported(b) for a, b in (modules, modules[::-1])):
            peers.update(modules)
    return [vocabulary.modules[iri] for iri in sorted(peers)]


def correspondents(vocabulary: Vocabulary) -> list[Module]:
    """The peers, less the modules that agencies build on: nobody writes to the common core."""
    common = {iri for agency in vocabulary.agencies.values() for iri in vocabulary.imported(agency.iri)}
    return [module for module in peers_of(vocabulary) if module.code or module.iri not in common]
