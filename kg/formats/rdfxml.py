"""RDF/XML. lxml settles encodings, entities and line ends, and pyoxigraph reads what is left."""

import io
import re

import pyoxigraph as ox
from lxml import etree

from kg.errors import UnsupportedFormat
from kg.formats.source import fault_at
from kg.formats.xml import Element, element_place
from kg.vocab import RDF

_START_TAG = re.compile(rb"<[^/]")


def read_rdfxml(root: Element, data: bytes, base: str | None, name: str) -> list[ox.Quad]:
    if RDF.base not in root.nsmap.values():
        raise UnsupportedFormat(f"{name} is XML with the root {root.tag}, and neither RDF/XML nor OWL/XML.")
    etree.strip_tags(root, etree.Comment, etree.ProcessingInstruction)  # type: ignore[arg-type]
    plain = etree.tostring(root, encoding="utf-8")
    try:
        return list(ox.parse(plain, ox.RdfFormat.RDF_XML, base_iri=base))
    except SyntaxError as error:
        raise fault_at(name, *element_place(data, _failing_element(plain, base)), error.msg) from None


class _TagByTag(io.BytesIO):
    """Hands out one tag at a time, since the parser's errors carry no position."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._data = data

    def read(self, size: int | None = -1) -> bytes:
        to_end_of_tag = self._data.find(b">", self.tell()) + 1 - self.tell()
        return super().read(min(to_end_of_tag, size or 0) if to_end_of_tag > 0 else size)


def _failing_element(plain: bytes, base: str | None) -> int:
    source = _TagByTag(plain)
    try:
        for _ in ox.parse(source, ox.RdfFormat.RDF_XML, base_iri=base):
            pass
    except SyntaxError:
        return len(_START_TAG.findall(plain, 0, source.tell()))
    return 1
