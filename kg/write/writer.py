"""Runs writes against the exact index, and commits those that pass to the log."""

import shutil
import sqlite3
import threading
from collections.abc import Callable
from itertools import chain

from kg.errors import Refused, StorageFull, Unavailable
from kg.reasoning.reasoner import Reasoner
from kg.settings import DISK_RESERVE_MB, QUEUE_LENGTH, Settings
from kg.store.change import Change, Receipt
from kg.store.commit import Commit
from kg.store.facts import FactWriter
from kg.store.feed import Feed
from kg.store.log import Log
from kg.validation.validator import Validator
from kg.workers.pool import Pool
from kg.write.authorise import authorise_graphs, authorise_quads
from kg.write.net import apply_asserted
from kg.write.request import Request, Trial
from kg.write.turns import Ticket, Turns


class _Undo(Exception):
    """Rolls a trial back although nothing is wrong with it."""


class Writer:
    def __init__(
        self, log: Log, facts: FactWriter, feed: Feed, parsers: Pool, settings: Settings, infer: bool
    ) -> None:
        #: Each is shown every write that shapes and rules accept, and may warn of it or refuse it.
        self.checks: list[Callable[[Trial], None]] = []
        self._log = log
        self._facts = facts
        self._feed = feed
        self._parsers = parsers
        self._settings = settings
        self._infer = infer
        self._lock = threading.Lock()
        self._closed = False
        self._turns = Turns(self._run, settings[QUEUE_LENGTH])
        self._validator = Validator.load(facts.view, parsers, settings)
        self._reasoner = Reasoner.load(facts.view, settings, infer)
        #: The rules of the last commit, for other threads.
        self.rules = self._reasoner.rules

    def submit(self, request: Request) -> Receipt:
        return self._turns.submit(request)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._facts.close()

    def _run(self, batch: list[Ticket]) -> None:
        with self._lock, self._log.exclusive():
            if self._closed:
                raise Unavailable("The store is closed.")
            self._check_space()
            self._catch_up()
            before = self._validator, self._reasoner
            commits: list[Commit] = []
            logged = False
            try:
                with self._facts.transaction():
                    for ticket in batch:
                        ticket.outcome = self._attempt(ticket.request, commits)
                    if commits:
                        self._log.append(commits)
                    logged = True
            except BaseException as error:
                self._validator, self._reasoner = before
                self._reasoner.forget()
                if not logged:
                    raise
                # The commits are durable and must be acknowledged. The index gets them from the log.
                self._feed.fell_behind(error)
                return
            self.rules = self._reasoner.rules
            self._feed.publish(commits)

    def _attempt(self, request: Request, commits: list[Commit]) -> Receipt | Exception:
        head = self._feed.number + len(commits)
        before = self._validator, self._reasoner
        try:
            with self._facts.transaction():
                trial = self._try(request)
                receipt = _receipt(head, trial)
                if request.inspect:
                    receipt.inspection = request.inspect(trial)
                if trial.refusal:
                    trial.refusal.extra["inspection"] = receipt.inspection
                    raise trial.refusal
                if request.dry_run or not trial.delta:
                    raise _Undo
                commit = Commit.new(head + 1, request.caller.name, request.message, trial.delta)
                self._facts.advance(commit.header)
        except sqlite3.Error:
            # The whole transaction may be gone, and the batch's earlier writes with it.
            raise
        except Exception as error:
            self._validator, self._reasoner = before
            return receipt if isinstance(error, _Undo) else error
        commits.append(commit)
        receipt.commit = commit.header.number
        return receipt

    def _try(self, request: Request) -> Trial:
        view, caller = self._facts.view, request.caller
        authorise_graphs(caller, (), request.composed)
        change = request.change if isinstance(request.change, Change) else request.change(view)
        graphs = {quad[3] for quad in chain(change.add, change.remove)}.union(change.clear)
        authorise_graphs(caller, graphs, request.composed)
        warnings = list(change.warnings)
        delta = apply_asserted(self._facts, change, warnings)
        trial = Trial(view, delta, caller, warnings)
        if not delta:
            return trial
        authorise_quads(caller, chain(delta.added, delta.removed), view)
        for step in (self._validate, self._reason, *self.checks):
            try:
                step(trial)
            except Refused as refusal:
                if not (request.dry_run and request.inspect):
                    raise
                trial.refusal = trial.refusal or refusal
        return trial

    def _validate(self, trial: Trial) -> None:
        self._validator = self._validator.check(trial.after, trial.delta, trial.caller, trial.warnings)

    def _reason(self, trial: Trial) -> None:
        self._reasoner = self._reasoner.revise(trial.delta, trial.warnings)
        self._facts.change_inferred(trial.delta.inferred, trial.delta.retracted)

    def _catch_up(self) -> None:
        """Applies commits that the log has and the index lacks."""
        head = self._log.head().number
        if head == self._feed.number:
            return
        commits = list(self._log.read(self._feed.number, head))
        with self._facts.transaction():
            for commit in commits:
                self._facts.apply(commit)
        view = self._facts.view
        changed = [quad for commit in commits for quad in chain(commit.delta.added, commit.delta.removed)]
        if self._validator.is_changed_by(changed):
            self._validator = Validator.load(view, self._parsers, self._settings)
        self._reasoner.forget()
        if self._reasoner.is_changed_by(changed):
            self._reasoner = Reasoner.load(view, self._settings, self._infer)
        self.rules = self._reasoner.rules
        self._feed.publish(commits)

    def _check_space(self) -> None:
        free, reserve = shutil.disk_usage(self._log.path.parent).free >> 20, self._settings[DISK_RESERVE_MB]
        if free < reserve:
            raise StorageFull(
                f"{free} MB are free, under the disk_reserve_mb limit of {reserve}. Nothing was written."
            )


def _receipt(head: int, trial: Trial) -> Receipt:
    delta = trial.delta
    return Receipt(
        head, len(delta.added), len(delta.removed), len(delta.inferred), len(delta.retracted), trial.warnings
    )
