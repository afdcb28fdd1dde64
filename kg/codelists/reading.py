"""Tells a thesaurus from a table, and reads it. Run it in a worker, which caps time and memory."""

import re
from pathlib import PureWindowsPath

from kg.codelists.hierarchy import break_cycles
from kg.codelists.model import Layout, Reading, check_size
from kg.codelists.table import read_tables
from kg.codelists.thesaurus import read_thesaurus
from kg.errors import BadInput

_RDF_ENDINGS = {
    ".ttl",
    ".rdf",
    ".owl",
    ".xml",
    ".nt",
    ".nq",
    ".n3",
    ".trig",
    ".jsonld",
    ".json",
    ".skos",
    ".owx",
}
_RDF_START = re.compile(
    rb'(?:\s|#[^\r\n]*+)*+(?:@?(?:prefix|base)\s[^,;\t<]*<|<[\w?!]|[\[\s]*\{\s*"|_:\w)', re.IGNORECASE
)


def read_lists(data: bytes, name: str, layout: Layout) -> Reading:
    start = data[: 1 << 16].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _RDF_START.match(start) or PureWindowsPath(name).suffix.lower() in _RDF_ENDINGS:
        if given := [option for option, value in layout._asdict().items() if value]:
            raise BadInput(f"--{given[0]} is for a table, and {name} is RDF.")
        reading = Reading([read_thesaurus(data, name)], [])
    else:
        reading = read_tables(data, name, layout)
    check_size(sum(len(code_list.entries) for code_list in reading.lists), name)
    for code_list in reading.lists:
        break_cycles(code_list)
    return reading
