import email
import json

import pytest
from lxml import etree

from tests.messaging.envelopes import (
    POLYGON,
    alert,
    distribution,
    embedded,
    examples,
    schema_faults,
    signature,
)

MESSAGES, TRANSLATE = "/api/v1/messages", "/api/v1/translate"
XML, JSON = "application/xml", "application/json"
GENERAL = ["cap-1.1", "cap-1.2", "edxl-de-1.0", "edxl-de-2.0"]


def post(server, path, data, accept="*/*", media_type=XML, token=None, **query):
    query = {"from": "firefighters", "to": "healthcare"} | query
    data = data.encode() if isinstance(data, str) else data
    headers = {"Content-Type": media_type, "Accept": accept}
    return server.post(path, params=query, data=data, headers=headers, token=token)


def fetch(server, message, format, **query):
    response = server.get(f"{MESSAGES}/{message['id']}", params={"format": format} | query)
    assert response.ok, response.text
    return etree.fromstring(response.content)


def test_an_envelope_is_answered_in_its_own_format_or_as_json(server):
    commit = server.get("/health").json()["commit"]
    own = post(server, TRANSLATE, alert(tail=signature()), media_type="application/cap+xml")
    assert own.headers["Content-Type"] == "application/cap+xml"
    assert own.text.split("\n", 1)[1].strip() == alert(text="2 P0 at the north gate")
    assert "signature was removed" in own.headers["Warning"]
    answer = post(server, TRANSLATE, alert(tail=signature()), JSON).json()
    (translation,) = answer["translations"]
    (term,) = [term for term in translation["terms"] if term["input"] == "AE"]
    assert (term["outcome"], term["field"]) == ("equivalent", "/alert/info/description")
    assert translation["text"][slice(*term["output_span"])] == "P0"
    assert answer["original"][slice(*term["span"])] == "AE"
    assert answer["envelope"]["infos"][0]["areas"][0]["polygons"] == [POLYGON]
    assert "signature was removed" in answer["warnings"][0]
    assert server.get("/health").json()["commit"] == commit


@pytest.mark.parametrize(
    ("written", "declared", "charset"),
    [
        ("latin-1", None, "ISO-8859-1"),
        ("cp1252", "UTF-8", "windows-1252"),
        ("utf-8", "ISO-8859-1", "utf-8"),
        ("utf-8", None, "ISO-8859-1"),
        ("latin-1", "ISO-8859-1", "utf-8"),
        ("utf-8", None, "nonsense"),
    ],
)
def test_a_charset_in_the_header_helps_and_never_garbles(server, written, declared, charset):
    declaration = f'<?xml version="1.0" encoding="{declared}"?>' if declared else ""
    data = (declaration + alert(text="Ñuñoa, école")).encode(written)
    answer = post(server, TRANSLATE, data, media_type=f"text/xml; charset={charset}")
    assert etree.fromstring(answer.content).findtext(".//{*}description") == "Ñuñoa, école"


def test_several_receivers_get_a_part_each(server):
    response = post(server, TRANSLATE, alert(), to="healthcare,firefighters")
    head = f"Content-Type: {response.headers['Content-Type']}\r\n\r\n".encode()
    parts = email.message_from_bytes(head + response.content).get_payload()
    texts = {part["Tocsin-To"]: etree.fromstring(part.get_payload(decode=True)) for part in parts}
    assert {to: root.findtext(".//{*}description")[:4] for to, root in texts.items()} == {
        "healthcare": "2 P0",
        "firefighters": "2 AE",
    }
    assert post(server, TRANSLATE, alert(), XML, to=["healthcare", "police"]).status_code == 406


def test_a_change_to_text_in_an_unknown_language_needs_review(server):
    assert post(server, TRANSLATE, alert()).headers["Tocsin-Needs-Review"] == "false"
    german = post(server, TRANSLATE, alert(text="2 AE am Tor").replace("en-GB", "de-DE"))
    assert german.headers["Tocsin-Needs-Review"] == "true" and "de-DE" in german.headers["Warning"]


def test_an_envelopes_identifier_makes_a_retry_and_is_its_senders_own(server):
    first = post(server, MESSAGES, alert("twice", status="Exercise"))
    assert first.status_code == 201
    sent = first.json()
    assert (sent["id"], sent["type"], sent["criticality"], sent["status"]) == (
        "twice",
        "alert",
        "extreme",
        "exercise",
    )
    assert post(server, MESSAGES, alert("twice", status="Exercise").encode("utf-16")).status_code == 200
    assert post(server, MESSAGES, alert("twice", "3 AE")).status_code == 409
    namesake = [post(server, MESSAGES, alert("twice"), **{"from": "police"}) for _ in range(2)]
    assert [each.status_code for each in namesake] == [201, 200]
    assert namesake[0].json()["id"] == namesake[1].json()["id"] != "twice"
    assert server.get(post(server, MESSAGES, alert("http://x/1")).headers["Location"]).ok
    shapes = server.select(f"SELECT ?wkt {{ <{sent['iri']}> msg:envelope/msg:area/geo:asWKT ?wkt }}")
    assert sorted(row["wkt"][:14] for row in shapes) == ["POINT(2.37 48.", "POLYGON((2.36 "]


def test_an_envelope_may_name_its_receivers_and_its_confidentiality(server):
    private = alert("addressed", scope="Private", head="<addresses>healthcare police</addresses>")
    sent = post(
        server, MESSAGES, private, token=server.tokens["firefighters"], to=None, **{"from": None}
    ).json()
    assert (sent["from"], sent["to"], sent["confidentiality"]) == (
        "firefighters",
        ["healthcare", "police"],
        "private",
    )
    refused = post(server, MESSAGES, private.replace(" police", " samu@example.org"), to=None)
    assert refused.status_code == 400 and "samu@example.org" in refused.text
    assert post(server, MESSAGES, alert("forged"), token=server.tokens["police"]).status_code == 403
    update = alert(
        "update", head="<references>codis75@example.org,addressed,2026-03-01T21:20:00+01:00</references>"
    )
    assert post(server, MESSAGES, update).json()["about"] == "addressed"


def test_every_public_example_is_stored_and_can_be_had_in_every_format(server, public_data):
    for number, path in enumerate(examples(public_data)):
        data, is_json = path.read_bytes(), path.suffix == ".json"
        options = {"media_type": JSON if is_json else XML, "to": "police"}
        translated = post(server, TRANSLATE, data, **options)
        response = post(server, MESSAGES, data, id=f"example-{number}", **options)
        assert response.status_code == 201, (path, response.text)
        sent, place = response.json(), response.headers["Location"]
        assert sent["original"], path
        assert server.get(f"{place}?format=original").content == data, path
        assert server.get(f"{place}?format=original&to=police").content == translated.content, path
        if is_json:
            assert (translated.json(), sent["confidentiality"]) == (json.loads(data), "limited")
        source = etree.fromstring(b"<none/>" if is_json else data)
        faults = set() if is_json else set(schema_faults(public_data, source))
        for format in GENERAL:
            root = fetch(server, sent, format, to="police")
            # A faulty document that is passed on whole keeps its faults.
            passed_on = format.startswith("edxl") or format == sent["envelope"]["format"]
            assert set(schema_faults(public_data, root)) <= (faults if passed_on else set()), (path, format)
            for name in ("info", "polygon"):
                kept, given = (
                    sum(1 for e in tree.iter(f"{{*}}{name}") if len(e) or e.text) for tree in (root, source)
                )
                assert kept >= given, (path, format, name)


def test_a_commitment_is_linked_to_the_request_that_it_names(server, public_data):
    request, commitment = (
        (public_data / f"edxl/examples/xchangecore-{kind}Resource.xml").read_bytes()
        for kind in ("Request", "Commit")
    )
    asked = post(server, MESSAGES, request, **{"from": "police"}).json()
    answered = post(server, MESSAGES, commitment, to=None, **{"from": "healthcare"}).json()
    assert (asked["type"], answered["type"]) == ("resource-request", "response")
    assert (answered["about"], answered["to"]) == (asked["id"], ["police"])


@pytest.mark.parametrize("confidentiality", ["public", "limited", "private"])
def test_what_is_composed_validates(server, send, public_data, confidentiality):
    marks = {"confidentiality": confidentiality, "status": "draft", "incident": "fire, 7 <b>"}
    fields = {"resources": [{"term": "VRM", "count": 3}, "VSAV"], "details": "<&>\x01"}
    request = send(id=f"a, b&{confidentiality}", type="resource-request", fields=fields, **marks)
    response = send("healthcare", [], about=request["id"], answer="accept", text="1 VLM is coming")
    cases = [(request, "edxl-rm"), (response, "edxl-rm"), (response, "edxl-rm-commit")]
    cases += [(message, format) for message in (send(**marks), request, response) for format in GENERAL]
    for message, format in cases:
        root = fetch(server, message, format, to=message["to"][0])
        assert schema_faults(public_data, root) == [], format
        assert message["translations"][0]["text"].replace("\x01", "\ufffd") in "".join(root.itertext())
        read = post(server, TRANSLATE, etree.tostring(root), JSON).json()
        assert read["warnings"] == []
        assert read["envelope"]["status"] in ("draft", "test") or "[DRAFT]" in read["original"]
    lines = post(server, TRANSLATE, etree.tostring(fetch(server, request, "edxl-rm", to="healthcare")), JSON)
    assert [
        (line["name"].split()[0], line["quantity"]) for line in lines.json()["envelope"]["resources"]
    ] == [
        ("VRM", "3"),
        ("VSAV", ""),
    ]
    assert fetch(server, response, "edxl-rm-commit").findtext("{*}PrecedingMessageID") == request["id"]


def test_nothing_is_composed_that_the_message_does_not_say(server, send):
    request = send(type="backup-request")
    unsure = send("healthcare", [], about=request["id"], text="We will see")
    assert fetch(server, unsure, "edxl-rm").findtext(".//{*}ResponseType") == "Provisional"
    for message, format in [(unsure, "edxl-rm-commit"), (send(), "edxl-rm"), (request, "original")]:
        assert server.get(f"{MESSAGES}/{message['id']}?format={format}").status_code == 406


def test_an_alert_comes_out_of_its_distribution_translated(server):
    sent = post(server, MESSAGES, distribution(embedded(alert("inner")), "outer")).json()
    path, token = f"{MESSAGES}/outer", server.tokens["healthcare"]
    for accept, name in [("application/cap+xml", "alert"), (XML, "EDXLDistribution")]:
        root = etree.fromstring(server.get(path, token=token, headers={"Accept": accept}).content)
        assert (etree.QName(root).localname, root.findtext(".//{*}description")[:4]) == (name, "2 P0")
    assert fetch(server, sent, "cap-1.2").findtext("{*}identifier") == "inner"


@pytest.mark.parametrize(
    "data, status, words",
    [
        ("<alert", 400, "line 1"),
        ("<feed/>", 415, "CAP 1.1"),
        ('<!DOCTYPE a [<!ENTITY x SYSTEM "absent.txt">]>' + alert(text="&x;"), 400, "external"),
        (alert(text="x" * (9 << 20)), 413, "envelope_mb"),
        (alert(tail="<info><event>x</event></info>" * 6000), 413, "envelope_passages"),
    ],
    ids=["cut short", "unknown", "entity", "large", "many passages"],
)
def test_a_bad_envelope_is_refused_with_its_cause(server, data, status, words):
    for path in (TRANSLATE, MESSAGES):
        response = post(server, path, data)
        assert (response.status_code, words in response.json()["detail"]) == (status, True), response.text


def test_a_cancellation_or_an_exercise_never_comes_out_as_an_actual_alert(server):
    cited = "codis75@example.org,gone,2026-03-01T20:00:00+01:00"
    cancel = alert("c", head=f"<references>{cited}</references>").replace(">Alert<", ">Cancel<")
    sent = post(server, MESSAGES, distribution(embedded(cancel), "cancelling")).json()
    assert sent["warnings"] == ["This cancels gone."]
    root = fetch(server, sent, "cap-1.1")
    assert (root.findtext("{*}msgType"), root.findtext("{*}references")) == ("Cancel", cited)
    mixed = distribution(embedded(alert()) + embedded(alert(status="Test")), "mixed")
    assert (
        server.get(post(server, MESSAGES, mixed).headers["Location"] + "?format=cap-1.2").status_code == 406
    )
    drill = post(server, MESSAGES, alert("drill"), status="exercise").json()
    assert fetch(server, drill, "cap-1.2").findtext("{*}status") == "Exercise"
