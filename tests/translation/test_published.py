"""Translation between the modules of the published POLARISCO, pushed unchanged."""

import pytest

from kg import KnowledgeGraph
from tests.translation.corpus import faults, module_named, read_cases


@pytest.fixture(scope="module")
def published(public_data, tmp_path_factory):
    with KnowledgeGraph(tmp_path_factory.mktemp("published") / "data", empty=True) as graph:
        graph.modules.push(public_data / "polarisco" / "AllPOLARISCOntology.owl")
        yield graph


def one(graph, sender, receiver, typed):
    result = graph.translator.translate(
        module_named(graph, sender), module_named(graph, receiver), terms=[typed]
    )
    return result.translations[0].terms[0]


def test_the_measured_messages(published):
    assert {case.text: found for case in read_cases("published") if (found := faults(published, case))} == {}


def test_ua_gives_p0(published):
    term = one(published, "Firefighters", "HealthcareUnits", "UA")
    assert (term.outcome, term.output) == ("equivalent", "P0")


def test_the_merging_class_lists_its_fifteen_codes(published):
    term = one(published, "Firefighters", "HealthcareUnits", "Action_Center_Special_Risk")
    assert (term.outcome, term.target, len(set(term.candidates))) == ("ambiguous", None, 15)
    assert term.output == "Action_Center_Special_Risk"


def test_a_gunshot_never_becomes_a_fall(published):
    for receiver in ("HealthcareUnits", "Firefighters", "Police", "Gendarmerie", "PublicAuthorities"):
        term = one(published, "HealthcareUnits", receiver, "ARMEFEU")
        assert "CHUTE" not in f"{term.output} {term.target} {term.candidates}"
    assert "14 other terms" in one(published, "HealthcareUnits", "Firefighters", "ARMEFEU").note


def test_a_merged_term_keeps_what_was_typed_beside_it(published):
    output = one(published, "HealthcareUnits", "Firefighters", "ARMEFEU").output
    assert output.startswith("Action Center Special Risk (ARMEFEU")


def test_a_label_copied_from_a_sibling_does_not_explain_a_term(published):
    assert "Gynecologist" not in one(published, "HealthcareUnits", "Firefighters", "Radiologist").output


def test_initials_are_suggested_and_not_taken(published):
    term = one(published, "Firefighters", "HealthcareUnits", "AE")
    assert (term.outcome, term.output) == ("unknown", "AE")
    assert term.candidates[0].endswith("#Absolute_Emergency")


@pytest.mark.parametrize(
    ("typed", "outcome"), [("FEU", "equivalent"), ("Feu", "ambiguous"), ("feu", "ambiguous")]
)
def test_only_capitals_tell_a_code_from_the_cores_word(published, typed, outcome):
    assert one(published, "HealthcareUnits", "Firefighters", typed).outcome == outcome
