import sqlite3
from contextlib import closing

import pytest

from tests.load import Load
from tests.served import tocsin

PHOTO = b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 40


@pytest.fixture(scope="module")
def backed_up(serve_for_module, tmp_path_factory):
    server, file = serve_for_module(), tmp_path_factory.mktemp("backup") / "tocsin.backup"
    server.token = server.run("token", "create", "root", "--role", "admin").stdout.strip()
    server.post(
        "/api/v1/incidents", json={"id": "1", "code": "10-0", "lat": -33.4, "lon": -70.6}
    ).raise_for_status()
    attached = server.post(
        "/api/v1/incidents/1/attachments",
        params={"name": "a.png"},
        data=PHOTO,
        headers={"Content-Type": "image/png"},
    )
    server.attachment = f"/api/v1/attachments/{attached.json()['id']}"
    with Load([server]) as load:
        load.await_writes(10)
        assert server.run("backup", file.with_name("under-load.backup")).returncode == 0
    assert "Backed up to commit" in server.run("backup", file).stdout
    return server, file, load


def everything(server):
    exported = server.get("/api/v1/export", headers={"Accept": "application/n-quads"})
    paths = ("/api/v1/changes?since=1", "/api/v1/tokens", server.attachment)
    return sorted(exported.text.splitlines()), [server.get(path).content for path in paths]


def test_a_restored_backup_has_the_same_graphs_history_tokens_and_attachments(backed_up, serve, tmp_path):
    original, file, load = backed_up
    assert tocsin("restore", file, "--data", tmp_path / "data").returncode == 0
    restored = serve(data=tmp_path / "data")
    assert restored.get("/api/v1/tokens").status_code == 401
    restored.token, restored.attachment = original.token, original.attachment
    assert everything(restored) == everything(original) and restored.get(restored.attachment).content == PHOTO
    load.check(restored)


def test_a_backup_made_under_writes_restores(backed_up, tmp_path):
    restored = tocsin("restore", backed_up[1].with_name("under-load.backup"), "--data", tmp_path / "data")
    assert int(restored.stdout.split()[3].rstrip(".")) > 10


def test_nothing_is_overwritten(backed_up, tmp_path):
    server, file, _ = backed_up
    assert "exists" in server.run("backup", file).stderr
    assert tocsin("backup", tmp_path / "local.backup", "--data", server.data).returncode == 0
    assert tocsin("restore", tmp_path / "local.backup", "--data", tmp_path / "data").returncode == 0
    assert "holds a store already" in tocsin("restore", file, "--data", tmp_path / "data").stderr


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda data: data[: len(data) // 2], "not a whole backup"),
        (lambda data: b"<a:s> <a:p> <a:o> .\n" * 100, "not a whole backup"),
        (lambda data: b"", "not a backup"),
        (lambda data: data[:60] + (99).to_bytes(4) + data[64:], "has data format 99"),
    ],
)
def test_a_file_that_is_not_a_whole_backup_is_refused(backed_up, tmp_path, harm, cause):
    (file := tmp_path / "harmed").write_bytes(harm(backed_up[1].read_bytes()))
    refused = tocsin("restore", file, "--data", tmp_path / "data")
    assert refused.returncode == 1 and cause in refused.stderr and not (tmp_path / "data").exists()


def test_a_backup_with_a_damaged_commit_is_refused(backed_up, tmp_path):
    (file := tmp_path / "harmed").write_bytes(backed_up[1].read_bytes())
    with closing(sqlite3.connect(file)) as db, db:
        db.execute("UPDATE commits SET body = substr(body, 1, 40) WHERE number = 2")
    assert "damaged" in tocsin("restore", file, "--data", tmp_path / "data").stderr
    assert not (tmp_path / "data" / "log.sqlite").exists()
