"""The server under trial: its processes, and requests to it."""

import contextlib
import http.client
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

from bench.soaking.nursery import Child
from tests.served import PROLOGUE, free_port

T = TypeVar("T")

#: Seconds within which the server must start, answer or recover, on a machine that may be busy.
PATIENCE = 120
#: History is kept for 17 s, so that compaction has work to do.
_SETTINGS = ("request_log=false", "query_workers=2", "retention_days=0.0002")


class Violation(Exception):
    """The server broke a promise."""


class Answer(NamedTuple):
    #: None if the connection broke.
    status: int | None
    body: bytes = b""
    commit: int = 0
    #: The server says that it may be missing commits.
    stale: bool = False

    def json(self) -> Any:
        return json.loads(self.body)


def awaited(what: str, attempt: Callable[[], T | None]) -> T:
    deadline, pause = time.monotonic() + PATIENCE, 0.01
    while not (result := attempt()):
        if time.monotonic() > deadline:
            raise Violation(f"Waited {PATIENCE} s in vain for {what}.")
        time.sleep(pause := min(pause * 1.3, 0.25))
    return result


class Server:
    def __init__(self, nursery: tuple[str, int], data: Path, output: Path) -> None:
        self.data = data
        self.output = output
        self.reserve_mb = 0
        self._address, self._nursery = nursery[0], psutil.Process(nursery[1])
        self._port = 0

    def launch(self) -> None:
        self._port = free_port()
        settings = [*_SETTINGS, f"disk_reserve_mb={self.reserve_mb}"]
        arguments = ["serve", "--data", str(self.data), "--port", str(self._port)]
        with self.output.open("ab") as output:
            flags = [flag for setting in settings for flag in ("--set", setting)]
            self.supervisor = Child(self._address, arguments + flags, [output.fileno()])

    def start(self) -> bool:
        """False if it refused to."""
        self.launch()
        awaited("the start", lambda: self.supervisor.poll() or self.request("GET", "/health").status == 200)
        return self.supervisor.poll() is None

    def processes(self) -> list[psutil.Process]:
        """The supervisor, the process that holds the store, and the workers."""
        return [process for process in self._nursery.children(recursive=True) if _is_alive(process)]

    def writer(self) -> list[psutil.Process]:
        return psutil.Process(self.supervisor.pid).children()

    def workers(self) -> list[psutil.Process]:
        return [p for p in self._nursery.children() if p.pid != self.supervisor.pid and _is_alive(p)]

    def kill(self, victims: list[psutil.Process]) -> None:
        for process in victims:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()

    def await_gone(self, known: list[psutil.Process]) -> None:
        awaited("the other processes to end", lambda: not any(map(_is_alive, known)) and not self.processes())

    def request(
        self, method: str, path: str, body: Any = None, media_type: str = "application/json"
    ) -> Answer:
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._port, PATIENCE)) as connection:
            try:
                connection.request(method, path, data, {"Content-Type": media_type, "Accept": _accept(path)})
                response = connection.getresponse()
                commit, stale = int(response.headers["Tocsin-Commit"]), "Tocsin-Stale" in response.headers
                return Answer(response.status, response.read(), commit, stale)
            except TimeoutError:
                raise Violation(f"{method} {path} got no answer in {PATIENCE} s.") from None
            except (OSError, http.client.HTTPException):
                return Answer(None)

    def update(self, text: str) -> Answer:
        return self.request("POST", "/sparql", (PROLOGUE + text).encode(), "application/sparql-update")

    def query(self, text: str) -> Answer:
        return self.request("POST", "/sparql", (PROLOGUE + text).encode(), "application/sparql-query")

    def health(self) -> dict[str, Any]:
        answer = self.request("GET", "/health")
        if answer.status != 200:
            raise Violation(f"/health gave {answer.status}.")
        return dict(answer.json())


def _accept(path: str) -> str:
    return "application/n-quads" if path.startswith(("/store", "/api/v1/export")) else "*/*"


def _is_alive(process: psutil.Process) -> bool:
    try:
        # A process whose first thread is a zombie holds its files until its other threads have ended.
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    except psutil.NoSuchProcess:
        return False
