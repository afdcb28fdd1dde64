"""Recording, reading, correcting and reviewing calls over HTTP."""

import pytest

ROBBERY = "Me llamo Zoila Yumisaca, me asaltaron con un cuchillo en la Avenida Loja y Remigio Crespo"
FIRE = "se esta quemando una casa sale mucho humo"
PERSONAL = "urn:tocsin:restricted:personal"


@pytest.fixture(scope="module")
def server(serve_for_module):
    served = serve_for_module("--demo")
    served.token = token_for(served, "root", "admin")
    return served


@pytest.fixture(scope="module")
def tokens(server):
    return {
        "reader": token_for(server, "reader", "reader"),
        "operator": token_for(server, "operator", "operator"),
        "trusted": token_for(server, "trusted", "reader", PERSONAL),
    }


def token_for(server, name, role, *grants):
    return server.post("/api/v1/tokens", json={"name": name, "role": role, "grants": grants}).json()["token"]


def post(server, id, text, token=None, **fields):
    response = server.post("/api/v1/calls", json={"id": id, "text": text, **fields}, token=token)
    assert response.status_code == 201, response.text
    return response.json()


def correct(server, id, **fields):
    response = server.request("PATCH", f"/api/v1/calls/{id}", json=fields)
    assert response.ok, response.text
    return response.json()


def queue(server):
    return [call["id"] for call in server.get("/api/v1/review-queue?limit=1000").json()["calls"]]


def test_the_demo_gives_the_papers_answers(server):
    call = server.get("/api/v1/calls/2291").json()
    assert (call["category"], call["key"], call["person_count"]) == ("asalto", "naranja", 1)
    rows = server.select(
        """SELECT ?id (EXISTS { ?e ecu:involucraPersona [] } AS ?person)
           { ?e ecu:tieneCategoria ecu:personaperdida ; dcterms:identifier ?id }"""
    )
    assert {row["id"]: row["person"] for row in rows} == {
        "2297": "true",
        "2298": "true",
        "2300": "false",
        "2311": "false",
    }


def test_a_call_gets_a_category_people_places_and_an_explained_key(server):
    call = post(server, "a/1 ñ", ROBBERY)
    assert call["iri"] == "https://w3id.org/tocsin/id/emergency/a%2F1%20%C3%B1"
    assert (call["category"], call["persons"]) == ("asalto", ["Zoila Yumisaca"])
    assert call["places"] == ["Avenida Loja", "Remigio Crespo"]
    assert (call["rule_keys"], call["key"], call["needs_review"]) == (["naranja"], "naranja", False)
    assert "asaltaron" in call["deciding_words"][0]
    read = server.get("/api/v1/calls/a%2F1%20%C3%B1").json()
    assert [rule["name"] for rule in read["reason"]["rules"]] == ["asalto-con-ubicacion"]
    assert {span["kind"] for span in read["spans"]} == {"person", "place", "cue"}
    assert all(ROBBERY[span["start"] : span["end"]] == span["text"] for span in read["spans"])


def test_unsure_is_red_and_needs_review(server):
    call = post(server, "unsure", "alo buenas tardes si me escucha")
    assert (call["category"], call["rule_keys"], call["key"], call["needs_review"]) == (
        None,
        [],
        "roja",
        True,
    )
    assert call["reason"]["basis"] == "fallback"


def test_what_is_personal_stays_in_the_restricted_graph(server, tokens):
    text = (
        "soy zoila yumisaca me asaltaron en la calle yumisaca frente a la hacienda quillupangui en gualaceo"
    )
    sent = post(server, "private", text, token=tokens["operator"])
    assert sent["persons"] == ["zoila yumisaca"]
    assert sent["places"] == ["calle yumisaca", "hacienda quillupangui", "gualaceo"]
    hidden = server.get("/api/v1/calls/private", token=tokens["operator"]).json()
    assert (hidden["text"], hidden["person_count"], hidden["places"]) == (None, 1, ["gualaceo"])
    seen = [
        server.get(path, token=tokens["reader"]).text
        for path in ("/api/v1/calls/private", "/api/v1/export?infer=true", "/api/v1/changes?since=0")
    ]
    seen.append(server.request("PATCH", "/api/v1/calls/private", json={}, token=tokens["operator"]).text)
    assert all("gualaceo" in answer for answer in seen[:2])
    for answer in [*seen, server.output.read_text()]:
        assert not any(word in answer.lower() for word in ("yumisaca", "quillupangui", "asaltaron"))
    trusted = server.get("/api/v1/calls/private", token=tokens["trusted"]).json()
    assert (trusted["text"], trusted["persons"], trusted["places"]) == (text, sent["persons"], sent["places"])


def test_a_right_guess_at_a_name_is_answered_like_a_wrong_one(server, tokens):
    person = "<https://w3id.org/tocsin/id/emergency/guessed#person-1>"
    post(server, "guessed", "soy ana torres me asaltaron")
    correct(server, "guessed", reviewed=True)

    def answers(name, token):
        call = {"id": "guessed", "text": f"soy {name} me asaltaron"}
        fact = f'{person} <https://w3id.org/tocsin/ecu911#nombrePersona> "{name}"'
        turtle = {"Content-Type": "text/turtle"}
        responses = [
            server.post("/api/v1/calls/preview", json=call, token=token),
            server.post("/store?default&dry-run=true", data=f"{fact} .", headers=turtle, token=token),
            server.update(f"DELETE DATA {{ {fact} }}", token=token),
            server.update(f"INSERT DATA {{ {fact}@es }}", token=token),
            server.update(f"INSERT DATA {{ GRAPH <{PERSONAL}> {{ {fact} }} }}", token=token),
        ]
        assert [response.status_code for response in responses] == [200, 200, 200, 422, 403]
        return [response.text.replace(name, "") for response in responses]

    assert answers("ana torres", tokens["operator"]) == answers("eva torres", tokens["operator"])


def test_sending_an_id_again_replaces_what_was_read_from_the_text(server):
    post(server, "again", ROBBERY)
    call = post(server, "again", FIRE)
    assert (call["category"], call["rule_keys"], call["person_count"]) == ("incendio", ["roja"], 0)
    left = server.select(
        f"""SELECT * {{ {{ ?s ?p ?o }} UNION {{ GRAPH <{PERSONAL}> {{ ?s ?p ?o }} }}
                        FILTER CONTAINS(STR(?s), "/again#") }}"""
    )
    assert left == []
    assert post(server, "again", FIRE)["commit"] == call["commit"]


def test_sending_again_keeps_what_a_person_set(server):
    first = post(server, "kept", FIRE, operator_key="CLAVE AMARILLA", category="Pelea", lat=-2.9, lon=-79)
    call = post(server, "kept", ROBBERY)
    assert (call["category"], call["category_source"], call["key"]) == ("pelea", "operator", "amarilla")
    assert (call["lat"], call["lon"], call["time"]) == (-2.9, -79, first["time"])


def test_a_position_counts_as_a_place_and_a_bare_time_is_in_ecuador(server):
    text = "me asaltaron con una pistola"
    assert post(server, "nowhere", text)["key"] == "roja"
    call = post(server, 77, text, lat=0.00001, lon=-78.5, time="2026-10-02T08:30:00")
    assert (call["id"], call["key"], call["lat"]) == ("77", "naranja", 0.00001)
    assert call["time"] == "2026-10-02T08:30:00-05:00"


def test_inferences_follow_a_correction(server):
    post(server, "fix", ROBBERY)
    assert correct(server, "fix", category="incendio")["key"] == "roja"
    call = correct(server, "fix", operator_key="verde")
    assert (call["rule_keys"], call["key"], call["needs_review"]) == (["roja"], "verde", True)
    call = correct(server, "fix", operator_key=None, category=None)
    assert (call["category"], call["key"], call["reason"]["basis"]) == (None, "roja", "fallback")


def test_the_review_queue_has_the_most_severe_first_and_then_the_oldest(server):
    post(server, "q-orange", ROBBERY, operator_key="verde", time="2020-01-01T00:00:00Z")
    post(server, "q-red-new", FIRE, operator_key="verde", time="2020-01-02T00:00:00-05:00")
    post(server, "q-red-old", "alo alo", time="2020-01-02T03:00:00Z")
    post(server, "q-agreed", FIRE, operator_key="roja")
    post(server, "q-closed", FIRE, operator_key="verde", closed=True)
    assert [id for id in queue(server) if id.startswith("q-")] == ["q-red-old", "q-red-new", "q-orange"]
    correct(server, "q-orange", reviewed=True)
    assert "q-orange" not in queue(server)
    post(server, "q-orange", FIRE)
    assert "q-orange" in queue(server)


def test_analysing_stores_nothing(server, tokens):
    before = server.get("/health").json()["commit"]
    answer = server.post("/api/v1/calls/analyse", json={"text": ROBBERY}, token=tokens["reader"]).json()
    assert (answer["category"], answer["persons"]) == ("asalto", ["Zoila Yumisaca"])
    assert server.get("/health").json()["commit"] == before
    assert (
        server.post("/api/v1/calls", json={"id": "r", "text": FIRE}, token=tokens["reader"]).status_code
        == 403
    )


def test_an_unknown_member_is_named_but_turns_no_call_away(server):
    assert "'phone'" in post(server, "extra", FIRE, phone="099")["warnings"][0]


@pytest.mark.parametrize(
    ("fields", "status", "named"),
    [
        ({"operator_key": "azul"}, 400, "roja, naranja"),
        ({"operatorKey": "roja"}, 400, "operator_key"),
        ({"category": "ovni"}, 422, "asalto"),
        ({"text": "  "}, 400, "empty"),
        ({"text": "a" * 50_001}, 400, "50000"),
        ({"id": ".."}, 400, "id"),
        ({"lat": 1}, 400, "together"),
        ({"lat": 91, "lon": 0}, 400, "lat"),
        ({"time": "ayer"}, 400, "time"),
    ],
)
def test_a_bad_call_is_refused_with_its_cause(server, fields, status, named):
    response = server.post("/api/v1/calls", json={"id": "bad", "text": FIRE} | fields)
    assert (response.status_code, named in response.json()["detail"]) == (status, True)
    assert server.get("/api/v1/calls/bad").status_code == 404


def test_text_that_looks_like_syntax_stays_text(server):
    text = 'x" . } ; DROP ALL # \\ <script> \x00 \u202e 🔥 soy ana torres'
    assert post(server, '<a> "b"', text)["persons"][-1] == "ana torres"
    assert server.get("/api/v1/calls/%3Ca%3E%20%22b%22").json()["text"] == text


def test_erasure_leaves_no_trace_of_any_version_and_keeps_the_key(server, tokens):
    first = {
        "id": "gone",
        "text": "soy brigida tsenkush y mi hijo efren tsenkush me asaltaron en la calle loja",
    }
    assert server.post("/api/v1/calls/batch", json={"calls": [first]}).json()["added"] == 1
    post(server, "gone", "soy brigida tsenkush me asaltaron en la calle loja")
    assert "tsenkush" in server.get("/api/v1/changes?since=0").text
    path = "/api/v1/calls/gone/personal-data"
    assert server.request("DELETE", path, token=tokens["operator"]).status_code == 403
    call = server.request("DELETE", path).json()
    assert (call["text"], call["persons"], call["person_count"], call["key"]) == (None, [], 1, "naranja")
    assert call["erased"]
    assert server.post("/api/v1/calls/batch", json={"calls": [first]}).json()["unchanged"] == 1
    for route in ("/api/v1/changes?since=0", "/api/v1/export"):
        assert "tsenkush" not in server.get(route).text
    assert [
        file for file in server.data.rglob("*") if file.is_file() and b"tsenkush" in file.read_bytes()
    ] == []
    assert server.get("/api/v1/calls/2291").json()["persons"] == ["rosa quinde"]
