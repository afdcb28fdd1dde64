"""The errors that a caller can act on. Each is also an RFC 9457 problem."""

import logging
import os
import traceback
from typing import Any


class TocsinError(Exception):
    """`detail` names the cause and the place; `extra` holds further members of the problem, as JSON data."""

    status = 500
    title = "Internal error"

    def __init__(self, detail: str, **extra: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.extra = extra

    def problem(self) -> dict[str, Any]:
        return {"title": self.title, "status": self.status, "detail": self.detail, **self.extra}


class BadInput(TocsinError):
    status, title = 400, "Bad input"


class Unauthenticated(TocsinError):
    status, title = 401, "A valid token is needed"


class Forbidden(TocsinError):
    status, title = 403, "Not allowed"


class NotFound(TocsinError):
    status, title = 404, "Not found"


class NotAcceptable(TocsinError):
    status, title = 406, "No acceptable format"


class UploadStalled(TocsinError):
    status, title = 408, "The upload stalled"


class Conflict(TocsinError):
    status, title = 409, "Conflict"


class Gone(TocsinError):
    status, title = 410, "No longer kept"


class PreconditionFailed(TocsinError):
    status, title = 412, "Changed in the meantime"


class PastLimit(TocsinError):
    status, title = 413, "Past a limit"


class UnsupportedFormat(TocsinError):
    status, title = 415, "Unsupported format"


class Refused(TocsinError):
    """Shapes, rules or logic refuse the write."""

    status, title = 422, "Write refused"


class MissingExtra(TocsinError):
    status, title = 501, "An optional package is missing"

    @classmethod
    def named(cls, extra: str, purpose: str) -> "MissingExtra":
        return cls(f"{purpose} needs the {extra} extra. In Tocsin's checkout, run: pip install '.[{extra}]'")


class PartnerFailed(TocsinError):
    """An endpoint that SERVICE or LOAD called."""

    status, title = 502, "A partner's endpoint failed"


class Unavailable(TocsinError):
    """Nothing was done, and the same request may succeed later."""

    status, title = 503, "Unavailable"


class DamagedLog(Unavailable):
    """Part of the log cannot be read or applied. `extra` has its `commit`, where that is known."""

    title = "The log is damaged"


class DamagedIndex(Unavailable):
    """An index is being built again from the log."""


class OutOfTime(TocsinError):
    status, title = 504, "Out of time"


class OutcomeUnknown(TocsinError):
    """The write may or may not have been committed."""

    status, title = 504, "Outcome unknown"


class StorageFull(TocsinError):
    status, title = 507, "The disk is full"


class UnusableFolder(TocsinError):
    title = "The data folder cannot be used"


def report_fault(what: str, error: BaseException) -> None:
    """Logs an error that is Tocsin's own. Its message may quote a caller's data, so that is left out."""
    message = str(error) if os.environ.get("TOCSIN_DEBUG") else "TOCSIN_DEBUG=1 shows the message"
    place = "".join(traceback.format_tb(error.__traceback__))
    logging.getLogger(__name__).error(
        "%s failed with %s (%s)\n%s", what, type(error).__name__, message, place
    )
