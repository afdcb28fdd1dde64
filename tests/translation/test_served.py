"""The translate route, the guided form and `tocsin translate`, against the served process."""

import json

import pytest

from tests.served import tocsin

FIRE_TO_HEALTH = {"from": "firefighters", "to": ["healthcare"]}
PAPER = {
    "incident": "TA75",
    "resources": [{"term": "VSAV", "count": 2}],
    "act": "victims' rescue",
    "victims": "3 AE",
    "place": "AC_PS_75",
}


def translate(server, status=200, **body):
    response = server.post("/api/v1/translate", json=FIRE_TO_HEALTH | body)
    assert response.status_code == status, response.text
    return response.json()


def test_the_papers_terms_and_nothing_is_stored(demo):
    commit = demo.get("/health").json()["commit"]
    answer = translate(demo, to=["healthcare", "firefighters"], terms=["TA75", "VSAV", "AE", "AC_PS_75"])
    health, own = answer["translations"]
    assert [term["outcome"] for term in health["terms"]] == [
        "shared",
        "explained",
        "equivalent",
        "equivalent",
    ]
    attack, vehicle, victim, centre = (term["output"] for term in health["terms"])
    assert (attack, victim, centre, health["needs_review"]) == ("TA75", "P0", "P_75", False)
    assert vehicle.startswith("VSAV (victim rescue and assistance vehicle: ")
    assert own["text"] == "TA75, VSAV, AE, AC_PS_75"
    assert demo.get("/health").json()["commit"] == commit


def test_the_papers_message_from_the_form(demo):
    answer = translate(demo, type="Resource request", fields=PAPER)
    assert answer["original"] == "TA75: We need 2 VSAV for victims' rescue at AC_PS_75. Victims: 3 AE."
    (translation,) = answer["translations"]
    assert translation["text"].endswith("for victims' rescue at P_75. Victims: 3 P0.")
    assert [term["field"] for term in translation["terms"]] == [
        "incident",
        "resources",
        "act",
        "place",
        "victims",
    ]


@pytest.mark.parametrize("lang", ["en", "fr", "es"])
def test_every_form_can_be_filled_from_its_own_suggestions(demo, lang):
    query = {"from": "firefighters", "lang": lang}
    types = demo.get("/api/v1/message-types", params=query).json()["types"]
    assert len(types) == 11
    for kind in types:
        fields = {field["name"]: f"x{place}" for place, field in enumerate(kind["fields"])}
        for field in kind["fields"]:
            if field["kind"] == "term":
                found = demo.get("/api/v1/translate/terms", params=query | {"under": field["ranges"]}).json()
                fields[field["name"]] = found["terms"][0]["iri"]
        required = {field["name"]: fields[field["name"]] for field in kind["fields"] if field["required"]}
        for given in (fields, required):
            answer = translate(demo, lang=lang, type=kind["code"], fields=given)
            assert not answer["translations"][0]["needs_review"]
            assert not set("{}[]") & set(answer["original"]) and "http" not in answer["original"]


def test_type_ahead(demo):
    def search(q):
        query = {"from": "firefighters", "q": q, "lang": "fr"}
        return [term["acronym"] for term in demo.get("/api/v1/translate/terms", params=query).json()["terms"]]

    assert search("vsa") == ["VSAV"]
    assert search("urg abs") == ["UA"]
    codes = [agency["code"] for agency in demo.get("/api/v1/agencies").json()["agencies"]]
    assert ("healthcare" in codes, None in codes) == (True, False)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"type": "resource-request", "fields": {}}, "needs these fields: resources"),
        ({"type": "alert", "fields": {"incident": "TA75", "colour": "red"}}, "no field 'colour'"),
        ({"type": "alrt"}, "Those are: alert, arrival"),
        ({"txt": "AE"}, "txt"),
        ({"text": "AE", "to": []}, "at least one receiver"),
    ],
)
def test_a_bad_request_names_its_cause(demo, body, cause):
    assert cause in translate(demo, 400, **body)["detail"]


def test_an_agency_overrides_a_wording(demo):
    template = '<urn:x:t> tocsin:typeCode "alert" ; tocsin:forAgency "police" ; tocsin:wording "%s"@en'
    refused = demo.update(f"INSERT DATA {{ {template % 'All units: {incident'} }}")
    assert refused.status_code == 422 and "stray {" in refused.json()["detail"]
    assert demo.update(f"INSERT DATA {{ {template % 'All units: {incident}!'} }}").ok
    alert = {"type": "alert", "fields": {"incident": "TA75"}}
    assert translate(demo, **alert, **{"from": "police"})["original"] == "All units: TA75!"
    assert translate(demo, **alert, lang="fr", **{"from": "police"})["original"] == "Alerte : TA75."
    assert translate(demo, **alert)["original"] == "Alert: TA75."


def test_the_command(demo):
    command = ("translate", "--from", "firefighters", "--to", "healthcare")
    done = demo.run(*command, "-", input="2 u.a. at ac-ps-75, 1 UB\n")
    assert (done.returncode, done.stdout) == (0, "2 P0 at P_75, 1 UB\n")
    assert done.stderr.startswith("Needs review: “UB” is not a term of")
    done = demo.run(
        *command, "--json", "--type", "alert", "--field", "incident=TA75", "--field", "victims=AE"
    )
    assert json.loads(done.stdout)["translations"][0]["text"] == "Alert: TA75. Victims: P0."
    assert demo.run(*command).returncode == 2


def test_a_batch_answers_each_request_or_gives_its_problem(demo):
    requests = [FIRE_TO_HEALTH | {"text": "3 AE"}, {"from": "nobody", "to": "police", "text": "x"}, 7]
    requests.append(FIRE_TO_HEALTH | {"text": "x" * 50_001})
    good, *bad = demo.post("/api/v1/translate/batch", json={"requests": requests}).json()["results"]
    assert good == translate(demo, text="3 AE")
    assert [problem["status"] for problem in bad] == [400, 400, 413]
    assert "nobody" in bad[0]["detail"]
    for body, status in (({"requests": [1] * 1001}, 413), ({"requests": {}}, 400), ([], 400)):
        assert demo.post("/api/v1/translate/batch", json=body).status_code == status


def test_the_command_prints_the_annotated_style(demo):
    flags = ["--url", demo.url, "--from", "firefighters", "--to", "healthcare", "--style", "annotated"]
    assert tocsin("translate", *flags, "3 AE").stdout == "3 AE [P0]\n"
