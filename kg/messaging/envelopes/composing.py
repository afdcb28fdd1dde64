"""Writes a stored message in the format that a gateway asks for."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial

from lxml import etree

from kg.messaging.envelopes import cap, distribution, resources
from kg.messaging.envelopes.document import Document, serialise
from kg.messaging.envelopes.model import Envelope, Outgoing
from kg.messaging.envelopes.tree import Element, children


def compose_envelope(message: Outgoing, format_name: str, source: bytes | None) -> bytes:
    """`source` is the envelope that the message came in, if any, with the reader's translation in it."""
    document = Document(source) if source else None
    if source and document and (envelope := document.envelope):
        if _is_in(envelope, format_name) and envelope.status == message.status:
            return source
        carried = _carried(document)
        inner = envelope.embedded[0] if len(carried) == len(envelope.embedded) == 1 else None
        # The outer envelope may be all that marks its content as an exercise.
        if inner and _is_in(inner, format_name) and inner.status == message.status:
            return serialise(carried[0])
        message.source = envelope
        message.resources = [line for inner in envelope.with_embedded() for line in inner.resources]
    family, _, version = format_name.rpartition("-")
    if family == "edxl-de":
        return serialise(distribution.compose(message, version, _payload(message, document)))
    return serialise(_indented(_COMPOSERS[format_name](message)))


def _payload(message: Outgoing, source: Document | None) -> list[Element]:
    """What came in an envelope travels on whole. Anything else is composed as EDXL-RM or CAP."""
    if source and message.source:
        if not message.source.format.startswith("edxl-de"):
            return [deepcopy(source.root)]
        carried = _carried(source)
        whole = all("/embeddedXMLContent" in slot.passage.path for slot in source.reading.slots)
        if carried and whole and not message.source.areas:
            return carried
        # Descriptions, files and target areas travel in an alert of their own.
        summary = cap.compose(replace(message, source=replace(message.source, embedded=[])), "1.2")
        return [_indented(summary), *carried]
    is_resource_message = message.family == "request" or (message.family == "response" and message.about)
    return [_indented(_COMPOSERS["edxl-rm" if is_resource_message else "cap-1.2"](message))]


def _is_in(envelope: Envelope, format_name: str) -> bool:
    return envelope.format == format_name or (format_name, envelope.kind) == (
        "edxl-rm-commit",
        "CommitResource",
    )


def _carried(document: Document) -> list[Element]:
    return [
        deepcopy(element)
        for holder in document.root.iter("{*}embeddedXMLContent")
        if next(holder.iterancestors("{*}embeddedXMLContent"), None) is None
        for element in children(holder)
    ]


def _indented(root: Element) -> Element:
    etree.indent(root)
    return root


_COMPOSERS: dict[str, Callable[[Outgoing], Element]] = {
    "cap-1.1": partial(cap.compose, version="1.1"),
    "cap-1.2": partial(cap.compose, version="1.2"),
    "edxl-rm": resources.compose,
    "edxl-rm-commit": partial(resources.compose, commitment=True),
}
