"""Invented example data. Each module here has a `load(graph)`, which runs once for a store."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kg.graph import KnowledgeGraph


def load(graph: "KnowledgeGraph") -> None:
    for part in pkgutil.iter_modules(__path__):
        module = import_module(f"{__name__}.{part.name}")
        if graph.log.record("demo", part.name) is None:
            module.load(graph)
            graph.log.put_record("demo", part.name, b"")
        if hasattr(module, "animate"):
            module.animate(graph)
