"""`tocsin mappings` and its routes, against the served process."""

import json

import pytest

from tests.served import tocsin

FIRE, HEALTH = "https://w3id.org/tocsin/firefighters#", "https://w3id.org/tocsin/healthcare#"
COLUMNS = "subject_id\tpredicate_id\tobject_id\n"


@pytest.fixture(scope="module")
def server(serve_for_module):
    return serve_for_module()


def test_an_import_takes_effect_and_a_collapse_is_reported_until_it_is_withdrawn(server, tmp_path):
    clean = server.run("mappings", "audit", "--strict")
    assert (clean.returncode, clean.stdout.splitlines()[-1]) == (0, "Errors: 0. Warnings: 0.")

    table = tmp_path / "ours.tsv"
    table.write_text(f"{COLUMNS}sp:UD\tskos:exactMatch\thealth:P0\n")
    command = "mappings", "import", table, "--prefix", f"sp={FIRE}"
    trial = server.run(*command, "--dry-run")
    assert "collapse" in trial.stderr
    assert "Commit" not in trial.stdout
    assert "collapse" not in server.get("/api/v1/mappings/audit").json()["counts"]

    assert "fire:AE and fire:UD" in server.run(*command).stderr
    finding = server.get("/api/v1/mappings/audit").json()["findings"][0]
    assert (finding["kind"], finding["severity"]) == ("collapse", "error")
    assert finding["terms"][:2] == [f"{FIRE}AE", f"{FIRE}UD"]
    assert server.run("mappings", "audit", "--strict").returncode == 1

    table.write_text(COLUMNS)
    assert "no longer has" in server.run(*command).stderr
    assert "collapse" not in server.get("/api/v1/mappings/audit").json()["counts"]


def test_export_writes_a_table_or_json(server, tmp_path):
    between = "--from", "firefighters", "--to", "healthcare"
    assert server.run("mappings", "export", *between, "-o", tmp_path / "out.tsv").returncode == 0
    assert "fire:AE\tabsolute emergency\towl:equivalentClass\thealth:P0" in (tmp_path / "out.tsv").read_text()
    rows = json.loads(server.run("mappings", "export", *between, "--json").stdout)["mappings"]
    assert (rows[0]["subject_id"], rows[0]["object_id"]) == (f"{FIRE}AE", f"{HEALTH}P0")
    answer = server.get("/api/v1/mappings", headers={"Accept": "text/tab-separated-values"})
    assert answer.text.startswith("#curie_map:")


def test_suggest_writes_a_table_and_applies_nothing(server):
    commit = server.get("/health").json()["commit"]
    result = server.run("mappings", "suggest", "--from", "police", "--to", "gendarmerie", "--top", "1")
    assert "police:RAID\tnational police tactical unit\tskos:closeMatch\tgend:GIGN" in result.stdout
    assert server.get("/health").json()["commit"] == commit


def test_mistakes_are_named(server):
    result = server.run("mappings", "suggest", "--from", "firefigters")
    assert (result.returncode, "Did you mean firefighters?" in result.stderr) == (1, True)
    for path, data, cause in [
        ("?prefix=nothing", COLUMNS, "NAME=IRI"),
        ("?name=t.tsv", f"{COLUMNS}fire:AE\n", "t.tsv, line 2: predicate_id is empty"),
        ("?graph=urn:tocsin:restricted:x", COLUMNS, "restricted"),
    ]:
        answer = server.post(f"/api/v1/mappings{path}", data=data)
        assert (answer.status_code, cause in answer.json()["detail"]) == (400, True)


def test_a_reader_may_audit_and_only_an_engineer_may_import(server):
    def token(role):
        return tocsin("token", "create", role, "--role", role, "--data", server.data).stdout.strip()

    server.token = token("admin")
    assert server.get("/api/v1/mappings/audit", token=token("reader")).status_code == 200
    assert server.post("/api/v1/mappings", data=COLUMNS, token=token("commander")).status_code == 403
