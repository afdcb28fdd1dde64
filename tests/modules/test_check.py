"""`tocsin check`"""

import json
import shutil

import pytest

from kg.modules.check import check
from tests.modules.files import rule, write
from tests.served import tocsin

SOUND = ':Fire a owl:Class ; rdfs:label "blaze" ; skos:definition "Something burns." .\n'
needs_java = pytest.mark.skipif(not shutil.which("java"), reason="Java is not installed")


def details(findings, kind):
    return "\n".join(finding.detail for finding in findings if finding.kind == kind)


def test_the_exit_status_suits_a_ci_job(tmp_path):
    file = write(tmp_path / "a.ttl", SOUND, "urn:a", ["https://w3id.org/tocsin/ecu911"])
    assert tocsin("check", file, "--strict").stdout == "0 errors, 0 warnings.\n"
    write(file, SOUND + ":Flood a owl:Class .", "urn:a")
    assert tocsin("check", file).returncode == 0
    assert tocsin("check", file, "--strict").returncode == 1
    failed = tocsin("check", write(file, SOUND, "urn:a", ["urn:absent"]), "--json")
    assert failed.returncode == 1
    assert [(f["kind"], f["terms"]) for f in json.loads(failed.stdout)["findings"]] == [
        ("unresolved-import", ["urn:absent"])
    ]


def test_each_fault_is_named_and_a_broken_file_hides_no_other(tmp_path):
    body = SOUND + ':Blaze a owl:Class ; rdfs:label "blaze" ; rdfs:subClassOf [ owl:unionOf (:Fire :Fier) ] .'
    body += ":Bare a owl:Class ; owl:disjointWith :Fire . :x a :Bare, :Fire ."
    body += rule("unsafe", [(":Fire", "x")], [(":Blaze", "y")])
    body += """[] a swrl:Imp ; swrl:head () ; swrl:body (
        [ a swrl:BuiltinAtom ; swrl:builtin :magic ; swrl:arguments (1) ] ) ."""
    write(tmp_path / "a.ttl", body, "urn:a")
    write(tmp_path / "b.ttl", "oops")
    findings = check(tmp_path)
    assert "b.ttl, line" in details(findings, "unreadable")
    assert details(findings, "undeclared") == "Used and not declared: <http://example.org/o#Fier>."
    assert details(findings, "missing-label") == "No label: Bare, x."
    assert details(findings, "missing-definition") == "No definition: Bare, Blaze."
    assert '"blaze" is on 2 terms' in details(findings, "shared-label")
    assert "unsafe cannot be run" in details(findings, "rule")
    assert "magic" in details(findings, "rule")
    assert "Bare" in details(findings, "refused")


@needs_java
@pytest.mark.parametrize("reasoner", ["hermit", "pellet"])
def test_a_dl_reasoner_finds_what_rules_cannot(tmp_path, reasoner):
    def verdict(body):
        findings = check(write(tmp_path / "a.ttl", SOUND + body, "urn:a", ["urn:never-fetched"]), dl=reasoner)
        (last,) = (f for f in findings if f.kind in ("dl", "inconsistent", "unsatisfiable"))
        return last

    assert "consistent, with no unsatisfiable class" in verdict("").detail
    impossible = """:p a owl:ObjectProperty . :Ghost a owl:Class ; rdfs:subClassOf
        [ a owl:Restriction ; owl:onProperty :p ; owl:someValuesFrom owl:Nothing ] ."""
    assert verdict(impossible).terms == ["<http://example.org/o#Ghost>"]
    assert verdict(impossible + ":x a :Ghost .").kind == "inconsistent"


@needs_java
def test_the_faults_of_the_published_polarisco_are_reported(public_data):
    findings = check(public_data / "polarisco", dl="hermit")
    for kind, *words in [
        ("unresolved-import", "doid-non-classified"),
        ("collapse", "15 distinct terms", "ARMEFEU", "CHUTE"),
        ("shared-label", '"Gynecologist" is on 2 terms', "Radiologist", '"PUBLIC" and "Public"', '"Feu"'),
        ("misplaced-definition", "rdfs:isDefinedBy"),
        ("catalog", "duplicate entries", "DO.owl", "PCC.owl"),
        ("ill-formed-literal", "xsd:date"),
        ("not-dl", "a cardinality", "part_of"),
        ("dl", "not OWL 2 DL: there is a cardinality", "part_of"),
    ]:
        assert all(word in details(findings, kind) for word in words), details(findings, kind)
    (strays,) = (f for f in findings if f.kind == "other-namespace" and "HealthcareUnits" in f.file)
    assert len(strays.terms) == 2
