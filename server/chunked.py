"""Reads a body that is sent in chunks, with no declared length.

granian's `read(size)` hides a broken connection, and returns the first part of the body as if it were all.
Its `read()` returns nothing in that case, but has no limit. So a watcher supplies the limit from outside.
"""

import contextlib
import os
import socket
import struct
import threading
from collections.abc import Iterator

import psutil

from kg.errors import BadInput
from kg_server.wire import Environ

_PACE = 0.05
#: Where Linux's `tcp_info` holds the number of bytes that a connection has received.
_RECEIVED = struct.Struct("=128xQ")


def read_chunked(environ: Environ, limit: int) -> bytes | None:
    """The whole body, or None if it goes far past the limit."""
    done, cut = threading.Event(), set[tuple[str, int]]()
    threading.Thread(target=_watch, args=(environ, limit, done, cut), daemon=True).start()
    try:
        body: bytes = environ["wsgi.input"].read()
    finally:
        done.set()
    if not body and environ["REQUEST_METHOD"] != "DELETE":
        if cut:
            return None
        raise BadInput("The chunked body is empty, or broke off before its end. Nothing was changed.")
    return body


def _watch(environ: Environ, limit: int, done: threading.Event, cut: set[tuple[str, int]]) -> None:
    """WSGI does not say which connection is the request's, but only one that floods can be past the limit."""
    first: dict[tuple[str, int], int] = {}
    while hasattr(socket, "TCP_INFO") and not done.wait(_PACE):
        for peer, connection in _connections(environ):
            with connection, contextlib.suppress(OSError, struct.error):
                info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _RECEIVED.size)
                (received,) = _RECEIVED.unpack(info)
                if received - first.setdefault(peer, received) > 2 * limit:
                    # Closing only the reading half lets the refusal out, but a fast sender can outrun it.
                    how = socket.SHUT_RDWR if peer in cut else socket.SHUT_RD
                    cut.add(peer)
                    connection.shutdown(how)


def _connections(environ: Environ) -> Iterator[tuple[tuple[str, int], socket.socket]]:
    for found in psutil.Process().net_connections("tcp"):
        if found.raddr and found.laddr and str(found.laddr.port) == environ["SERVER_PORT"]:
            with contextlib.suppress(OSError):
                yield found.raddr, socket.socket(fileno=os.dup(found.fd))
