"""Mixed traffic, and the model of what it was acknowledged.

Each thing belongs to one client. After an acknowledged write it has one possible value; after a write that got no
answer, the old or the new one; after a refusal, the old one.
"""

import hashlib
import itertools
import random
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from bench.soaking.server import Answer, Server, Violation, awaited

_KEYS = ["roja", "naranja", "amarilla", "verde"]
_SAID = ["se quema una casa en la calle sucre", "me robaron el celular en el parque", "mi papa no respira"]
_REFUSED = (503, 507)


class NotNow(Exception):
    """A read was refused for the moment, or got no answer."""


@dataclass(eq=False)
class Thing:
    kind: str
    name: str
    #: Its value as the server shows it, or None if it is not there.
    observe: Callable[[], Hashable]
    possible: set[Hashable] = field(default_factory=lambda: {None})

    def check(self) -> None:
        if (found := self.observe()) not in self.possible:
            raise Violation(
                f"The {self.kind} {self.name} is {found!r}, and should be one of {self.possible}."
            )
        self.possible = {found}


class Traffic:
    def __init__(self, server: Server, seed: int, counts: Counter[str]) -> None:
        self.server = server
        self.counts = counts
        self.things: dict[tuple[str, str], Thing] = {}
        self.unchecked: set[Thing] = set()
        #: The last commit that any answer named.
        self.commit = 0
        self.violations: list[Exception] = []
        self._clients = [
            _Client(self, f"c{number}", random.Random(f"{seed} {number}")) for number in range(3)
        ]

    @contextmanager
    def flowing(self) -> Iterator[None]:
        stopping = threading.Event()
        threads = [threading.Thread(target=client.run, args=(stopping,)) for client in self._clients]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stopping.set()
            for thread in threads:
                thread.join()
        if self.violations:
            raise self.violations[0]

    def await_more(self, count: int, *outcomes: str) -> None:
        goal = sum(self.counts[outcome] for outcome in outcomes) + count
        awaited(
            " or ".join(outcomes),
            lambda: self.violations or sum(self.counts[outcome] for outcome in outcomes) >= goal,
        )

    def check(self, everything: bool = False) -> None:
        """Of all things, or those written since the last check."""
        if (head := self.server.health()["commit"]) < self.commit:
            awaited(
                f"commit {self.commit}, from {head}", lambda: self.server.health()["commit"] >= self.commit
            )
        for thing in [*self.things.values()] if everything else [*self.unchecked]:
            awaited(f"the {thing.kind} {thing.name} to be readable", lambda thing=thing: _checked(thing))  # type: ignore[misc]
            self.counts["values checked"] += 1
        self.unchecked.clear()


def _checked(thing: Thing) -> bool:
    try:
        thing.check()
    except NotNow:
        return False
    return True


def found(answer: Answer) -> Answer | None:
    if answer.stale or answer.status in (None, 504, *_REFUSED):
        raise NotNow
    if answer.status not in (200, 404, 410):
        raise Violation(f"A read got {answer.status}: {answer.body[:300]!r}")
    return answer if answer.status == 200 else None


class _Client:
    def __init__(self, traffic: Traffic, name: str, chance: random.Random) -> None:
        self._traffic = traffic
        self._server = traffic.server
        self._name = name
        self._chance = chance
        self._serial = itertools.count(1)
        self._own: dict[str, list[Thing]] = {}
        self._actions = {
            self._call: 12,
            self._set_key: 8,
            self._incident: 10,
            self._unit: 16,
            self._message: 1.5,
            self._attach: 5,
            self._insert: 10,
            self._increment: 10,
            self._put_graph: 6,
            self._read: 16,
            self._erase: 0.3,
            self._compact: 0.3,
            self._back_up: 0.4,
            self._bad_input: 2,
        }

    def run(self, stopping: threading.Event) -> None:
        try:
            while not stopping.is_set():
                (action,) = self._chance.choices([*self._actions], [*self._actions.values()])
                if not action():
                    stopping.wait(0.05)
        except Exception as error:
            self._traffic.violations.append(error)

    def _thing(self, kind: str, name: str, observe: Callable[[], Hashable]) -> Thing:
        if (kind, name) not in self._traffic.things:
            self._traffic.things[kind, name] = thing = Thing(kind, name, observe)
            self._own.setdefault(kind, []).append(thing)
        return self._traffic.things[kind, name]

    def _new_name(self) -> str:
        return f"{self._name}-{next(self._serial)}"

    def _existing(self, kind: str) -> Thing | None:
        thing = self._chance.choice(self._own[kind]) if kind in self._own else None
        return thing if thing and None not in thing.possible else None

    def _note(self, thing: Thing, answer: Answer, after: Callable[[Hashable], Hashable]) -> bool:
        traffic, new = self._traffic, {after(value) for value in thing.possible}
        traffic.unchecked.add(thing)
        if answer.status in (200, 201, 204):
            thing.possible, outcome = new, "writes acknowledged"
            traffic.commit = max(traffic.commit, answer.commit)
        elif answer.status in (None, 504):
            thing.possible, outcome = thing.possible | new, "writes unanswered"
        elif answer.status in _REFUSED:
            outcome = f"writes refused with {answer.status}"
        else:
            raise Violation(
                f"Writing the {thing.kind} {thing.name} got {answer.status}: {answer.body[:300]!r}"
            )
        traffic.counts[outcome] += 1
        return outcome == "writes acknowledged"

    def _members(self, path: str, *names: str) -> Callable[[], Hashable]:
        def observe() -> Hashable:
            answer = found(self._server.request("GET", f"/api/v1/{path}"))
            return answer and tuple(answer.json().get(name) for name in names)

        return observe

    def _value(self, query: str) -> Callable[[], Hashable]:
        def observe() -> Hashable:
            answer = found(self._server.query(query))
            rows = answer.json()["results"]["bindings"] if answer else []
            return " ".join(sorted(row["v"]["value"] for row in rows)) or None

        return observe

    def _call(self) -> bool:
        name, key = self._new_name(), self._chance.choice(_KEYS)
        call = {"id": name, "text": f"{self._chance.choice(_SAID)} {name}", "operator_key": key}
        thing = self._thing("call", name, self._members(f"calls/{name}", "text", "key"))
        return self._note(
            thing, self._server.request("POST", "/api/v1/calls", call), lambda _: (call["text"], key)
        )

    def _set_key(self) -> bool:
        if not (call := self._existing("call")):
            return True
        key = self._chance.choice(_KEYS)
        answer = self._server.request("PATCH", f"/api/v1/calls/{call.name}", {"operator_key": key})
        return self._note(call, answer, lambda old: (old[0], key))  # type: ignore[index]

    def _erase(self) -> bool:
        if not (call := self._existing("call")):
            return True
        answer = self._server.request("DELETE", f"/api/v1/calls/{call.name}/personal-data")
        return self._note(call, answer, lambda old: (None, old[1]))  # type: ignore[index]

    def _place(self) -> dict[str, float]:
        return {"lat": round(self._chance.uniform(-33.5, -33.4), 4), "lon": -70.6}

    def _incident(self) -> bool:
        name, place = self._new_name(), self._place()
        thing = self._thing("incident", name, self._members(f"incidents/{name}", "lat"))
        answer = self._server.request("POST", "/api/v1/incidents", {"id": name, "code": "10-0", **place})
        return self._note(thing, answer, lambda _: (place["lat"],))

    def _unit(self) -> bool:
        name, report = (
            f"{self._name}-B{self._chance.randrange(5)}",
            {"notes": self._new_name(), **self._place()},
        )
        thing = self._thing("unit", name, self._members(f"units/{name}", "notes", "lat"))
        answer = self._server.request("PUT", f"/api/v1/units/{name}", report)
        return self._note(thing, answer, lambda _: (report["notes"], report["lat"]))

    def _message(self) -> bool:
        name, text = self._new_name(), f"{self._chance.randrange(2, 9)} AE"
        thing = self._thing("message", name, self._members(f"messages/{name}", "text"))
        message = {"id": name, "from": "firefighters", "to": ["healthcare"], "text": text}
        return self._note(thing, self._server.request("POST", "/api/v1/messages", message), lambda _: (text,))

    def _attach(self) -> bool:
        if not (incident := self._existing("incident")):
            return True
        name, content = self._new_name(), self._chance.randbytes(self._chance.randrange(1, 30_000))
        path = f"/api/v1/incidents/{incident.name}/attachments"

        def observe() -> Hashable:
            listing = found(self._server.request("GET", path))
            for file in listing.json()["attachments"] if listing else ():
                if file["name"] == name:
                    answer = found(self._server.request("GET", f"/api/v1/attachments/{file['id']}"))
                    return hashlib.sha256(answer.body).hexdigest() if answer else "no bytes"
            return None

        answer = self._server.request("POST", f"{path}?name={name}", content, "application/octet-stream")
        return self._note(
            self._thing("attachment", name, observe), answer, lambda _: hashlib.sha256(content).hexdigest()
        )

    def _insert(self) -> bool:
        e = f"<urn:soak:{self._new_name()}>"
        thing = self._thing("emergency", e, self._value(f"SELECT ?v {{ {e} ecu:claveEfectiva ?v }}"))
        answer = self._server.update(
            f"INSERT DATA {{ {e} a ecu:Emergencia ; ecu:tieneCategoria ecu:incendio }}"
        )
        return self._note(thing, answer, lambda _: "https://w3id.org/tocsin/ecu911#claveRoja")

    def _increment(self) -> bool:
        held = f"<urn:soak:{self._name}> <urn:soak:count> ?v"
        thing = self._thing("counter", self._name, self._value(f"SELECT ?v {{ {held} }}"))
        where = f"OPTIONAL {{ {held} }} BIND(COALESCE(?v, 0) + 1 AS ?v2)"
        answer = self._server.update(f"DELETE {{ {held} }} INSERT {{ {held}2 }} WHERE {{ {where} }}")
        return self._note(thing, answer, lambda old: str(int(str(old or 0)) + 1))

    def _put_graph(self) -> bool:
        graph, version, size = (
            f"urn:soak:graph:{self._name}",
            self._new_name(),
            self._chance.randrange(1, 150),
        )
        counting = (
            f'SELECT (CONCAT(?o, "*", STR(COUNT(*))) AS ?v) {{ GRAPH <{graph}> {{ ?s ?p ?o }} }} GROUP BY ?o'
        )
        document = "".join(f'<{graph}:{n}> <urn:soak:version> "{version}" .\n' for n in range(size)).encode()
        answer = self._server.request("PUT", f"/store?graph={graph}", document, "application/n-triples")
        return self._note(
            self._thing("graph", graph, self._value(counting)), answer, lambda _: f"{version}*{size}"
        )

    def _read(self) -> bool:
        if not self._own:
            return True
        read = _checked(self._chance.choice(self._chance.choice([*self._own.values()])))
        self._traffic.counts["values checked"] += read
        return read

    def _compact(self) -> bool:
        return self._expect(200, "compactions", self._server.request("POST", "/api/v1/compact"))

    def _back_up(self) -> bool:
        return self._expect(200, "backups", self._server.request("GET", "/api/v1/backup"))

    def _bad_input(self) -> bool:
        annotated = b"<urn:a> <urn:b> <urn:c> {| <urn:s> <urn:t> |} ."
        answer = self._server.request("POST", "/store?default", annotated, "text/turtle")
        return self._expect(400, "triple terms refused", answer)

    def _expect(self, status: int, what: str, answer: Answer) -> bool:
        if answer.status not in (status, None, 504, *_REFUSED):
            raise Violation(f"One of the {what} got {answer.status}: {answer.body[:300]!r}")
        self._traffic.counts[what] += answer.status == status
        return answer.status == status
