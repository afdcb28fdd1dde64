"""The engine: one log, the indexes that follow it, and the one way to write. It knows no domain."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from kg.access import LOCAL, Caller
from kg.errors import BadInput, UnusableFolder
from kg.index.followers import Followers
from kg.reasoning.catalogue import worth_listing
from kg.reasoning.explanation import Proof, explain
from kg.reasoning.sqwrl import Table, answer_in_worker
from kg.reasoning.stored import RuleInfo
from kg.settings import PARSE_WORKERS, Settings
from kg.sparql.endpoint import Endpoint
from kg.sparql.export import Exports
from kg.sparql.query import Query
from kg.store.change import Change, Receipt
from kg.store.facts import FactReader
from kg.store.feed import Feed
from kg.store.folder import Folder
from kg.store.log import Log
from kg.store.recovery import open_facts
from kg.store.view import View
from kg.terms import parse_term
from kg.tokens import Tokens
from kg.workers.pool import Pool
from kg.write.request import Plan, Request, Trial
from kg.write.writer import Writer


class Engine:
    """Every method may be called from any thread."""

    def __init__(
        self, folder: str | PathLike[str], *, plain: bool = False, settings: Mapping[str, Any] | None = None
    ) -> None:
        self.folder = Folder(Path(folder).resolve())
        self.settings = Settings(settings, self.folder.path)
        self.plain = plain
        self.folder.prepare()
        with ExitStack() as opened:
            opened.enter_context(self.folder.lock())
            self.log = Log(self.folder.log)
            opened.callback(self.log.close)
            self._check_mode()
            self.tokens = Tokens(self.log)
            facts = open_facts(self.folder, self.log)
            opened.callback(facts.close)
            self._facts = FactReader(self.folder.facts)
            opened.callback(self._facts.close)
            self.feed = Feed(facts.view.position.number)
            opened.callback(self.feed.close)
            #: Workers with no index, for reading whatever callers send.
            self.parsers = Pool(self.settings[PARSE_WORKERS], self.settings)
            opened.callback(self.parsers.close)
            self.followers = Followers(self.folder.path, self.feed, self.settings, plain)
            opened.callback(self.followers.close)
            self.writer = Writer(self.log, facts, self.feed, self.parsers, self.settings, infer=not plain)
            opened.callback(self.writer.close)
            self.sparql = Endpoint(
                self.followers, self.parsers, self.writer, self.log, self.folder.indexes, self.settings
            )
            self.exports = Exports(self.folder, self._facts, self.settings)
            opened.callback(self.exports.pool.close)
            #: What `close` ends, last in first out. A service adds its own threads and files.
            self.resources = opened.pop_all()

    @property
    def commit(self) -> int:
        """The number of the latest commit."""
        return self.feed.number

    def read(self) -> AbstractContextManager[View]:
        """One consistent state, for look-ups in this process. Writers are not held up."""
        return self._facts.read()

    def write(
        self,
        change: Change | Plan,
        *,
        caller: Caller = LOCAL,
        message: str = "",
        dry_run: bool = False,
        inspect: Callable[[Trial], Any] | None = None,
        composed: bool = False,
    ) -> Receipt:
        """Validates a change, reasons over it and syncs it to the log, or raises and changes nothing."""
        return self.writer.submit(Request(change, caller, message, dry_run, inspect, composed))

    def update(
        self,
        text: str,
        *,
        caller: Caller = LOCAL,
        message: str = "",
        dry_run: bool = False,
        base: str | None = None,
    ) -> Receipt:
        """Runs a SPARQL update as one commit."""
        return self.sparql.update(text, Request(Change(), caller, message, dry_run), base, None, infer=True)

    def query(
        self, text: str, *, caller: Caller = LOCAL, infer: bool = True
    ) -> bool | list[dict[str, str]] | list[tuple[str, ...]]:
        """A SPARQL query's rows, truth or triples, with terms in N-Triples form."""
        return self.sparql.terms(Query(text, caller, infer))

    def select(self, text: str, *, caller: Caller = LOCAL, infer: bool = True) -> list[dict[str, str]]:
        """A SELECT query's rows. An unbound variable is left out of its row."""
        result = self.query(text, caller=caller, infer=infer)
        if isinstance(result, bool) or (result and not isinstance(result[0], dict)):
            raise BadInput("select() takes a SELECT query. Use query() for the other forms.")
        return result  # type: ignore[return-value]

    def sqwrl(self, text: str, *, caller: Caller = LOCAL) -> Table:
        """A SQWRL query's columns and rows."""
        return self.followers.pool.run(answer_in_worker, self.folder.facts, text, caller)

    def explain(self, s: str, p: str, o: str, *, caller: Caller = LOCAL) -> Proof:
        """Why a triple holds, down to asserted facts. Raises `NotFound` if it does not."""
        with self.read() as view:
            triple = parse_term(s), parse_term(p), parse_term(o)
            return explain(view, self.writer.rules.program, triple, caller)

    def rules(self) -> list[RuleInfo]:
        """The SWRL and SHACL rules that the store holds, and any axiom that cannot be used."""
        return worth_listing(self.writer.rules.stored)

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()

    def _check_mode(self) -> None:
        mode, stored = b"plain" if self.plain else b"reasoning", self.log.record("store", "mode")
        if stored is None:
            self.log.put_record("store", "mode", mode)
        elif stored != mode:
            made = "without" if self.plain else "with"
            raise UnusableFolder(f"{self.folder.path} was made {made} --plain, and must be opened {made} it.")
