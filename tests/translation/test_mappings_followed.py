"""Which term a mapping leads to, on small modules written for the purpose."""

import pytest

from kg.errors import BadInput
from kg.translation.changes import changed_translations
from kg.vocabulary import read_vocabulary
from kg.vocabulary.reading import CROWD
from tests.served import PROLOGUE

NAMES = PROLOGUE + "".join(f"PREFIX {name}: <urn:{name}#>\n" for name in "abc")


def write(graph, triples, verb="INSERT"):
    graph.update(f"{NAMES}{verb} DATA {{ {triples} }}")


@pytest.fixture
def three(empty_graph):
    for name in "abc":
        terms = "".join(f'{name}:{n} a owl:Class ; rdfs:label "{name.upper() * 2}{n}" .' for n in (1, 2, 3))
        link = f'{name}:link a owl:ObjectProperty ; rdfs:label "{name}{name} link" .'
        header = f'<urn:{name}> a owl:Ontology ; tocsin:agencyCode "{name}" .'
        write(empty_graph, f"GRAPH <urn:{name}> {{ {header} {terms} {link} }}")
    return empty_graph


def one(graph, typed, sender="a", receiver="c", **options):
    return graph.translator.translate(sender, receiver, terms=[typed], **options).translations[0].terms[0]


@pytest.mark.parametrize(
    ("mappings", "outcome", "ends"),
    [
        ("a:1 owl:equivalentClass b:1 . c:2 owl:equivalentClass b:1", "equivalent", "2"),
        ("a:1 skos:broadMatch b:1 . b:1 owl:equivalentClass c:1", "broader", "1"),
        ("c:1 skos:narrowMatch a:1", "broader", "1"),
        ("a:1 rdfs:subClassOf c:3", "broader", "3"),
        ("a:1 skos:broadMatch c:1, c:2 . c:2 rdfs:subClassOf c:1", "broader", "2"),
        ("a:1 skos:broadMatch c:1 ; skos:exactMatch c:2", "equivalent", "2"),
        ("a:1 skos:narrowMatch c:1", "explained", ""),
        ("a:1 skos:closeMatch c:1", "explained", ""),
        ("a:1 skos:broadMatch b:1 . c:1 skos:broadMatch b:1", "explained", ""),
        ("a:1 owl:equivalentClass c:1, c:2", "ambiguous", "12"),
        ("a:1 owl:equivalentClass c:1, b:1 . b:1 owl:equivalentClass c:3", "ambiguous", "13"),
        # The only way leads through a sibling that b:1 merges with a:1.
        ("b:1 owl:equivalentClass a:1, a:2 . a:2 owl:equivalentClass c:2", "explained", ""),
        ("a:1 owl:equivalentClass b:1 . c:1 owl:equivalentClass b:1, b:2", "equivalent", "1"),
    ],
)
def test_outcomes(three, mappings, outcome, ends):
    write(three, mappings)
    term = one(three, "AA1")
    assert term.outcome == outcome
    assert ([term.target] if term.target else term.candidates) == [f"urn:c#{end}" for end in ends]


def test_a_mapping_takes_effect_with_its_commit_and_is_named(three):
    assert one(three, "aa link").outcome == "explained"
    mappings = "a:link owl:equivalentProperty b:link . b:link owl:equivalentProperty c:link"
    write(three, mappings)
    term = one(three, "aa link")
    assert term.output == "cc link"
    assert [(used.subject, used.object) for used in term.mappings] == [
        ("urn:a#link", "urn:b#link"),
        ("urn:b#link", "urn:c#link"),
    ]
    write(three, mappings, "DELETE")
    assert one(three, "aa link").outcome == "explained"


def test_an_instance_written_as_data_goes_by_its_class_until_it_has_a_counterpart(three):
    assert one(three, "UNIT_7").outcome == "unknown"
    write(three, "<urn:x:UNIT_7> a a:1 . a:1 owl:equivalentClass c:1")
    assert one(three, "unit 7").output == "unit 7 (CC1)"
    edition = three.vocabulary.current().edition
    write(three, '<urn:x:other> a c:1 ; rdfs:label "K9" ; owl:sameAs <urn:x:UNIT_7>')
    assert one(three, "UNIT_7").output == "K9"
    assert three.vocabulary.current().edition is edition


def test_a_restricted_instance_is_nobodys_term(three):
    write(three, 'GRAPH <urn:tocsin:restricted:x> { <urn:x:1> a a:1 ; rdfs:label "SECRET_1" }')
    assert one(three, "SECRET_1").outcome == "unknown"
    assert three.translator.search("a", "SECRET") == []


def test_bulk_data_is_not_held_and_is_still_found(three):
    write(three, "".join(f'<urn:x:{n}> a a:1 ; rdfs:label "UNIT_{n}" .' for n in range(CROWD + 5)))
    vocabulary = three.vocabulary.current()
    assert len(vocabulary.terms) == 12
    write(three, '<urn:x:late> a a:1 ; rdfs:label "LATE_1" . <urn:x:2> <urn:x:p> 1')
    assert three.vocabulary.current() is vocabulary
    (term,) = three.translator.translate("a", "c", text="send late_1 now").translations[0].terms
    assert (term.source, term.outcome) == ("urn:x:late", "explained")


def test_the_sender_settles_what_needs_review(three):
    write(three, 'a:1 owl:equivalentClass c:1, c:2 . a:3 skos:altLabel "AA1"')
    assert one(three, "AA1").candidates == ["urn:a#1", "urn:a#3"]
    assert one(three, "AA1", choices={"aa1": "urn:a#1"}).candidates == ["urn:c#1", "urn:c#2"]
    assert one(three, "AA1", choices={"AA1": ["urn:a#1", "urn:c#2"]}).output == "CC2"
    assert one(three, "AA9", choices={"AA9": "urn:a#2"}).source == "urn:a#2"
    (plain,) = three.translator.translate("a", "c", text="AA9", choices={"AA9": None}).translations
    assert (plain.text, plain.needs_review) == ("AA9", False)
    with pytest.raises(BadInput, match="urn:c#3 is not a candidate for 'AA1'"):
        one(three, "AA1", choices={"AA1": "urn:c#3"})


def test_changed_translations_between_two_states(three):
    before = three.vocabulary.current()
    write(three, "a:1 skos:broadMatch c:1")
    with three.read() as view:
        (change,) = changed_translations(before, read_vocabulary(view))
    assert (change.term, change.sender, change.receiver) == ("urn:a#1", "a", "c")
    assert (change.before.outcome, change.after.outcome, change.after.output) == (
        "explained",
        "broader",
        "CC1",
    )


def test_a_narrower_term_inherits_its_parents_mapping_unless_it_is_only_close(three):
    write(three, "a:3 rdfs:subClassOf a:2 . a:2 rdfs:subClassOf a:1 . a:1 owl:equivalentClass c:1")
    term = one(three, "AA3")
    assert (term.outcome, term.output) == ("broader", "CC1 (AA3)")
    assert [used.subject for used in term.mappings] == ["urn:a#3", "urn:a#2", "urn:a#1"]
    write(three, "a:3 skos:closeMatch c:3")
    term = one(three, "AA3")
    assert (term.outcome, "CC3" in term.output, "CC3 of c is close" in term.note) == (
        "explained",
        False,
        True,
    )


def test_a_deprecated_term_follows_its_replacement(three):
    replaced = "<http://purl.org/dc/terms/isReplacedBy>"
    write(
        three, f"GRAPH <urn:a> {{ a:1 {replaced} a:2 }} a:2 owl:equivalentClass c:2 . a:3 skos:exactMatch c:3"
    )
    term = one(three, "AA1")
    assert (term.outcome, term.output, "replaced by AA2" in term.note) == ("equivalent", "CC2", True)
    write(three, f"GRAPH <urn:a> {{ a:1 {replaced} a:3 }}")
    assert one(three, "AA1").candidates == ["urn:c#2", "urn:c#3"]


def test_data_never_outranks_a_vocabulary(three):
    write(three, "a:1 owl:equivalentClass c:1")

    def translations():
        asked = ({"text": "3 AA1 and AA2, CC3 here, gate AA1"}, {"terms": ["AA1", "3 AA1", "CC3"]})
        found = [three.translator.translate("a", "c", **content).translations[0] for content in asked]
        return [(each.text, each.annotated, each.needs_review) for each in found]

    before = translations()
    for number, label in enumerate(["3 AA1", "AA1", "AA1 and", "CC3", "CC3 here"]):
        write(three, f'<urn:x:{number}> a a:3 ; rdfs:label "{label}"')
    write(three, '<urn:x:k> a c:2 ; rdfs:label "K9" ; skos:exactMatch a:1, a:2, c:2')
    assert translations() == before
    assert before[0][0] == "3 CC1 and AA2, CC3 here, gate AA1"


def test_a_gloss_is_in_one_language(three):
    texts = 'rdfs:label "pompe"@fr, "pump"@en ; skos:definition "Moves water."@en'
    write(three, f"GRAPH <urn:a> {{ a:1 {texts} }}")
    assert one(three, "AA1", lang="fr").output == "AA1 (pompe)"
    assert one(three, "AA1", lang="es").output == "AA1 (pump: Moves water)"
