import pytest

from tests.served import PROLOGUE

MODULES = """INSERT DATA {
    GRAPH <urn:m:top> {
        <urn:m:top> a owl:Ontology .
        top:Thing a owl:Class . top:Event a owl:Class ; owl:disjointWith top:Thing .
    }
    GRAPH <urn:m:a> {
        <urn:m:a> a owl:Ontology ; tocsin:agencyCode "a" ; owl:imports <urn:m:top> .
        a:Truck a owl:Class ; rdfs:subClassOf top:Thing ; rdfs:label "truck" .
        a:Tanker a owl:Class ; rdfs:subClassOf a:Truck ; rdfs:label "water tanker" .
        a:Fall a owl:Class ; rdfs:subClassOf top:Event ; rdfs:label "fall" .
        a:Shot a owl:Class ; rdfs:subClassOf top:Event ; rdfs:label "gunshot" .
        a:drives a owl:ObjectProperty ; rdfs:label "drives vehicle" .
        a:seats a owl:DatatypeProperty ; rdfs:label "number of seats" .
    }
    GRAPH <urn:m:b> {
        <urn:m:b> a owl:Ontology ; tocsin:agencyCode "b" ; owl:imports <urn:m:top> .
        b:Lorry a owl:Class ; rdfs:subClassOf top:Thing ; rdfs:label "lorry" .
        b:Bowser a owl:Class ; rdfs:subClassOf b:Lorry ; rdfs:label "Water-Tankers" .
        b:Risk a owl:Class ; rdfs:subClassOf top:Event ; rdfs:label "risk" .
        b:Old a owl:Class ; owl:deprecated true .
        b:steers a owl:ObjectProperty ; rdfs:label "drives a vehicle" .
    }
    GRAPH <urn:m:c> {
        <urn:m:c> a owl:Ontology ; tocsin:agencyCode "c" .
        c:Any a owl:Class . c:Other a owl:Class .
    }
}"""
PREFIXES = PROLOGUE + "".join(f"PREFIX {name}: <urn:m:{name}#>\n" for name in ("top", "a", "b", "c"))


@pytest.fixture
def small(empty_graph):
    """Three small agencies, with no mappings."""
    empty_graph.update(PREFIXES + MODULES)
    return empty_graph


@pytest.fixture
def state(small):
    """Writes triples to a graph of the small store, and gives the write's warnings."""
    return lambda triples, graph="urn:m:links", **options: (
        small.update(f"{PREFIXES} INSERT DATA {{ GRAPH <{graph}> {{ {triples} }} }}", **options).warnings
    )
