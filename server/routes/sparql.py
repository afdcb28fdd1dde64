"""The SPARQL 1.1 Protocol."""

from typing import Any

from flask import Response, request

from kg.access import Role
from kg.errors import BadInput
from kg.formats.rdf import RDF_TYPES
from kg.sparql.dataset import Dataset
from kg.sparql.query import Query
from kg.store.change import Change
from kg.terms import iri
from kg.write.request import Request
from kg_server.routing import Context, route

_SOLUTIONS = [
    "application/sparql-results+json",
    "application/sparql-results+xml",
    "text/csv",
    "text/tab-separated-values",
]
_BODIES = {"application/sparql-query": "query", "application/sparql-update": "update"}


@route("GET", "/sparql", Role.READER, produces=[*_SOLUTIONS, *RDF_TYPES])
@route("POST", "/sparql", Role.READER, consumes=dict.fromkeys(_BODIES), produces=[*_SOLUTIONS, *RDF_TYPES])
def sparql(context: Context) -> Response | dict[str, Any]:
    """Run a SPARQL query or update."""
    given = request.values.to_dict()
    if request.mimetype in _BODIES:
        given[_BODIES[request.mimetype]] = request.get_data(as_text=True)
    infer = given.get("infer") != "false"
    if "update" in given and request.method == "POST":
        write = Request(Change(), context.caller, given.get("message", ""), given.get("dry-run") == "true")
        using = _dataset("using-graph-uri", "using-named-graph-uri")
        return context.graph.sparql.update(given["update"], write, request.base_url, using, infer).to_json()
    if "query" not in given:
        raise BadInput("Send a query, or POST an update.")
    types = (
        request.accept_mimetypes.best_match(offered, offered[0]) for offered in (_SOLUTIONS, list(RDF_TYPES))
    )
    dataset = _dataset("default-graph-uri", "named-graph-uri")
    answer = context.graph.sparql.answer(
        Query(given["query"], context.caller, infer, request.base_url, dataset, *types)
    )
    return Response(answer.chunks, mimetype=answer.media_type, headers={"Content-Length": str(answer.size)})


def _dataset(*parameters: str) -> Dataset:
    return Dataset.of(*([iri(value) for value in request.values.getlist(name)] for name in parameters))
