"""The W3C SPARQL 1.1 suite over HTTP. With -s, it prints the counts that docs/sparql.md gives."""

from urllib.parse import quote

import pyoxigraph as ox
import pytest
import requests
from rdflib import RDF, Graph, Namespace, URIRef

from tests.endpoint.partner import Partner, answering
from tests.endpoint.w3c import MF, QT, Alone, OverHttp, Suite, graph_form

HT = Namespace("http://www.w3.org/2011/http#")
CNT = Namespace("http://www.w3.org/2011/content#")
SD = Namespace("http://www.w3.org/ns/sparql-service-description#")

FOLDERS = {
    "query": "aggregates bind bindings cast construct exists functions grouping negation project-expression "
    "property-path subquery syntax-query",
    "update": "add basic-update clear copy delete-data delete-insert delete-where delete drop move "
    "syntax-update-1 syntax-update-2 update-silent",
    "results": "csv-tsv-res json-res",
    "federation": "syntax-fed service",
}
#: Each of these must fail on pyoxigraph alone too, and must be taken off the list once it passes.
SKIPPED = {
    "aggregates/agg-groupconcat-04": "GROUP_CONCAT keeps a language tag that all its values share",
    "aggregates/agg-groupconcat-06": "GROUP_CONCAT keeps a language tag that all its values share",
    "aggregates/agg-empty-group-count-graph": "GRAPH ?g is not applied graph by graph to a subquery",
    "bindings/graph": "GRAPH ?g is not applied graph by graph to VALUES",
    "negation/graph-minus": "GRAPH ?g counts as a variable that both sides of MINUS share",
    "functions/bnode01": "BNODE(text) gives the same node in every row",
    "property-path/zero_or_more_set_start": "A path of length zero matches only terms that the graph holds",
    "property-path/zero_or_more_set_end": "A path of length zero matches only terms that the graph holds",
    "property-path/zero_or_one_set_start": "A path of length zero matches only terms that the graph holds",
    "property-path/zero_or_one_set_end": "A path of length zero matches only terms that the graph holds",
    "csv-tsv-res/csv03": "Results spell a number by its value, not as it was written",
}
STATUSES = {"OK": "200", "Created": "201", "NoContent": "204", "NotFound": "404"}
FORMATS = {
    "boolean": ("results+json", "results+xml"),
    "tabular": ("results+json", "results+xml", "csv", "values"),
}
FORMATS["RDF"] = ("turtle", "rdf+xml", "n-triples")


@pytest.fixture(scope="module")
def partner():
    with Partner() as started:
        yield started


@pytest.fixture(scope="module")
def store(serve_for_module, partner):
    return OverHttp(serve_for_module("--plain", "--allow-service", f"{partner.url}/*"))


@pytest.fixture(scope="module")
def root(public_data):
    return public_data / "w3c-sparql"


def failure(suite, test, store):
    try:
        suite.check(test, store)
    except (AssertionError, SyntaxError, RuntimeError) as error:
        return repr(error)[:500]
    return None


def stand_in_for_endpoints(suite, test, partner):
    services = list(suite.graph.objects(test, MF.action / QT.serviceData))
    names = [str(suite.graph.value(service, QT.endpoint)) for service in services]
    suite.moved = {name: f"{partner.url}/{number}" for number, name in enumerate(names)}
    for number, service in enumerate(services):
        partner.paths[f"/{number}"] = answering(suite.text(suite.graph.value(service, QT.data)))


@pytest.mark.parametrize("part", FOLDERS)
def test_queries_and_updates(part, root, store, partner):
    faults, total, skipped = {}, 0, 0
    for folder in FOLDERS[part].split():
        suite = Suite(root, folder)
        for name, test in suite.tests().items():
            stand_in_for_endpoints(suite, test, partner)
            fault, total = failure(suite, test, store), total + 1
            if f"{folder}/{name}" in SKIPPED:
                skipped += 1
                assert fault, f"{name} passes now"
                assert failure(suite, test, Alone()), f"pyoxigraph alone passes {name}"
            elif fault:
                faults[f"{folder}/{name}"] = fault
    print(f"\n{part}: {total - skipped - len(faults)} of {total}")
    assert total and not faults, "\n".join(f"{name}: {fault}" for name, fault in faults.items())


def test_the_entailment_tests_that_need_no_inference(root, store):
    """--plain infers nothing, so it passes just those that pyoxigraph alone does."""
    suite = Suite(root, "entailment")
    ours, alone = (
        {name for name, test in suite.tests().items() if not failure(suite, test, one)}
        for one in (store, Alone())
    )
    print(f"\nentailment: {len(ours)} of {len(suite.tests())}")
    assert alone and ours >= alone


@pytest.mark.parametrize(
    ("folder", "manifest"),
    [
        ("protocol", "manifest.ttl"),
        ("graph-store-protocol", "manifest-direct.ttl"),
        ("graph-store-protocol", "manifest-indirect.ttl"),
    ],
)
def test_protocols(folder, manifest, root, store):
    suite = Suite(root, folder, manifest)
    value = suite.graph.value
    # One Graph Store test is defined but missing from its manifest's list.
    tests = set(suite.graph.subjects(MF.action))
    for test in tests:
        store.load(*suite.dataset(test))
        ours = f"{store.url}/store"
        names = {
            "http://www.example/gsp": ours,
            quote("http://www.example/gsp", ""): quote(ours, ""),
            "/gsp": "/store",
        }
        for request in suite.graph.items(value(value(test, MF.action), HT.requests)):
            path = renamed(value(request, HT.absolutePath), names).replace("/sparql/", "/sparql", 1)
            body = value(request, HT.body)
            sent = requests.Request(
                value(request, HT.methodName),
                store.url,
                headers_of(suite, request),
                data=body
                and renamed(value(body, CNT.chars), names).encode(value(body, CNT.characterEncoding)),
            ).prepare()
            # requests would undo the percent-encoding that two of the tests are about.
            sent.url = store.url + path
            response = store.session.send(sent)
            check_response(suite, value(request, HT.resp), response, names, f"{test}: {response.text}")
    print(f"\n{folder}/{manifest}: {len(tests)} of {len(tests)}")
    assert len(tests) >= 5


def renamed(text, names):
    for theirs, ours in names.items():
        text = text.replace(theirs, ours)
    return text


def headers_of(suite, message):
    listed = suite.graph.value(message, HT.headers)
    fields = suite.graph.items(listed) if listed else ()
    return {str(suite.graph.value(f, HT.fieldName)): str(suite.graph.value(f, HT.fieldValue)) for f in fields}


def check_response(suite, expected, response, names, label):
    value = suite.graph.value
    statuses = [status.partition("#")[2] for status in suite.graph.objects(expected, MF.expectedStatus)]
    starts = tuple(STATUSES.get(name) or name.removeprefix("StatusCode")[0] for name in statuses)
    assert str(response.status_code).startswith(starts), label
    for name, text in headers_of(suite, expected).items():
        assert response.headers[name] == text, label
    if (truth := value(expected, MF.expectedBoolean)) is not None:
        assert response.json()["boolean"] is truth.toPython(), label
    if kind := value(expected, MF.expectedFormat):
        assert response.headers["Content-Type"].partition(";")[0].endswith(FORMATS[str(kind)]), label
    if variable := value(expected, MF.expectedLocation):
        names[str(variable)] = response.headers["Location"]
    if body := value(expected, HT.body):
        texts = response.text, renamed(value(body, CNT.chars), names)
        ours, theirs = (graph_form(ox.parse(text, ox.RdfFormat.TURTLE)) for text in texts)
        assert ours == theirs, label


@pytest.mark.parametrize("media_type", ["text/turtle", "application/rdf+xml", "application/ld+json"])
def test_the_service_description_is_rdf_names_its_endpoint_and_keeps_to_the_vocabulary(store, media_type):
    store.update("DROP ALL; INSERT DATA { GRAPH <urn:x:g> { <urn:x:s> <urn:x:p> 1 } }")
    response = store.session.get(f"{store.url}/sparql", headers={"Accept": media_type})
    graph = Graph().parse(data=response.text, format=media_type)
    (service,) = graph.subjects(SD.endpoint, URIRef(f"{store.url}/sparql"))
    assert (service, RDF.type, SD.Service) in graph
    assert set(graph.objects(service, SD.feature)) == {SD.BasicFederatedQuery}
    assert list(graph.objects(service, SD.defaultDataset / SD.defaultGraph))
    assert list(graph.objects(service, SD.defaultDataset / SD.namedGraph / SD.name)) == [URIRef("urn:x:g")]
