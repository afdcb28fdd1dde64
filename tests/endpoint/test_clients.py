"""Other people's clients, with their default settings."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
import requests
from rdflib import RDF, BNode, Graph, Literal, URIRef
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper import CSV, JSON, JSONLD, POST, TURTLE, SPARQLWrapper
from urllib3 import Retry

from tests.served import TOCSIN, free_port

ECU = "https://w3id.org/tocsin/ecu911#"
HERE = Path(__file__).parent
KEY = f"SELECT ?key {{ <urn:x:fire> <{ECU}tieneClave> ?key }}"


@pytest.fixture(scope="module")
def endpoint(serve_for_module):
    server = serve_for_module()
    assert server.update("INSERT DATA { <urn:x:fire> a ecu:Emergencia ; ecu:tieneCategoria ecu:incendio }").ok
    return f"{server.url}/sparql"


@contextmanager
def running(program, *arguments, ready):
    with subprocess.Popen(
        [Path(TOCSIN).with_name(program), *arguments], stderr=subprocess.DEVNULL
    ) as process:
        try:
            session = requests.Session()
            retry = Retry(600, backoff_factor=0.05, backoff_max=0.1)
            session.mount("http://", requests.adapters.HTTPAdapter(max_retries=retry))
            session.get(ready, params={"query": "ASK {}"}).raise_for_status()
            yield
        finally:
            process.terminate()


def test_sparqlwrapper(endpoint):
    def run(text, **options):
        wrapper = SPARQLWrapper(endpoint, **options)
        wrapper.setQuery(text)
        if wrapper.isSparqlUpdateRequest():
            wrapper.setMethod(POST)
        return wrapper.queryAndConvert()

    assert run(KEY).getElementsByTagName("uri")[0].firstChild.data == f"{ECU}claveRoja"
    assert run(KEY, returnFormat=JSON)["results"]["bindings"][0]["key"]["value"] == f"{ECU}claveRoja"
    assert run(KEY, returnFormat=CSV).split() == [b"key", f"{ECU}claveRoja".encode()]
    construct = f"CONSTRUCT WHERE {{ <urn:x:fire> <{ECU}tieneClave> ?key }}"
    assert len(run(construct)) == len(run(construct, returnFormat=JSONLD)) == 1
    assert b"claveRoja" in run(construct, returnFormat=TURTLE)
    assert run("INSERT DATA { <urn:x:s> <urn:x:p> 'ñ + 100%' }", returnFormat=JSON)["added"] == 1
    assert run("ASK { <urn:x:s> <urn:x:p> 'ñ + 100%' }", returnFormat=JSON)["boolean"]


@pytest.mark.parametrize("name", [URIRef("urn:x:graph"), DATASET_DEFAULT_GRAPH_ID])
def test_rdflibs_update_store(endpoint, name):
    graph = Graph(SPARQLUpdateStore(endpoint, endpoint), name)
    robbery, says = URIRef(f"urn:x:robbery:{BNode()}"), URIRef("urn:x:says")
    graph.add((robbery, RDF.type, URIRef(f"{ECU}Emergencia")))
    graph.add((robbery, says, text := Literal('two\n"lines"', lang="es")))
    assert list(graph.objects(robbery, says)) == [text]
    graph.set((robbery, says, Literal(3)))
    assert [row.n.value for row in graph.query(f"SELECT ?n {{ <{robbery}> <{says}> ?n }}")] == [3]
    size = len(graph)
    graph.remove((robbery, says, None))
    assert (robbery, says, None) not in graph and len(graph) == size - 1


def test_oxigraph_calls_us_through_service(endpoint):
    address = f"127.0.0.1:{free_port()}"
    with running("oxigraph", "serve", "--bind", address, ready=f"http://{address}/query"):
        query = f"SELECT ?key {{ SERVICE <{endpoint}> {{ [] <{ECU}tieneCategoria> [] ; <{ECU}tieneClave> ?key }} }}"
        answer = requests.get(f"http://{address}/query", {"query": query}, headers={"Accept": "text/csv"})
    assert answer.text.split() == ["key", f"{ECU}claveRoja"]


def test_comunica_federates_us_with_a_partner(endpoint):
    comunica = HERE / "node_modules" / ".bin" / "comunica-sparql"
    if not comunica.exists():
        pytest.skip("Comunica is not installed: run `make clients`")
    port, data = free_port(), HERE.parents[1] / "examples" / "hospitals.ttl"
    partner = f"http://127.0.0.1:{port}/"
    query = f"""SELECT ?hospital {{ <urn:x:fire> <{ECU}tieneCategoria> ?category .
        ?hospital <https://hospitals.example/vocab#admits> ?category }} ORDER BY ?hospital"""
    with running("rdflib-endpoint", "serve", "--host", "127.0.0.1", "--port", str(port), data, ready=partner):
        # Tocsin's kind is not given, so Comunica must find it out from the service description.
        done = subprocess.run(
            [comunica, endpoint, f"sparql@{partner}", query], capture_output=True, text=True
        )
    assert done.returncode == 0, done.stderr
    assert [row["hospital"].rpartition("/")[2] for row in json.loads(done.stdout)] == ["norte", "sur"]
