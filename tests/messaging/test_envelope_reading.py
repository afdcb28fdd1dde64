import base64
import copy
import hashlib
import json
import random

import pytest
from lxml import etree

from kg.errors import BadInput, PastLimit, UnsupportedFormat
from kg.messaging.envelopes.areas import geometries
from kg.messaging.envelopes.document import read_envelope, rewrite_envelope
from tests.messaging.envelopes import (
    DSIG,
    POLYGON,
    alert,
    distribution,
    distribution_2,
    embedded,
    examples,
    schema_faults,
    signature,
)


def rewritten(text, change=lambda passage: passage.replace("AE", "P0")):
    data = text if isinstance(text, bytes) else text.encode()
    return rewrite_envelope(data, [change(passage.text) for passage in read_envelope(data).passages])


def file_object(data, media_type, digest=""):
    return (
        f"<contentObject><nonXMLContent><mimeType>{media_type}</mimeType><size>{len(data)}</size>{digest}"
        f"<contentData>{base64.b64encode(data).decode()}</contentData></nonXMLContent></contentObject>"
    )


def schema_warnings(data):
    return [
        text for text in read_envelope(data).warnings if "on a map" not in text and "known format" not in text
    ]


def test_every_public_example_is_read_with_its_infos_and_polygons(public_data):
    assert len(examples(public_data)) == 25
    for path in examples(public_data):
        envelope = read_envelope(path.read_bytes()).envelope
        assert envelope.id and envelope.sent, path
        if path.suffix != ".json":
            root = etree.parse(path).getroot()
            infos = [info for inner in envelope.with_embedded() for info in inner.infos]
            assert len(infos) == len(root.findall(".//{*}info")), path
            assert sorted(shape for area in envelope.all_areas() for shape in area.polygons) == sorted(
                " ".join(shape.text.split()) for shape in root.iter("{*}polygon") if shape.text
            ), path
            assert bool(schema_warnings(path.read_bytes())) == bool(schema_faults(public_data, root)), path


def test_only_passages_and_signatures_change_in_the_public_examples(public_data):
    def outline(data):
        root = etree.fromstring(data)
        etree.strip_elements(root, f"{{{DSIG}}}Signature")
        return [(node.tag, dict(node.attrib), (node.text or "").replace("§", "")) for node in root.iter()]

    for path in examples(public_data):
        data = path.read_bytes()
        assert rewritten(data, str) == (data, [], True), path
        changed, warnings, _ = rewritten(data, lambda text: f"{text}§")
        assert all(passage.text.endswith("§") for passage in read_envelope(changed).passages), path
        if path.suffix != ".json" and changed != data:
            assert outline(changed) == outline(data), path
            assert bool(warnings) == (DSIG.encode() in data) and DSIG.encode() not in changed, path


def test_faults_are_found_exactly_when_the_schemas_find_them(public_data):
    """Drops, repeats, moves, renames and garbles single elements of valid examples."""
    names = [
        "cap/canada.cap",
        "cap/weather.cap",
        "cap/wcatwc-warning.cap",
        "edxl/examples/hubsante-EDXL-DE.xml",
    ]
    names += ["edxl/examples/xchangecore-CommitResource.xml", "edxl/examples/xchangecore-RequestResource.xml"]
    sources = [etree.parse(public_data / name).getroot() for name in names]
    sources.append(etree.fromstring(distribution(embedded(alert()))))
    chance, faulty = random.Random(6), 0
    for _ in range(700):
        root = copy.deepcopy(chance.choice(sources))
        element = chance.choice([node for node in root.iterdescendants("{*}*") if "cisu" not in node.tag])
        parent, fault = element.getparent(), chance.choice(["drop", "repeat", "move", "rename", "garble"])
        if fault == "drop":
            parent.remove(element)
        elif fault == "repeat":
            element.addnext(copy.deepcopy(element))
        elif fault == "move":
            parent.append(element)
        elif fault == "rename" and not element.tag.endswith("alert"):
            element.tag += "x"
        elif not len(element):
            element.text = "soon-ish-perhaps!"
        expected = schema_faults(public_data, root)
        faulty += bool(expected)
        assert bool(schema_warnings(etree.tostring(root))) == bool(expected), (fault, element.tag, expected)
    assert 200 < faulty < 600


def test_a_fault_is_a_warning_that_names_its_line():
    contents = read_envelope(alert(status="Real").replace("<urgency>Immediate</urgency>", "").encode())
    assert contents.warnings == [
        "Line 3: <status> holds 'Real', which is not one of Actual, Exercise, System, Test, Draft.",
        "Line 6: <info> lacks <urgency>.",
        "Line 1: <status> does not say whether this is real or an exercise. It is taken as actual.",
    ]


def test_codes_in_parameters_and_place_names_are_not_prose():
    assert rewritten(alert())[0].decode().split("\n", 1)[1].strip() == alert(text="2 P0 at the north gate")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_another_encoding_is_the_same_message(encoding):
    text = alert(text="2 AE près du marché")
    declaration = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n'
    data = (declaration + text.replace("\n", "\r\n")).encode(encoding)
    assert read_envelope(data).fingerprint == read_envelope(text.encode()).fingerprint
    assert etree.fromstring(rewritten(data)[0]).findtext(".//{*}description") == "2 P0 près du marché"


def test_a_translation_stays_text_in_the_xml():
    changed = rewritten(alert(), lambda text: "</description><x>&\x00")[0]
    assert etree.fromstring(changed).findtext(".//{*}description") == "</description><x>&\ufffd"


def test_only_the_signatures_that_break_are_removed():
    signed = embedded(alert("1", tail=signature(name="changed")))
    signed += embedded(alert("2", "All quiet", tail=signature(name="intact")))
    changed, warnings, _ = rewritten(distribution(signed))
    assert [each.get("Id") for each in etree.fromstring(changed).iter("{*}Signature")] == ["intact"]
    assert len(warnings) == 1 and "signature was removed" in warnings[0]


def test_a_signature_over_the_whole_distribution_goes_with_its_wrapper(public_data):
    content = f"<contentXML><embeddedXMLContent>{alert()}</embeddedXMLContent></contentXML>"
    root = etree.fromstring(rewritten(distribution_2(content, tail=f"<other>{signature()}</other>"))[0])
    assert root.find("{*}other") is None
    assert schema_faults(public_data, root) == []


@pytest.mark.parametrize(
    "media_type, data", [("text/plain", "3 AE"), ("application/cap+xml", alert(text="3 AE"))]
)
def test_a_base64_file_is_translated_with_its_size_and_digest(media_type, data):
    digest = f"<digest>{hashlib.sha1(data.encode()).hexdigest()}</digest>"
    source = distribution(file_object(data.encode(), media_type, digest))
    root = etree.fromstring(rewritten(source, lambda text: text.replace("AE", "vital P0"))[0])
    file = base64.b64decode(root.findtext(".//{*}contentData"))
    assert b"3 vital P0" in file
    assert root.findtext(".//{*}size") == str(len(file))
    assert root.findtext(".//{*}digest") == hashlib.sha1(file).hexdigest()


def test_content_that_cannot_be_read_passes_through_with_a_warning():
    content = (
        file_object(b"<alert", "text/xml")
        + embedded('<x xmlns="urn:x">AE</x>')
        + file_object(b"AE", "image/png")
    )
    data = distribution(content).encode()
    assert ["untranslated" in text for text in read_envelope(data).warnings] == [True, True]
    assert rewritten(data)[0] == data


def test_a_translation_too_long_for_its_element_is_left_out_and_said_to_be():
    source = distribution_2("", "<incidentDescription>AE</incidentDescription>")
    changed, warnings, complete = rewritten(source, lambda text: text * 600)
    assert (changed.decode(), complete) == (source, False)
    assert "1023" in warnings[0]


def test_the_strictest_confidentiality_and_an_exercise_inside_a_distribution_win():
    envelope = read_envelope(
        distribution(embedded(alert(scope="Private", status="Exercise"))).encode()
    ).envelope
    assert (envelope.confidentiality, envelope.status, envelope.type) == ("private", "exercise", "alert")
    assert (
        read_envelope(distribution(embedded(alert()), "d", "SECRET").encode()).envelope.confidentiality
        == "limited"
    )


def test_gml_target_areas_are_read():
    def target(shape):
        return (
            '<targetArea><EDXLGeoLocation xmlns="urn:oasis:names:tc:emergency:edxl:gsf:1.0" '
            f'xmlns:g="http://www.opengis.net/gml/3.2">{shape}</EDXLGeoLocation></targetArea>'
        )

    ring = f"<g:LinearRing><g:posList>{POLYGON.replace(',', ' ')}</g:posList></g:LinearRing>"
    areas = target(f"<g:Polygon><g:exterior>{ring}</g:exterior></g:Polygon>") + target(
        '<g:CircleByCenterPoint><g:pos>48.8 2.3</g:pos><g:radius uom="m">250</g:radius></g:CircleByCenterPoint>'
    )
    envelope = read_envelope(distribution_2("", f"<targetAreas>{areas}</targetAreas>").encode()).envelope
    assert geometries(envelope.all_areas()) == [
        ("POLYGON((2.36 48.86, 2.36 48.87, 2.38 48.87, 2.36 48.86))", None),
        ("POINT(2.3 48.8)", 0.25),
    ]


def test_the_json_form_keeps_all_but_its_free_text():
    def document(code):
        message = {"notes": [{"freetext": f"1 {code}"}], "label": "AE", "count": 1, "odd key": None}
        return {
            "distributionID": "j",
            "content": [{"jsonContent": {"embeddedJsonContent": {"message": message}}}],
        }

    assert json.loads(rewritten(json.dumps(document("AE")))[0]) == document("P0")
    shuffled = json.dumps({"senderID": "s"} | document("AE")).encode("utf-16")
    assert not [text for text in read_envelope(shuffled).warnings if "before" in text]


@pytest.mark.parametrize(
    "text, error, words",
    [
        ("", BadInput, "empty"),
        (alert()[:-3], BadInput, "line"),
        ("<alert/>", UnsupportedFormat, "no namespace"),
        (alert().replace("cap:1.2", "cap:1.0"), UnsupportedFormat, "CAP 1.1 and 1.2"),
        ('{"edxl": 3}', BadInput, "distributionID"),
        ('{"distributionID": "1", "a": ' + '{"a": ' * 200 + "1" + "}" * 201, PastLimit, "nested"),
    ],
)
def test_what_is_no_envelope_is_refused_with_the_cause(text, error, words):
    with pytest.raises(error, match=words):
        read_envelope(text.encode())
