"""What callers send: a call, a correction, a transcript to analyse."""

import hashlib
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

from kg.calls.language.words import plain
from kg.calls.terms import key_named

#: About an hour of speech.
MAX_TEXT = 50_000


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _absent_if_blank(value: Any) -> Any:
    return None if isinstance(value, str) and not value.strip() else value


def _usable_in_a_path(identifier: str) -> str:
    if not identifier.isprintable() or {"", ".", ".."} & set(identifier.split("/")):
        raise ValueError("an id cannot hold control characters, or be part of a path such as '..'")
    return identifier


def _said(text: str) -> str:
    if not text.strip():
        raise ValueError("the transcript is empty")
    return text


def _plausible(time: datetime) -> datetime:
    if not 1900 <= time.year <= 2200:
        raise ValueError("the year must be from 1900 to 2200")
    return time


_Blank = BeforeValidator(_absent_if_blank)
Identifier = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=200),
    BeforeValidator(_as_text),
    AfterValidator(_usable_in_a_path),
]
Text = Annotated[str, Field(max_length=MAX_TEXT), AfterValidator(_said)]
Key = Annotated[Annotated[str, Field(max_length=100), AfterValidator(key_named)] | None, _Blank]
Category = Annotated[Annotated[str, Field(max_length=200)] | None, _Blank]
Dangers = Annotated[list[Annotated[str, Field(max_length=200)]], Field(max_length=100)] | None


class Transcript(BaseModel):
    text: Text = Field(description="What was said, in Spanish.")


class Call(Transcript):
    """When an id is sent again, whatever is left out keeps its value."""

    model_config = ConfigDict(extra="allow")

    id: Identifier
    operator_key: Key = Field(None, description="roja, naranja, amarilla or verde. No rule overrules it.")
    category: Category = Field(None, description="Set by a person, in place of the classifier's.")
    lat: float | None = Field(None, ge=-90, le=90)
    lon: float | None = Field(None, ge=-180, le=180)
    time: Annotated[datetime, AfterValidator(_plausible)] | None = Field(
        None, description="With no offset, it is in the calls_time_zone setting's zone."
    )
    closed: bool | None = Field(None, description="The call is over: no fallback key, and no review.")
    dangers: Dangers = Field(None, description="Danger signs that a person adds to those read from the text.")

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("lat and lon must be given together")
        return self

    @model_validator(mode="after")
    def _no_misspelt_key(self) -> Self:
        if {plain(name).replace(" ", "") for name in self.model_extra or ()} & {
            "operatorkey",
            "key",
            "clave",
        }:
            raise ValueError("the operator's key goes in operator_key")
        return self

    def fingerprint(self) -> str:
        """Tells whether an imported call has changed. Stores keep it, so it must not vary between versions."""
        written = self.model_dump_json(exclude={"dangers"} if self.dangers is None else None)
        return hashlib.sha256(written.encode()).hexdigest()[:32]

    def ignored(self) -> list[str]:
        """A warning for each member that means nothing here. An emergency is not turned away for one."""
        return [
            f"{name[:50]!r} is not a member of a call, and was ignored." for name in self.model_extra or ()
        ]


class Correction(BaseModel):
    """A member that is left out stays as it is, and null removes a key, a category or the danger signs."""

    model_config = ConfigDict(extra="forbid")

    operator_key: Key = None
    category: Category = None
    reviewed: bool | None = Field(None, description="Takes the call off the review queue until it changes.")
    closed: bool | None = None
    dangers: Dangers = Field(
        None, description="All the call's danger signs. It settles any that was in doubt."
    )
