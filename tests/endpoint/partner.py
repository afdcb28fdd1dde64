"""A partner's endpoint on loopback, which notes what it is asked and can misbehave."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs

import pyoxigraph as ox


class Asked(NamedTuple):
    path: str
    authorization: str | None
    query: str | None


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.query = parse_qs(body)["query"][0] if body.startswith("query=") else body or None
        self.server.asked.append(Asked(self.path, self.headers.get("Authorization"), self.query))
        with contextlib.suppress(ConnectionError):
            self.server.paths.get(self.path, replying(b"Nothing here", "text/plain", 404))(self)

    do_GET = do_POST

    def log_message(self, *_):
        pass


class Partner(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        #: What answers each path.
        self.paths = {}
        self.asked = []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def replying(body, media_type, status=200, headers=None):
    def reply(handler):
        handler.send_response(status)
        for name, value in (
            {"Content-Type": media_type, "Content-Length": len(body)} | (headers or {})
        ).items():
            handler.send_header(name, str(value))
        handler.end_headers()
        handler.wfile.write(body)

    return reply


def answering(turtle, label="application/sparql-results+json", syntax=ox.QueryResultsFormat.JSON):
    store = ox.Store()
    store.load(turtle, ox.RdfFormat.TURTLE)
    return lambda handler: replying(store.query(handler.query).serialize(format=syntax), label)(handler)
