"""The graphs that a query reads. They are always named to pyoxigraph, so no spelling reaches a hidden one."""

from dataclasses import dataclass

import pyoxigraph as ox

from kg.access import Caller
from kg.index.layout import ASSERTED
from kg.index.query_index import QueryIndex
from kg.sparql.scanner import Scanner
from kg.vocab import INFERRED, INTERNAL_PREFIX

Result = ox.QuerySolutions | ox.QueryBoolean | ox.QueryTriples


@dataclass(frozen=True)
class Dataset:
    """None leaves the choice to Tocsin: the union as the default graph, and every visible named graph."""

    default: tuple[str, ...] | None = None
    named: tuple[str, ...] | None = None

    @staticmethod
    def of(default: list[str], named: list[str]) -> "Dataset":
        return Dataset(tuple(default), tuple(named)) if default or named else Dataset()


def declared_dataset(text: str, base: str | None) -> Dataset:
    """The dataset of a query's FROM clauses."""
    default: list[str] = []
    named: list[str] = []
    if "from" in text.lower():
        scanner = Scanner(text, base)
        scanner.read_prologue()
        while token := scanner.next():
            if token.upper() == "FROM":
                (named if scanner.take("NAMED") else default).append(scanner.iri())
    return Dataset.of(default, named)


def evaluate(
    index: QueryIndex, text: str, base: str | None, dataset: Dataset, caller: Caller, infer: bool
) -> Result:
    def visible(graphs: tuple[str, ...] | list[str]) -> list[ox.NamedNode]:
        return [
            ox.NamedNode(graph[1:-1])
            for graph in dict.fromkeys(graphs)
            if caller.sees(graph) and not graph.startswith(INTERNAL_PREFIX) and (infer or graph != INFERRED)
        ]

    named = (
        visible(index.graphs() if dataset.named is None else dataset.named) if "graph" in text.lower() else []
    )
    store = index.store
    default: list[ox.NamedNode | ox.BlankNode | ox.DefaultGraph] = [ox.DefaultGraph()]
    if dataset.default is None:
        if not infer and not index.plain:
            default = [ox.NamedNode(ASSERTED[1:-1])]
    elif len(chosen := visible(dataset.default)) > 1:
        store = _merged(store, chosen, named)
    else:
        default = [*chosen]
    return store.query(text, base_iri=base, default_graph=default, named_graphs=[*named])


def _merged(source: ox.Store, default: list[ox.NamedNode], named: list[ox.NamedNode]) -> ox.Store:
    """A copy in memory, because pyoxigraph gives a row for each of several default graphs that hold a triple."""
    store = ox.Store()
    for graph in default:
        store.extend(ox.Quad(*quad.triple) for quad in source.quads_for_pattern(None, None, None, graph))
    for graph in named:
        store.extend(source.quads_for_pattern(None, None, None, graph))
    return store
