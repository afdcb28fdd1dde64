"""Server-sent events that follow the log."""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import msgspec
from flask import Response, request

from kg.errors import BadInput, TocsinError, Unavailable
from kg.settings import MAX_STREAMS
from kg_server.admission import token_sent
from kg_server.routing import Context

EVENTS = "text/event-stream"
_HEARTBEAT = 5.0

#: An event's id, from which a client can resume, its name and its JSON data.
Event = tuple[int | str, str, Any]

_open: set[object] = set()
_counting = threading.Lock()


def last_event_id(default: int) -> int:
    """Where a client that reconnects left off, for streams whose ids are numbers."""
    given = request.headers.get("Last-Event-ID", str(default))
    if not (given.isascii() and given.isdigit() and len(given) < 19):
        raise BadInput("Last-Event-ID must be the id of an event from this stream.")
    return int(given)


def event_stream(context: Context, poll: Callable[[], Iterable[Event]]) -> Response:
    """Sends what `poll` gives now, and again after each commit. `poll` keeps its own place."""
    graph, place = context.graph, object()
    with _counting:
        if len(_open) >= graph.settings[MAX_STREAMS]:
            raise Unavailable(f"{len(_open)} streams are open (the max_streams limit). Poll, or try again.")
        _open.add(place)
    secret = token_sent(context.environ)

    def events() -> Iterator[bytes]:
        yield b"retry: 2000\n\n"
        try:
            while not graph.feed.closed:
                # A revoked token ends its streams too.
                graph.tokens.caller(secret)
                seen = graph.commit
                for number, name, data in poll():
                    yield (
                        f"id: {number}\nevent: {name}\ndata: ".encode() + msgspec.json.encode(data) + b"\n\n"
                    )
                if not graph.feed.wait(seen, _HEARTBEAT):
                    yield b":\n\n"
        except TocsinError as error:
            yield b"event: problem\ndata: " + msgspec.json.encode(error.problem()) + b"\n\n"

    response = Response(
        events(), content_type=EVENTS, headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    )
    response.call_on_close(lambda: _open.discard(place))
    return response


def open_streams() -> int:
    return len(_open)
