"""Readies a stored message for an envelope."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from kg.messaging.annotations import cut
from kg.messaging.envelopes.model import Outgoing, Reference, Resource
from kg.messaging.message import Delivery, Message

_COUNT = re.compile(r"(?<![\w.,-])(\d+)\s*[x×]?\s+$")


def outgoing(
    message: Message, delivery: Delivery | None, family: str, about: Message | None, style: str = "text"
) -> Outgoing:
    """In one receiver's words, or else in the sender's. `about` is None if the caller may not read it."""
    sent = datetime.fromisoformat(message.sent)
    withheld = Reference(message.about, "withheld", sent) if message.about else None
    return Outgoing(
        id=message.id,
        sender=message.sender.name,
        receivers=[delivery.receiver.name] if delivery else message.receivers,
        sent=sent,
        type=message.type,
        family=family,
        status=message.status,
        confidentiality=message.confidentiality,
        criticality=message.criticality,
        lang=message.lang,
        text=(delivery.annotated if style == "annotated" else delivery.text) if delivery else message.text,
        needs_review=bool(delivery and delivery.needs_review),
        about=_reference(about) if about else withheld,
        incident=message.incident,
        answer=message.answer,
        resources=list(_resources(message, delivery, style)),
    )


def _reference(message: Message) -> Reference:
    """A gateway knows its own message by what its envelope said."""
    heading, sent = message.envelope or {}, datetime.fromisoformat(message.sent)
    with suppress(ValueError):
        stated = datetime.fromisoformat(heading.get("sent", ""))
        sent = stated if stated.tzinfo else sent
    return Reference(heading.get("id") or message.id, heading.get("sender") or message.sender.name, sent)


def _resources(message: Message, delivery: Delivery | None, style: str) -> Iterator[Resource]:
    """The terms in a form's list of resources, each with the count that was given for it."""
    terms = [term for term in (delivery or message.deliveries[0]).terms if term.get("field") == "resources"]
    names = [term["output" if delivery else "input"] for term in terms]
    if delivery and style == "annotated":
        names = cut(delivery.annotated, delivery.insertions, [term["span"] for term in terms])
    for term, name in zip(terms, names, strict=True):
        start = term["span"][0]
        count = _COUNT.search(message.text, max(start - 20, 0), start)
        yield Resource("", name, count[1] if count else "")
