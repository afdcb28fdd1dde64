"""`tocsin import calls` and `tocsin import opendata`."""

import json
import subprocess
from datetime import datetime

import openpyxl
import pytest

from kg.calls.history.dates import DateReader
from tests.served import TOCSIN

HEADER = "Fecha;provincia;Canton;Cod_Parroquia;Parroquia;Servicio;Subtipo\n"


@pytest.fixture(scope="module")
def server(serve_for_module):
    return serve_for_module()


def load(server, kind, path, *flags):
    result = server.run("import", kind, path, "--json", *flags)
    answer = json.loads(result.stdout)
    assert result.returncode == (1 if answer.get("bad_rows", True) else 0), result.stderr
    return answer


def read(server, id):
    return server.get(f"/api/v1/calls/{id}").json()


def records(server, year):
    return server.select(
        f"""SELECT ?date ?subtype ?code ?category ?key {{
            ?e a ecu:RegistroCerrado ; dcterms:created ?date ; ecu:tieneSubtipo/rdfs:label ?subtype
            FILTER (YEAR(?date) = {year})
            OPTIONAL {{ ?e ecu:tieneUbicacion/ecu:codigoParroquia ?code }}
            OPTIONAL {{ ?e ecu:tieneCategoria ?category }} OPTIONAL {{ ?e ecu:claveEfectiva ?key }}
        }} ORDER BY ?date"""
    )


def test_turns_become_one_call_and_the_operators_questions_do_not_count(server, tmp_path):
    (path := tmp_path / "turns.csv").write_text(
        "TRA_ID;ORDER;ACTOR;ATA_TEXTO_TAGGED;INCIDENTGRADENAME\n"
        "t1;10;Alertante;soy [PER] mi papá se desmayó;CLAVE ROJA\n"
        "t2;1;Alertante;chocaron dos buses;CLAVE NARANJA\n"
        "t1;2;Operador;hay fuego hay humo se quema algo es un incendio;CLAVE ROJA\n"
        "t3;1;Alertante;hay una pelea;CLAVE ROJA\n"
        "t3;2;Alertante;vengan;CLAVE VERDE\n",
        "cp1252",
    )
    answer = load(server, "calls", path)
    assert (answer["added"], [row["line"] for row in answer["bad_rows"]]) == (2, [6])
    call = read(server, "t1")
    assert call["text"].splitlines()[1] == "Alertante: soy [PER] mi papá se desmayó"
    assert (call["category"], call["operator_key"]) == ("emergenciamedica", "roja")
    assert (call["person_count"], call["persons"], call["time"]) == (1, [], None)


def test_bad_rows_are_listed_by_line_and_the_good_ones_load(server, tmp_path):
    lines = [
        {"id": "j1", "text": "se quema la casa", "key": "roja", "lat": -2.9, "lon": -79.0},
        {"id": "j2", "text": "soy ana torres", "key": "morada"},
        "{ana torres",
        {"text": "soy ana torres"},
        {"id": "j5", "text": "hay una pelea", "category": "ana torres"},
        {"id": "j1", "text": "otra cosa"},
        {"id": 7, "texto": "me robaron el carro", "fecha": "31/10/2026 18:05"},
        {"id": "j8", "text": ""},
    ]
    path = tmp_path / "calls.jsonl"
    path.write_text("\n".join(line if isinstance(line, str) else json.dumps(line) for line in lines))
    result = server.run("import", "calls", path)
    assert result.returncode == 1
    assert [line.split(":")[0] for line in result.stderr.splitlines()] == [
        f"calls.jsonl, line {number}" for number in (2, 3, 4, 5, 6, 8)
    ]
    assert "torres" not in result.stderr
    assert (read(server, "j1")["text"], read(server, "7")["time"]) == (
        "se quema la casa",
        "2026-10-31T18:05:00-05:00",
    )


def test_a_second_run_changes_nothing_and_undoes_no_correction(server, tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Llamadas"],
        [],
        ["ID", "Texto", "Clave"],
        [101, "se quema el cerro", "Roja"],
        [102, "alo", None],
    ]:
        book.active.append(row)
    book.save(path := tmp_path / "calls.xlsx")
    assert load(server, "calls", path, "--closed")["added"] == 2
    assert read(server, "102")["key"] is None
    commit = server.request("PATCH", "/api/v1/calls/101", json={"operator_key": "verde"}).json()["commit"]
    assert load(server, "calls", path, "--closed")["unchanged"] == 2
    assert (server.get("/health").json()["commit"], read(server, "101")["key"]) == (commit, "verde")


def test_open_data_keeps_identical_rows_odd_places_and_unmapped_subtypes(server, tmp_path):
    (path := tmp_path / "month.csv").write_text(
        HEADER + "1/2/2021;AZUAY;CUENCA;10150;CUENCA;Seguridad Ciudadana;Otros;\n"
        "01/02/2021;AZUAY;CUENCA;010150;CUENCA;Seguridad Ciudadana;Otros\n"
        "3/2/2021;NULL;NULL;0;NULL;Gestión de Siniestros;Incendios\n"
        "30/2/2021;AZUAY;CUENCA;010150;CUENCA;Seguridad Ciudadana;Hurto\n"
        "4/2/2021;AZUAY;CUENCA;010150\n",
        "utf-8-sig",
    )
    answer = load(server, "opendata", path)
    assert (answer["added"], answer["unmapped_subtypes"]) == (3, {"Otros": 2})
    assert [row["line"] for row in answer["bad_rows"]] == [5, 6]
    unmapped = {"date": "2021-02-01", "subtype": "Otros", "code": "010150"}
    ecu = "https://w3id.org/tocsin/ecu911#"
    fire = {
        "date": "2021-02-03",
        "subtype": "Incendios",
        "category": f"{ecu}incendio",
        "key": f"{ecu}claveRoja",
    }
    assert records(server, 2021) == [unmapped, unmapped, fire]
    (mapping := tmp_path / "own.csv").write_text("subtipo,categoria\notro*,pelea\n")
    answer = load(server, "opendata", path, "--mapping", mapping)
    assert (answer["added"], answer["updated"], answer["unchanged"]) == (0, 2, 1)


def test_the_published_sample_loads(server, public_data):
    answer = load(server, "opendata", public_data / "ecu911" / "ecu911_oct2026_sample.csv")
    assert (answer["added"], answer["unmapped"], answer["bad_rows"]) == (30, 0, [])


def test_dates_with_the_month_first_are_not_misread(server, tmp_path):
    (path := tmp_path / "us.csv").write_text(HEADER + "10/2/2022;;;;;;Robo\n10/25/2022;;;;;;Robo\n")
    assert "--month-first" in load(server, "opendata", path)["detail"]
    assert records(server, 2022) == []
    load(server, "opendata", path, "--month-first")
    assert [row["date"] for row in records(server, 2022)] == ["2022-10-02", "2022-10-25"]


def test_an_import_that_is_killed_resumes_with_no_duplicates(server, tmp_path):
    (path := tmp_path / "long.csv").write_text(HEADER + "5/5/2023;;;170150;;;Ruido\n" * 2200)
    before = server.get("/health").json()["commit"]
    with subprocess.Popen([TOCSIN, "import", "opendata", path, "--url", server.url]) as process:
        while server.get("/health").json()["commit"] == before:
            assert process.poll() is None
        process.kill()
    answer = load(server, "opendata", path)
    assert answer["unchanged"] >= 500
    assert answer["added"] + answer["unchanged"] == len(records(server, 2023)) == 2200


@pytest.mark.parametrize(
    "text",
    [
        "2/10/2026",
        "02-10-26",
        "2.10.2026",
        "2026-10-02",
        "2026/10/2",
        "20261002",
        "46297",
        "2-Oct-26",
        "Oct 2, 2026",
        "viernes, 2 de octubre del 2026",
        "2/10/2026 12:00:00 a. m.",
    ],
)
def test_date_spellings(text):
    assert DateReader(month_first=False).read(text) == datetime(2026, 10, 2)
