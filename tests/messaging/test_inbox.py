import json
from contextlib import contextmanager

from kg.messaging.draft import Draft


@contextmanager
def following(server, path, last=None):
    headers = {"Accept": "text/event-stream"} | ({} if last is None else {"Last-Event-ID": str(last)})

    def events(lines):
        event = {}
        for line in lines:
            name, _, value = line.decode().partition(": ")
            event[name] = value
            if name == "data":
                yield int(event["id"]), event["event"], json.loads(value)

    with server.get(path, headers=headers, stream=True, timeout=30) as response:
        assert response.ok, response.text
        yield events(response.iter_lines(chunk_size=None))


def treat(server, message, agency):
    path = f"/api/v1/messages/{message['id']}/state"
    assert server.put(path, json={"state": "treated"}, token=server.tokens[agency]).ok


def test_pages_hold_each_message_once_while_more_arrive(server, send):
    sent = [send(to="gendarmerie", confidentiality=mark) for mark in ["public", "private"] * 3 + ["limited"]]
    ids, inbox = [message["id"] for message in sent], "/api/v1/agencies/gendarmerie/inbox"

    def walk(path, between=lambda: None):
        pages = []
        while path:
            page = server.get(path, token=server.tokens["gendarmerie"]).json()
            pages.append([message["id"] for message in page["messages"]])
            path = page["next"]
            between()
        return pages

    assert walk(f"{inbox}?after={sent[0]['sequence']}&limit=3") == [ids[1:4], ids[4:]]
    assert walk(f"{inbox}?limit=3", lambda: send(to="gendarmerie")) == [ids[:3:-1], ids[3:0:-1], ids[:1]]
    for message in (sent[1], sent[4]):
        treat(server, message, "gendarmerie")
    assert walk(f"{inbox}?state=treated&limit=1") == [[ids[4]], [ids[1]]]
    assert not {ids[1], ids[4]} & set(walk(f"{inbox}?state=untreated")[0])
    assert server.get("/api/v1/agencies/nobody/inbox").status_code == 404
    assert server.get(f"{inbox}?limit=0").status_code == 400


def test_a_stream_resumes_after_a_break_with_nothing_lost_or_repeated(server, send):
    inbox = "/api/v1/agencies/authorities/inbox"
    first = send(to="authorities")
    with following(server, inbox) as events:
        assert next(events)[2]["id"] == first["id"]
        live = send(to="authorities", confidentiality="private")
        last, name, message = next(events)
        assert (name, message["id"]) == ("message", live["id"])
    missed = [send(to="authorities", text=f"missed {number}")["id"] for number in range(55)]
    send(to="police")
    treat(server, first, "authorities")
    with following(server, inbox, last) as events:
        assert [next(events)[2]["id"] for _ in missed] == missed
        _, name, message = next(events)
        assert (name, message["id"], message["state"]) == ("state", first["id"], "treated")
    with following(server, f"{inbox}?limit=2") as events:
        assert next(events)[2]["id"] == missed[-2]


def test_a_sender_follows_what_becomes_of_its_messages(server, send):
    outbox = "/api/v1/agencies/ecu911/outbox"
    sent = send("ecu911", "police", text="asalto")
    page = server.get(outbox).json()
    assert [message["text"] for message in page["messages"]] == ["asalto"]
    with following(server, f"{outbox}?after={page['last_event_id']}") as events:
        treat(server, sent, "police")
        _, name, message = next(events)
        assert (name, message["state"]) == ("state", "treated")


def test_a_page_takes_no_more_steps_in_a_fuller_store(graph):
    def fill(count, to):
        for _ in range(count):
            graph.messages.send(Draft(sender="firefighters", receivers=[to], text="hello"))

    def steps():
        counted = []
        with graph.read() as view:
            db = view.db
        db.set_progress_handler(lambda: counted.append(1), 1)
        box = graph.messages.mailbox("inbox", "police")
        assert len(graph.messages.page(box, limit=3, state="untreated").messages) == 3
        db.set_progress_handler(None, 1)
        return len(counted)

    fill(5, "police")
    few = steps()
    fill(60, "police")
    fill(60, "healthcare")
    assert 0 < steps() < few * 1.2
