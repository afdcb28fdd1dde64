"""The store's modules, agencies, terms and mappings, as people name and define them.

`read_vocabulary(view)` reads any state of the store. `graph.vocabulary.current()` is the latest one, cached.
"""

from kg.vocabulary.live import LiveVocabulary
from kg.vocabulary.model import Kind, Mapping, Module, Relation, Term, Text, Vocabulary
from kg.vocabulary.reading import read_vocabulary

__all__ = [
    "Kind",
    "LiveVocabulary",
    "Mapping",
    "Module",
    "Relation",
    "Term",
    "Text",
    "Vocabulary",
    "read_vocabulary",
]
