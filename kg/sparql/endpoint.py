"""The parent's side of SPARQL: hands text to workers, and an update's change to the write path."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from tempfile import SpooledTemporaryFile

from kg.access import Role
from kg.errors import OutOfTime, Unavailable
from kg.index.followers import Followers
from kg.sparql.dataset import Dataset
from kg.sparql.query import Query, as_terms, serialised
from kg.sparql.update import evaluate_update
from kg.sparql.update_syntax import Operation, parse_update
from kg.store.change import Change, Receipt
from kg.store.view import View
from kg.workers.pool import Pool
from kg.write.request import Request
from kg.write.writer import Writer

_IN_MEMORY = 1 << 20


@dataclass
class Answer:
    media_type: str
    size: int
    chunks: Iterator[bytes]


class Endpoint:
    def __init__(self, followers: Followers, parsers: Pool, writer: Writer, lock_seconds: float) -> None:
        self._followers = followers
        self._parsers = parsers
        self._writer = writer
        self._lock_seconds = lock_seconds

    def terms(self, query: Query) -> bool | list[dict[str, str]] | list[tuple[str, ...]]:
        pool = self._followers.pool
        with pool.lease() as worker:
            return worker.run(as_terms, self._followers.ref(worker), query, timeout=pool.timeout)

    def answer(self, query: Query) -> Answer:
        """The whole result, spooled, so that a slow reader holds no worker and an error is never half sent."""
        pool = self._followers.pool
        spool = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        with pool.lease() as worker:
            stream = worker.stream(serialised, self._followers.ref(worker), query, timeout=pool.timeout)
            try:
                while True:
                    spool.write(next(stream))
            except StopIteration as end:
                media_type, last = end.value
        spool.write(last)
        size = spool.tell()
        spool.seek(0)
        return Answer(media_type, size, iter(lambda: spool.read(_IN_MEMORY), b""))

    def update(self, text: str, request: Request, base: str | None, using: Dataset, infer: bool) -> Receipt:
        """`request` says how to write; its change is replaced by the update's."""
        request.caller.require(Role.OPERATOR, "An update")
        parsed = self._parsers.run(parse_update, text, base, using)
        if isinstance(parsed, Change):
            return self._writer.submit(replace(request, change=parsed))
        operations: list[Operation] = parsed

        def work_out(seconds: float, urgent: bool) -> tuple[int, Change]:
            with self._followers.pool.lease(seconds, urgent) as worker:
                ref = self._followers.ref(worker)
                change = worker.run(
                    evaluate_update, ref, operations, base, request.caller, infer, timeout=seconds
                )
            return ref.commit, change

        # A WHERE runs first with writers free to go on. Only if one did is it run again while they wait.
        seen, change = work_out(self._followers.pool.timeout, urgent=False)

        def settle(view: View) -> Change:
            if view.position.number == seen:
                return change
            try:
                return work_out(self._lock_seconds, urgent=True)[1]
            except OutOfTime:
                raise Unavailable(
                    f"Other writes came in while the update ran, and it needs more than the update_lock_seconds "
                    f"limit of {self._lock_seconds:g} s to run again. Nothing was changed; try again, or split it."
                ) from None

        return self._writer.submit(replace(request, change=settle, alone=True))
