import pytest

from kg import Change, KnowledgeGraph
from tests.scratch import asserted, inferred


@pytest.fixture(scope="module")
def shared_store(tmp_path_factory):
    with KnowledgeGraph(tmp_path_factory.mktemp("rules") / "data", empty=True) as opened:
        yield opened


@pytest.fixture
def store(shared_store):
    """An empty store. Emptying it again also proves that all its inferences are retracted."""
    yield shared_store
    shared_store.write(Change(remove=asserted(shared_store)))
    assert not inferred(shared_store)
