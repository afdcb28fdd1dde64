"""`tocsin import layer` and `tocsin import osm`."""

import json
import zipfile
from collections import Counter

import pytest

from kg.errors import BadInput, TocsinError
from kg.incidents.readers.layer_file import read_layer
from kg.incidents.readers.osm import KINDS, read_osm

KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
  <Placemark><name>Ñuñoa 1</name><description><![CDATA[<b>Junto</b> al kiosco]]></description>
    <Point><coordinates> -70.6, -33.45,0 </coordinates></Point></Placemark>
  <Placemark><name>Nowhere</name></Placemark>
</Folder></Document></kml>"""
POINT = {"type": "Point", "coordinates": [-70.6, -33.45]}
FEATURE = json.dumps(
    {"type": "Feature", "geometry": POINT, "properties": {"NOMBRE": "Ñuñoa 1"}}, ensure_ascii=False
)
OSM = """<osm version="0.6">
  <node id="1" lat="-36.0" lon="-71.0"><tag k="emergency" v="fire_hydrant"/></node>
  <node id="2" lat="-36.0" lon="-71.001"/><node id="3" lat="-36.001" lon="-71.001"/>
  <way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="1"/><tag k="building" v="yes"/>
    <tag k="amenity" v="school"/><tag k="building:levels" v="2;3"/><tag k="height" v="12 m"/></way>
  <way id="2"><nd ref="1"/><nd ref="2"/><nd ref="99"/><tag k="highway" v="primary"/></way>
  <way id="3"><nd ref="1"/><nd ref="2"/><nd ref="99"/><nd ref="1"/><tag k="building" v="yes"/></way>
</osm>"""


def saved(tmp_path, name, content):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def imported(server, *arguments):
    done = server.run("import", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "name,lat,lon\nÑuñoa 1,-33.45,-70.6\n"),
        (
            "a.csv",
            "Grifos 2025\r\n\r\nNOMBRE;Longitud;Latitud;\r\nÑuñoa 1;-70,6;-33,45;\r\n".encode("cp1252"),
        ),
        ("a.txt", "Nom\tY\tX\nÑuñoa 1\t−33.45\t-70.6\n".encode("utf-16")),
        ("a.csv", "name,lat,lon\nÑuñoa 1,33°27'S,70° 36' O\n"),
        ("a.json", '[{"nombre": "Ñuñoa 1", "Latitud": "-33,45", "Longitud": -70.6}]'),
        ("a.geojson", f'{{"type": "FeatureCollection", "features": [{FEATURE}]}}'.encode("utf-8-sig")),
        ("a.txt", f"\x1e{FEATURE}\n".encode("cp1252")),
        (
            "a.json",
            '{"geometry": {"type": "point", "coordinates": ["-70.6", "-33.45"]}, "properties": {"name": "Ñuñoa 1"}}',
        ),
        ("a.kml", KML),
    ],
)
def test_however_a_layer_is_saved_it_reads_the_same(tmp_path, name, content):
    layer = read_layer(saved(tmp_path, name, content), source="a")
    assert layer.positions == [pytest.approx((-70.6, -33.45))]
    assert "Ñuñoa 1" in layer.features[0].properties.values()


def test_a_feature_keeps_its_id_however_its_accents_and_spaces_are_encoded(tmp_path):
    spellings = KML, KML.replace("Ñuñoa 1", "N\u0303un\u0303oa\u00a01"), KML.replace("Ñuñoa 1", "Ñuñoa 2")
    plain, decomposed, other = (
        read_layer(saved(tmp_path, "a.kml", text), source="a").features[0].id for text in spellings
    )
    assert plain == decomposed != other


def test_kmz_is_read_and_a_placemark_with_no_position_is_reported(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    layer = read_layer(tmp_path / "a.kmz", source="a")
    assert layer.features[0].properties["description"] == "Junto al kiosco"
    assert layer.skipped == [
        {"place": "placemark 2 (line 5)", "name": "Nowhere", "reason": "it has no position"}
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x,y\n351234.5,6297654.1\n", "line 2: .* projected"),
        ("lat,lon\n-70.6,-33.45\n", "line 2: .* swapped"),
        ("lat,lon\n139.7,35.6\n", "line 2: .* swapped"),
        ("lat,lon\n48.85,2.35\n48.86,2.34\n48.87,2.33\n2.36,48.84\n", "line 5: .* swapped"),
        ("lat,lon\n70°36'W,33°27'S\n", "line 2: .* swapped"),
        ("lat,lon\nsouth,-70.6\n", "line 2: lat: 'south' is not a number"),
        ("lat,lon,occupants\n-33.4,-70.6,1.000\n", "line 2: occupants .*ambiguous"),
        ("name,street\nG-1,Grecia\n", "no column named lat"),
        ('{"features": [', "line 1, column 15"),
        ('{"type": "Polygon", "coordinates": [[[1, 2], [3, 4]]]}', "at least 3"),
        ('{"type": "Point", "coordinates": [[1, 2]]}', "not a position"),
        (b"\0\0\x27\x0a" + bytes(99), "shapefile"),
        (OSM, "tocsin import osm"),
    ],
)
def test_a_faulty_file_gets_its_cause_and_place(tmp_path, content, cause):
    with pytest.raises(TocsinError, match=cause):
        read_layer(saved(tmp_path, "layer.txt", content), source="a")


def test_swapped_axes_can_be_put_right_and_a_later_file_replaces(server, tmp_path):
    def names():
        found = server.get("/api/v1/layers/hydrant?bbox=2,48,3,49").json()["features"]
        return sorted(feature["properties"]["name"] for feature in found)

    imported(server, "layer", saved(tmp_path, "poteaux.csv", "nom,lat,lon\nA,48.85,2.35\nB,48.86,2.36\n"))
    swapped = saved(tmp_path, "poteaux.csv", "nom,lat,lon\nB,2.36,48.86\nC,2.37,48.87\n")
    refused = server.run("import", "layer", swapped)
    assert (refused.returncode, "look swapped" in refused.stderr, names()) == (1, True, ["A", "B"])
    done = imported(server, "layer", swapped, "--axes", "lat-lon", "--replace")
    assert (done["updated"], done["deleted"], names()) == (1, 1, ["B", "C"])


def test_two_files_that_number_their_features_alike_do_not_clash(tmp_path):
    path = saved(tmp_path, "a.json", json.dumps({"id": 1, "geometry": POINT}))
    assert {read_layer(path, source=source).features[0].id for source in "ab"} == {"a-1", "b-1"}


def test_nunoas_schools_report_the_rows_with_no_position(server, public_data):
    done = server.run("import", "layer", public_data / "geo/nunoa_educacionales.json", "--kind", "school")
    assert done.stdout.startswith("Imported 92 school.")
    assert done.stdout.count("it has no position") == 15
    schools = server.get("/api/v1/layers/school?bbox=-70.602,-33.4491,-70.6018,-33.449").json()["features"]
    assert (schools[0]["properties"]["name"], schools[0]["properties"]["rbd"]) == (
        "ESCUELA ESPECIAL ANADIME",
        "12092",
    )


@pytest.mark.parametrize(
    "name",
    [
        "nunoa_salud.json",
        "nunoa_boundary.geojson",
        "petorca_hydrants.geojson",
        "petorca_fire_stations.geojson",
    ],
)
def test_published_layers_are_read_to_their_last_row(public_data, name):
    document = json.loads((public_data / "geo" / name).read_text("utf-8"))
    rows = document["features"] if isinstance(document, dict) else document
    layer = read_layer(public_data / "geo" / name, source="a")
    assert len(layer.features) == len([row for row in rows if row.get("geometry") or row.get("latitud")])


def test_an_extract_gives_each_layer_and_says_what_its_edge_cut(server, tmp_path):
    done = imported(server, "osm", saved(tmp_path, "town.osm", OSM))
    assert done["layers"] == {"hydrant": 1, "building": 1, "school": 1, "street": 1}
    assert done["incomplete"] == {"building": 1}
    building = server.get("/api/v1/layers/building/osm-way-1").json()
    assert building["properties"] == {"height": 12, "osm:building:levels": "2;3"}


def test_helsinki_is_accounted_for(public_data):
    cut = Counter()
    found = Counter(kind for kind, _ in read_osm(public_data / "geo/Helsinki.osm.pbf", KINDS, cut))
    # The file has 37 hydrants, 10 schools, and 433 ways and 67 relations tagged as buildings.
    assert (found["hydrant"], found["school"], found["building"], cut["building"]) == (37, 10, 446, 54)


def test_what_is_not_an_extract_is_refused(tmp_path):
    with pytest.raises(BadInput, match="cannot be read as an OpenStreetMap extract"):
        list(read_osm(saved(tmp_path, "a.pbf", "name,lat\n"), KINDS, Counter()))
