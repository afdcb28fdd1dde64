"""Finding and adding elements by their local names."""

import re
from collections.abc import Iterator
from datetime import datetime

from lxml import etree

Element = etree._Element

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def name_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def namespace_of(element: Element) -> str:
    return element.tag.rpartition("}")[0][1:]


def children(element: Element) -> Iterator[Element]:
    return element.iterchildren("{*}*")


def find(element: Element, path: str) -> list[Element]:
    """The elements at `a/b`, in whichever namespace."""
    found = [element]
    for step in path.split("/"):
        found = [child for parent in found for child in parent.iterchildren(f"{{*}}{step}")]
    return found


def content(element: Element) -> str:
    """The element's own text, with any comments in it passed over."""
    return (element.text or "") + "".join(child.tail or "" for child in element)


def values(element: Element, path: str) -> list[str]:
    return [text for found in find(element, path) if (text := content(found).strip())]


def value(element: Element, path: str) -> str:
    return next(iter(values(element, path)), "")


def add(parent: Element, name: str, text: str | None = None, namespace: str | None = None) -> Element:
    child = etree.SubElement(parent, f"{{{namespace or namespace_of(parent)}}}{name}")
    if text is not None:
        child.text = xml_text(text)
    return child


def add_all(parent: Element, namespace: str | None = None, /, **texts: str | None) -> None:
    """Adds an element for each text that is not empty, in order."""
    for name, text in texts.items():
        if text:
            add(parent, name, text, namespace)


def new_root(namespace: str, name: str, **prefixes: str) -> Element:
    return etree.Element(f"{{{namespace}}}{name}", nsmap={None: namespace} | prefixes)  # type: ignore[arg-type]


def xml_text(text: str) -> str:
    """XML 1.0 has no way to spell most control characters."""
    return _NOT_XML.sub("\ufffd", text)


def oasis_time(moment: datetime) -> str:
    """Whole seconds and a numeric offset, which CAP wants as -00:00 for UTC."""
    return moment.isoformat(timespec="seconds").replace("+00:00", "-00:00")
