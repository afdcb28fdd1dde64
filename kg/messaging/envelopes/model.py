"""What Tocsin takes from an envelope, whatever its format, and what it needs to compose one."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

#: What a message can be had as. The original is the envelope that it came in.
Format = Literal["cap-1.1", "cap-1.2", "edxl-de-1.0", "edxl-de-2.0", "edxl-rm", "edxl-rm-commit", "original"]


class Passage(NamedTuple):
    """A piece of prose. Codes, names, addresses and numbers are not passages, and are never translated."""

    path: str
    text: str
    lang: str | None


@dataclass
class Area:
    """Shapes are spelled as in CAP: `lat,lon lat,lon …`, and `lat,lon kilometres`."""

    description: str = ""
    polygons: list[str] = field(default_factory=list)
    circles: list[str] = field(default_factory=list)
    geocodes: list[tuple[str, str]] = field(default_factory=list)


@dataclass
class Info:
    """A CAP info block."""

    #: The values of its simple elements, by their names in CAP.
    values: dict[str, list[str]]
    #: Its event codes and parameters: the element's name, the value's name and the value.
    pairs: list[tuple[str, str, str]] = field(default_factory=list)
    areas: list[Area] = field(default_factory=list)


@dataclass
class Resource:
    """A line of an EDXL-RM message."""

    id: str
    name: str
    quantity: str = ""
    answer: str | None = None


@dataclass
class Envelope:
    format: str
    id: str
    sender: str
    sent: str
    #: The format's own word for what this is: Alert, Cancel, Report, CommitResource.
    kind: str
    #: The nearest message type, and the other values that a message has, in Tocsin's words.
    type: str
    status: str = "actual"
    confidentiality: str | None = None
    criticality: str | None = None
    lang: str | None = None
    addresses: list[str] = field(default_factory=list)
    #: The ids of earlier messages, the one that it answers or replaces first.
    references: list[str] = field(default_factory=list)
    #: The same as CAP spells them, each with its sender and time.
    citations: str = ""
    incidents: list[str] = field(default_factory=list)
    infos: list[Info] = field(default_factory=list)
    #: Target areas. Those of an alert are in its infos.
    areas: list[Area] = field(default_factory=list)
    resources: list[Resource] = field(default_factory=list)
    embedded: list["Envelope"] = field(default_factory=list)

    def with_embedded(self) -> list["Envelope"]:
        return [self, *(inner for outer in self.embedded for inner in outer.with_embedded())]

    def all_areas(self) -> list[Area]:
        own = self.areas + [area for info in self.infos for area in info.areas]
        return own + [area for inner in self.embedded for area in inner.all_areas()]


@dataclass
class Contents:
    envelope: Envelope
    passages: list[Passage]
    warnings: list[str]
    #: The same for two documents that differ only in encoding, indentation, prefixes or comments.
    fingerprint: str


class Reference(NamedTuple):
    id: str
    sender: str
    sent: datetime


@dataclass
class Outgoing:
    """A stored message, in the words of one of its parties."""

    id: str
    sender: str
    receivers: list[str]
    sent: datetime
    type: str
    #: informative, request or response.
    family: str
    status: str
    confidentiality: str
    criticality: str
    lang: str
    text: str
    needs_review: bool
    about: Reference | None = None
    incident: str | None = None
    answer: str | None = None
    resources: list[Resource] = field(default_factory=list)
    #: The envelope that it came in, if any, with this party's translation in it.
    source: Envelope | None = None
