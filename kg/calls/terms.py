"""Keys, categories and emergencies: from the names that people type to terms, and back."""

from urllib.parse import quote

from kg.calls.language.words import plain
from kg.errors import Refused
from kg.store.view import View
from kg.terms import iri, local_name, text_of
from kg.vocab import ECU, HOME, RDFS, SKOS, TYPE

#: Most severe first.
KEYS = {name: ECU[f"clave{name.title()}"] for name in ("roja", "naranja", "amarilla", "verde")}
KEY_NAMES = {term: name for name, term in KEYS.items()}

_KEY_SPELLINGS = {name: name for name in KEYS} | {
    "rojo": "roja",
    "red": "roja",
    "orange": "naranja",
    "amarillo": "amarilla",
    "yellow": "amarilla",
    "green": "verde",
}


def emergency(identifier: str) -> str:
    return iri(f"{HOME}id/emergency/{quote(identifier, safe='')}")


def key_named(written: str) -> str:
    """Takes "roja", "CLAVE ROJA" and "ecu:claveRoja" alike."""
    name = _squeeze(written.removeprefix(ECU.base).removeprefix("ecu:")).removeprefix("clave")
    if name not in _KEY_SPELLINGS:
        raise ValueError("a key is roja, naranja, amarilla or verde")
    return _KEY_SPELLINGS[name]


def severity(key: str) -> int:
    """0 for the most severe key."""
    return list(KEYS).index(key)


class Categories:
    """The categories that a store declares, by IRI, local name or label."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._declared = list(view.asserted().subjects(TYPE, ECU.Categoria))
        self._named = {_squeeze(local_name(term)): term for term in self._declared}

    def find(self, name: str) -> str | None:
        wanted = _squeeze(name.removeprefix("ecu:"))
        if wanted in self._named:
            return self._named[wanted]
        for term in self._declared:
            labels = self._view.objects(term, RDFS.label) + self._view.objects(term, SKOS.altLabel)
            if any(_squeeze(text_of(spelling)) == wanted for spelling in [term, *labels]):
                self._named[wanted] = term
                return term
        return None

    def require(self, name: str) -> str:
        if term := self.find(name):
            return term
        known = ", ".join(sorted(map(local_name, self._declared))) or "none"
        # The name is not quoted: in a file whose columns have slipped, it could be anything.
        raise Refused(f"The category is not one that the ontology declares. It declares {known}.")


def _squeeze(text: str) -> str:
    return plain(text).replace(" ", "")
