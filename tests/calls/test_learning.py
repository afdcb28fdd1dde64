"""`tocsin rules learn` and `tocsin rules evaluate`."""

import json
import random

import pytest

from kg.calls.history.learning import RatedCall, learn, predict, split
from tests.served import PROLOGUE

#: The paper's table: category, has a person, has a place (None where it does not say), operators' keys.
PAPER = [
    ("emergenciamedica", None, True, (12, 62, 10, 1)),
    ("asalto", None, True, (123, 61, 41, 11)),
    ("pelea", True, None, (66, 49, 15, 1)),
    ("accidentedetransito", None, None, (43, 28, 25, 1)),
    ("robo", None, None, (20, 7, 1, 0)),
    ("personaherida", None, None, (7, 45, 6, 1)),
    ("incendio", None, None, (3, 31, 1, 0)),
    ("personaperdida", None, None, (71, 87, 27, 8)),
    ("amenazaconarma", True, None, (23, 24, 4, 2)),
    ("pelea", False, None, (18, 12, 4, 2)),
    (None, None, None, (11, 14, 3, 0)),
]


@pytest.fixture(scope="module")
def server(serve_for_module):
    served, chance, calls = serve_for_module(), random.Random(1), []
    assert "at least 10" in served.run("rules", "learn").stderr
    for category, person, place, counts in PAPER:
        for key, count in zip(("Naranja", "Roja", "Amarilla", "Verde"), counts, strict=True):
            for _ in range(count):
                facts = [f"<urn:call:{len(calls)}> a ecu:Emergencia", f"ecu:claveOperador ecu:clave{key}"]
                facts += [f"ecu:tieneCategoria ecu:{category}"] * bool(category)
                for has, fact in [
                    (person, "ecu:involucraPersona [ a ecu:Persona ]"),
                    (place, "ecu:tieneUbicacion [ a ecu:Ubicacion ]"),
                ]:
                    facts += [fact] * (chance.random() < 0.5 if has is None else has)
                calls.append(" ; ".join(facts) + " .\n")
    turtle = PROLOGUE + "".join(calls)
    assert served.post("/store?default", data=turtle, headers={"Content-Type": "text/turtle"}).ok
    return served


def test_learning_finds_the_papers_rules_and_they_run(server, tmp_path):
    answer = json.loads(server.run("rules", "learn", "--json", "-o", path := tmp_path / "learnt.ttl").stdout)
    assert (answer["learnt_from"], answer["held_out"]) == (785, 196)
    assert {(rule["category"], *rule["needs"], rule["key"]) for rule in answer["rules"]} == {
        ("emergenciamedica", "place", "roja"),
        ("asalto", "place", "naranja"),
        ("pelea", "naranja"),
        ("accidentedetransito", "naranja"),
        ("robo", "naranja"),
        ("personaherida", "roja"),
        ("incendio", "roja"),
        ("personaperdida", "roja"),
        ("amenazaconarma", "person", "roja"),
    }
    (fire,) = (rule for rule in answer["rules"] if rule["category"] == "incendio")
    assert (fire["support"], fire["confidence"]) == (
        pytest.approx(28, abs=1),
        pytest.approx(31 / 35, abs=0.05),
    )
    for flags in (["--dry-run"], []):
        pushed = server.run("push", path, *flags)
        assert pushed.returncode == 0, pushed.stderr
    running = {rule["name"] for rule in server.get("/api/v1/rules").json()["rules"] if not rule["problem"]}
    assert running >= {rule["name"] for rule in answer["rules"]}


def test_evaluation_gives_the_papers_own_agreement(server):
    answer = json.loads(server.run("rules", "evaluate", "--json").stdout)
    assert answer["agreement"] == pytest.approx(533 / 981, abs=0.02)
    assert answer["red_rated_lower"] == pytest.approx(157 / 420, abs=0.02)
    assert sum(answer["confusion"]["roja"].values()) == 84
    assert answer["present_rules"]["confusion"] == answer["confusion"]


def calls_like(*groups):
    kinds = [(key, has) for key, has, count in groups for _ in range(count)]
    return [RatedCall(key, "urn:c", frozenset(has), f"urn:{n}", "roja") for n, (key, has) in enumerate(kinds)]


def test_the_split_is_the_same_in_any_order_and_shares_no_call():
    calls = calls_like(("roja", [], 50), ("verde", ["place"], 10))
    learning, testing = split(calls)
    assert split(calls[::-1]) == (learning, testing)
    assert sorted(learning + testing) == sorted(calls)
    assert sorted(call.key for call in testing) == ["roja"] * 10 + ["verde"] * 2


def test_a_stricter_rule_raises_the_key():
    rules = learn(calls_like(("amarilla", [], 30), ("roja", ["person"], 30)), 5)
    assert [(set(rule.needs), rule.key) for rule in rules] == [(set(), "amarilla"), ({"person"}, "roja")]


def test_a_leaf_that_needs_negation_falls_back_to_red_and_is_never_rated_lower():
    calls = calls_like(("naranja", [], 30), ("verde", ["place"], 30))
    rules = learn(calls, 5)
    assert (predict(rules, calls[0]), predict(rules, calls[-1])) == ("roja", "verde")
