"""Runs one query in a worker and serialises its result."""

from dataclasses import dataclass, field

import pyoxigraph as ox

from kg.access import LOCAL, Caller
from kg.errors import BadInput
from kg.index.query_index import IndexRef, open_index
from kg.sparql.dataset import Dataset, Result, declared_dataset, evaluate
from kg.sparql.outward import refuse_service
from kg.workers import link

_CHUNK = 1 << 16


@dataclass(frozen=True)
class Query:
    text: str
    caller: Caller = LOCAL
    infer: bool = True
    base: str | None = None
    #: The protocol's dataset, which overrides the query's own.
    dataset: Dataset = field(default_factory=Dataset)
    #: Media types for the result of SELECT or ASK, and of CONSTRUCT or DESCRIBE.
    solutions_type: str = "application/sparql-results+json"
    triples_type: str = "text/turtle"


class _Output:
    def __init__(self) -> None:
        self.pending = bytearray()

    def write(self, data: bytes) -> int:
        self.pending += data
        if len(self.pending) >= _CHUNK:
            link.emit(bytes(self.pending))
            self.pending.clear()
        return len(data)

    def flush(self) -> None:
        """What is left goes with the task's result."""


def serialised(ref: IndexRef, query: Query) -> tuple[str, bytes]:
    """Emits the result, and returns its media type and its last bytes."""
    result, output = _run(ref, query), _Output()
    if isinstance(result, ox.QueryTriples):
        result.serialize(output, ox.RdfFormat.from_media_type(query.triples_type))  # type: ignore[arg-type]
        return query.triples_type, bytes(output.pending)
    result.serialize(output, ox.QueryResultsFormat.from_media_type(query.solutions_type))  # type: ignore[arg-type]
    return query.solutions_type, bytes(output.pending)


def as_terms(ref: IndexRef, query: Query) -> bool | list[dict[str, str]] | list[tuple[str, ...]]:
    result = _run(ref, query)
    if isinstance(result, ox.QueryBoolean):
        return bool(result)
    if isinstance(result, ox.QueryTriples):
        return [tuple(map(str, triple)) for triple in result]
    names = [variable.value for variable in result.variables]
    return [
        {name: str(term) for name, term in zip(names, row, strict=True) if term is not None} for row in result
    ]


def _run(ref: IndexRef, query: Query) -> Result:
    refuse_service(query.text, query.base)
    dataset = query.dataset if query.dataset != Dataset() else declared_dataset(query.text, query.base)
    try:
        return evaluate(open_index(ref), query.text, query.base, dataset, query.caller, query.infer)
    except SyntaxError as error:
        raise BadInput(f"SPARQL syntax {str(error)[:400]}") from None
