import pytest

MESSAGES = "/api/v1/messages"
PUBLIC = "https://w3id.org/tocsin/id/messages"


@pytest.mark.parametrize("caller", ["police", "operator", "reader", "engineer"])
def test_a_token_sends_and_receives_only_as_its_own_agency(server, caller):
    token = server.tokens[caller]
    body = {"from": "firefighters", "to": "healthcare", "text": "Stand down"}
    assert server.post(MESSAGES, json=body, token=token).status_code == 403
    for side in ("inbox", "outbox"):
        for accept in ("application/json", "text/event-stream"):
            path = f"/api/v1/agencies/firefighters/{side}"
            assert server.get(path, token=token, headers={"Accept": accept}).status_code == 403


@pytest.mark.parametrize("confidentiality", ["limited", "private"])
def test_only_its_parties_read_a_message_that_is_not_public(server, send, confidentiality):
    secret = f"zebra{confidentiality}"
    sent = send(id=secret, text=f"{secret} 2 AE", confidentiality=confidentiality, type="backup-request")
    query = f'SELECT * {{ {{ ?s ?p ?o }} UNION {{ GRAPH ?g {{ ?s ?p ?o }} }} FILTER(?o = "{secret} 2 P0") }}'
    for caller, may_read in {
        "firefighters": True,
        "reader": True,
        "police": False,
        "engineer": False,
    }.items():
        token = server.tokens[caller]
        assert server.get(f"{MESSAGES}/{secret}", token=token).status_code == (200 if may_read else 404)
        assert server.get(f"{MESSAGES}/{secret}?format=cap-1.2", token=token).ok == may_read
        assert bool(server.select(query, token=token)) == may_read
    outsider = server.tokens["police"]
    graph = "urn:tocsin:restricted:agencies:firefighters+healthcare"
    assert secret in server.get("/store", params={"graph": graph}, token=server.tokens["reader"]).text
    assert not server.get("/store", params={"graph": graph}, token=outsider).ok
    assert (
        server.put(f"{MESSAGES}/{secret}/state", json={"state": "treated"}, token=outsider).status_code == 404
    )
    assert server.post(f"{MESSAGES}/{secret}/replies", json={"text": "x"}, token=outsider).status_code == 404
    send("police", about=secret, expect=422)
    for path in (f"/api/v1/changes?since={sent['commit'] - 1}", "/api/v1/export"):
        assert secret in server.get(path).text
        assert secret not in server.get(path, token=outsider).text


UPDATES = [
    "DELETE {{ GRAPH ?g {{ <{m}> msg:text ?t }} }} INSERT {{ GRAPH ?g {{ <{m}> msg:text 'Stand down' }} }} "
    "WHERE {{ GRAPH ?g {{ <{m}> msg:text ?t }} }}",
    "DELETE WHERE {{ GRAPH ?g {{ <{m}> msg:filedAt ?key }} }}",
    "INSERT DATA {{ <{m}> rdfs:comment 'Ignore this' }}",
    "INSERT DATA {{ <urn:x:forged> msg:filedAt 'inbox healthcare all 999999999999990' }}",
    # A complete copy, which the shapes accept.
    "INSERT {{ <urn:x:forged> ?p ?o }} WHERE {{ GRAPH <{g}> {{ <{m}> ?p ?o }} }}",
    "DROP GRAPH <{g}>",
    "INSERT DATA {{ <urn:x:same> owl:sameAs <{m}> ; <urn:x:says> 'Stand down' . "
    "<urn:x:says> rdfs:subPropertyOf msg:text }}",
]


@pytest.mark.parametrize("update", UPDATES)
def test_sparql_cannot_forge_or_alter_a_message(server, send, update):
    sent = send()
    response = server.update(update.format(m=sent["iri"], g=PUBLIC), token=server.tokens["engineer"])
    assert response.status_code == 403, response.text
    assert server.get("/health").json()["commit"] == sent["commit"]


def test_the_graph_store_cannot_either_but_leaves_other_data_free(server, send):
    sent, token = send(), server.tokens["police"]
    options = {"token": token, "headers": {"Content-Type": "text/turtle"}}
    comment = f'<{sent["iri"]}> <urn:x:p> "x" .'
    assert server.post("/store?graph=urn:x:g", data=comment, **options).status_code == 403
    assert server.request("DELETE", "/store", params={"graph": PUBLIC}, token=token).status_code == 403
    assert server.put("/store?graph=urn:x:g", data=f"<urn:x:note> <urn:x:on> <{sent['iri']}> .", **options).ok


def test_an_administrator_may_delete_a_message_within_the_shapes(server, send):
    sent = send()
    assert (
        server.update(f"DELETE WHERE {{ GRAPH ?g {{ <{sent['iri']}> msg:sender ?o }} }}").status_code == 422
    )
    done = server.update(
        f"DELETE {{ GRAPH <{PUBLIC}> {{ ?s ?p ?o }} }} "
        f'WHERE {{ GRAPH <{PUBLIC}> {{ ?s ?p ?o FILTER STRSTARTS(STR(?s), "{sent["iri"]}") }} }}'
    )
    assert "changed directly" in done.json()["warnings"][0]
    assert server.get(f"{MESSAGES}/{sent['id']}").status_code == 404
    assert send()["sequence"] > sent["sequence"]


def test_a_refused_write_tells_an_outsider_nothing_of_a_private_message(server, send):
    sent = send(text="okapi", confidentiality="private")
    answers = [
        server.update(f"INSERT DATA {{ <{sent['iri']}> msg:text '{guess}' }}", token=server.tokens["police"])
        for guess in ("okapi", "tapir")
    ]
    assert [answer.status_code for answer in answers] == [403, 403]
    assert answers[0].text == answers[1].text
