"""Protégé's `catalog-v001.xml`, an OASIS XML catalog that says which file holds which ontology."""

from collections import defaultdict
from collections.abc import Mapping
from urllib.parse import quote, urljoin

from lxml import etree

from kg.formats.xml import parse_xml
from kg.terms import text_of

CATALOG = "catalog-v001.xml"
_NAMESPACE = "urn:oasis:names:tc:entity:xmlns:xml:catalog"


def read_catalog(data: bytes, name: str, url: str) -> dict[str, list[str]]:
    """For each ontology, the URLs that the catalog at `url` gives for it, in the catalog's order."""
    found = defaultdict(list)
    for entry in parse_xml(data, name).iter("{*}uri"):
        ontology, location = entry.get("name"), entry.get("uri")
        if ontology and location:
            try:
                folder = urljoin(url, entry.base or "")
                # Protégé marks an ontology that it found in two files by a prefix to its name.
                found[f"<{ontology.removeprefix('duplicate:')}>"].append(
                    urljoin(folder, location.replace("\\", "/"))
                )
            except ValueError:
                continue
    return dict(found)


def write_catalog(files: Mapping[str, str]) -> bytes:
    root = etree.Element(f"{{{_NAMESPACE}}}catalog", prefer="public", nsmap={None: _NAMESPACE})  # type: ignore[dict-item]
    for ontology, file in sorted(files.items()):
        attributes = {"id": "User Entered Import Resolution", "name": text_of(ontology), "uri": quote(file)}
        etree.SubElement(root, f"{{{_NAMESPACE}}}uri", attributes)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)
