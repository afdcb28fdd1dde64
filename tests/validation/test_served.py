"""SHACL through the server and the command."""

import json

import rdflib

from tests.served import PROLOGUE, tocsin

SHAPES = """<a:S> sh:targetClass <a:Unit> ; sh:property
    [ sh:path <a:crew> ; sh:datatype xsd:int ], [ sh:path <a:name> ; sh:minCount 1 ; sh:severity sh:Warning ] ."""


def test_an_int_written_as_01_conforms_after_a_restart_and_is_exported_as_written(serve):
    server = serve("--empty")
    assert server.update(f'INSERT DATA {{ {SHAPES} <a:u> a <a:Unit> ; <a:crew> "01"^^xsd:int }}').ok
    assert server.update('INSERT DATA { <a:u> <a:crew> "02"^^xsd:int }').ok
    server.stop()
    server.start()
    assert server.update('INSERT DATA { <a:u> <a:crew> "03"^^xsd:int }').ok
    refused = server.update("INSERT DATA { <a:u> <a:crew> 1 }")
    assert refused.status_code == 422
    assert [(v["focus"], v["path"], v["value"]) for v in refused.json()["violations"]] == [
        ("a:u", "a:crew", "1")
    ]
    report = server.update("INSERT DATA { <a:u> <a:crew> 1 }", headers={"Accept": "text/turtle"})
    assert (None, rdflib.SH.value, rdflib.Literal(1)) in rdflib.Graph().parse(data=report.text)
    exported = server.get("/store?default", headers={"Accept": "application/n-triples"}).text
    assert '"01"^^<http://www.w3.org/2001/XMLSchema#int>' in exported


def turtle(folder, name, text):
    (folder / name).write_text(PROLOGUE + text)
    return folder / name


def test_the_command_reports_in_three_forms(tmp_path):
    shapes = turtle(tmp_path, "shapes.ttl", SHAPES)
    arguments = "validate", turtle(tmp_path, "bad.ttl", "<a:u> a <a:Unit> ; <a:crew> 1 ."), "--shapes", shapes
    plain = tocsin(*arguments)
    assert plain.returncode == 1
    assert plain.stdout.splitlines() == [
        "Violation: <a:u>, property <a:crew>: the value 1 is not a valid xsd:int.",
        "Warning: <a:u>, property <a:name>: it has no values, and needs at least 1.",
        "1 violation and 1 warning.",
    ]
    assert json.loads(tocsin(*arguments, "--json").stdout)["violations"][0]["path"] == "a:crew"
    report = rdflib.Graph().parse(data=tocsin(*arguments, "--report").stdout)
    assert len(list(report.objects(None, rdflib.SH.result))) == 2


def test_a_warning_fails_the_command_only_if_strict(tmp_path):
    both = turtle(tmp_path, "both.ttl", SHAPES + "<a:u> a <a:Unit> .")
    lenient = tocsin("validate", both, "--shapes", both)
    assert (lenient.returncode, lenient.stdout.splitlines()[-1]) == (0, "1 warning.")
    assert tocsin("validate", both, "--strict").returncode == 1


def test_the_command_uses_the_bundled_shapes_by_default(tmp_path):
    call = turtle(
        tmp_path, "call.ttl", "<a:1> ecu:tieneCategoria ecu:asalto . <a:2> ecu:tieneCategoria ecu:nada ."
    )
    violations = json.loads(tocsin("validate", call, "--json").stdout)["violations"]
    assert {violation["focus"] for violation in violations} == {"a:2"}


def test_the_command_does_not_pass_data_that_it_did_not_check(tmp_path):
    data = turtle(tmp_path, "data.ttl", "<a:u> a <a:Unit> .")
    swapped = tocsin("validate", turtle(tmp_path, "shapes.ttl", SHAPES), "--shapes", data)
    assert (swapped.returncode, "nothing would be checked" in swapped.stderr) == (1, True)
    broken = tocsin("validate", data, "--shapes", turtle(tmp_path, "broken.ttl", "<a:S> sh:class 1 ."))
    assert (broken.returncode, "ill-formed at sh:class" in broken.stderr) == (1, True)
