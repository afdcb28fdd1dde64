"""Served nodes under load, while nodes and databases die."""

from concurrent.futures import ThreadPoolExecutor

from tests.load import Load
from tests.postgres import Postgres
from tests.served import eventually, tocsin

TRANSLATE = {"from": "firefighters", "to": ["healthcare"], "terms": ["AE"]}


def start_together(serve, tmp_path, count, url):
    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(lambda n: serve("--log", url, data=tmp_path / f"node{n}"), range(count)))


def assert_all_agree(nodes, load):
    eventually(lambda: all(node.get("/health").json()["status"] == "ok" for node in nodes))
    last = nodes[0].update("INSERT DATA { <a:s> <a:p> 1 }").json()["commit"]
    headers = {"Accept": "application/n-quads", "Tocsin-Min-Commit": str(last)}
    exports = [sorted(node.get("/api/v1/export", headers=headers).text.splitlines()) for node in nodes]
    assert all(export == exports[0] for export in exports)
    assert all(
        node.get("/health").json() == {"status": "ok", "commit": last, "lag": 0, "stale": False}
        for node in nodes
    )
    load.check(nodes[-1])


def test_three_nodes_lose_nothing_to_a_kill_and_a_database_crash(serve, tmp_path):
    with Postgres() as postgres:
        nodes = start_together(serve, tmp_path, 3, postgres.url("postgres"))
        assert [node.get("/health").json()["commit"] for node in nodes] == [1, 1, 1]
        with Load(nodes, writers=4) as load:
            load.await_writes(30)
            nodes[2].kill()
            load.await_writes(20)
            postgres.crash()
            eventually(lambda: nodes[0].get("/health").json()["stale"])
            assert nodes[0].update("INSERT DATA { <a:s> <a:p> 0 }").status_code == 503
            translated = nodes[0].post("/api/v1/translate", json=TRANSLATE)
            assert "P0" in translated.text and "Tocsin-Stale" in translated.headers
            assert nodes[0].select("SELECT ?e { ?e a ecu:Emergencia } LIMIT 1")
            postgres.start()
            load.await_writes(20)
            nodes[2].start()
            load.await_writes(30)
        assert_all_agree(nodes, load)

        token = tocsin("token", "create", "root", "--role", "admin", "--data", nodes[0].data).stdout.strip()
        for node in nodes:
            node.token = token
        nodes[0].post(
            "/api/v1/incidents", json={"id": "1", "code": "10-0", "lat": -33.4, "lon": -70.6}
        ).raise_for_status()
        plan = nodes[1].post(
            "/api/v1/incidents/1/attachments",
            params={"name": "plan.txt"},
            data=b"plan",
            headers={"Content-Type": "text/plain"},
        )
        sent = nodes[1].post("/api/v1/messages", json=TRANSLATE)
        after = {"min-commit": sent.headers["Tocsin-Commit"]}
        assert nodes[2].get(f"/api/v1/attachments/{plan.json()['id']}", params=after).content == b"plan"
        assert sent.json()["id"] in nodes[2].get("/api/v1/agencies/healthcare/inbox", params=after).text
        assert nodes[2].get("/api/v1/rules", token="").status_code == 401


def test_promoting_a_synchronous_standby_loses_nothing(serve, tmp_path):
    with Postgres() as primary, Postgres(standby_of=primary) as standby:
        primary.execute("ALTER SYSTEM SET synchronous_standby_names = '*'")
        primary.execute("SELECT pg_reload_conf()")
        eventually(lambda: primary.execute("SELECT sync_state FROM pg_stat_replication") == [("sync",)])
        both = f"postgresql://tocsin@127.0.0.1:{primary.port},127.0.0.1:{standby.port}/postgres"
        nodes = start_together(serve, tmp_path, 2, both)
        with Load(nodes, writers=4) as load:
            load.await_writes(40)
            primary.crash()
            standby.promote()
            load.await_writes(40)
        assert_all_agree(nodes, load)
