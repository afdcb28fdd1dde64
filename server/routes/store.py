"""The SPARQL 1.1 Graph Store Protocol."""

from typing import Any

from flask import Response, request

from kg.access import Role
from kg.errors import BadInput, NotFound
from kg.formats.rdf import RDF_TYPES, read_rdf, write_rdf
from kg.store.change import Change
from kg.terms import iri
from kg.vocab import UNNAMED
from kg_server.routing import Context, negotiate, route


@route("GET", "/store", Role.READER, produces=list(RDF_TYPES))
def read_graph(context: Context) -> Response:
    """Read a graph exactly as it was written."""
    graph, media_type = _graph(), negotiate(list(RDF_TYPES))
    with context.graph.read() as view:
        if graph and not (context.caller.sees(graph) and view.within(graph).has()):
            raise NotFound(f"There is no graph {graph}.")
        triples = ((s, p, o, UNNAMED) for s, p, o, _ in view.within(graph).quads())
        return Response(write_rdf(triples, media_type), mimetype=media_type)


@route("PUT", "/store", Role.OPERATOR, consumes=dict.fromkeys(RDF_TYPES))
@route("POST", "/store", Role.OPERATOR, consumes=dict.fromkeys(RDF_TYPES))
@route("DELETE", "/store", Role.OPERATOR)
def write_graph(context: Context) -> dict[str, Any]:
    """Replace (PUT), add to (POST) or empty (DELETE) a graph."""
    graph = _graph()
    quads = context.graph.parsers.run(read_rdf, request.get_data(), request.mimetype, request.base_url)
    change = Change(
        add=[(s, p, o, graph) for s, p, o, _ in quads], clear=[] if request.method == "POST" else [graph]
    )
    return context.graph.write(
        change, caller=context.caller, dry_run=request.args.get("dry-run") == "true"
    ).to_json()


def _graph() -> str:
    if "graph" in request.args:
        return iri(request.args["graph"])
    if "default" in request.args:
        return UNNAMED
    raise BadInput("Name a graph with ?graph=IRI or ?default.")
