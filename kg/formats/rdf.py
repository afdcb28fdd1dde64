"""RDF documents to quads, and back."""

from collections import defaultdict
from collections.abc import Iterable

import pyoxigraph as ox

from kg.errors import BadInput, UnsupportedFormat
from kg.terms import Quad, blank, from_ox, to_ox
from kg.vocab import PREFIXES

#: The media types that are written, the default first.
RDF_TYPES = {
    "text/turtle": ox.RdfFormat.TURTLE,
    "application/n-triples": ox.RdfFormat.N_TRIPLES,
    "application/rdf+xml": ox.RdfFormat.RDF_XML,
    "application/ld+json": ox.RdfFormat.JSON_LD,
    "application/n-quads": ox.RdfFormat.N_QUADS,
    "application/trig": ox.RdfFormat.TRIG,
}


def read_rdf(
    data: bytes, media_type: str | None = None, base: str | None = None, name: str = "The document"
) -> list[Quad]:
    """The document's quads, with new blank nodes. Some input kills the parser: run callers' in a worker."""
    syntax = ox.RdfFormat.from_media_type(media_type) if media_type else ox.RdfFormat.TRIG
    if syntax is None:
        raise UnsupportedFormat(f"{media_type} is not an RDF syntax. Send one of {', '.join(RDF_TYPES)}.")
    try:
        quads = [from_ox(quad) for quad in ox.parse(data, syntax, base_iri=base)]
    except SyntaxError as error:
        raise BadInput(f"{name}: {error.msg}", line=error.lineno, column=error.offset) from None
    new: dict[str, str] = defaultdict(blank)
    return [(new[s] if s[0] == "_" else s, p, new[o] if o[0] == "_" else o, g) for s, p, o, g in quads]


def write_rdf(quads: Iterable[Quad], media_type: str) -> bytes:
    """For a syntax that has no graphs, the quads must all be in the unnamed one."""
    return ox.serialize(to_ox(quads), format=RDF_TYPES[media_type], prefixes=PREFIXES) or b""
