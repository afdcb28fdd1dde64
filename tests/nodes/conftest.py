from contextlib import ExitStack, closing

import pytest

from kg import KnowledgeGraph
from tests.postgres import Cable, Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as started:
        yield started


@pytest.fixture
def cable(postgres):
    with closing(Cable(postgres.port)) as plugged:
        yield plugged


@pytest.fixture
def database(postgres):
    return postgres.new_database()


@pytest.fixture
def node(postgres, database, tmp_path):
    with ExitStack() as opened:
        yield lambda name, port=None, **settings: opened.enter_context(
            KnowledgeGraph(
                tmp_path / name, empty=True, settings={"log": postgres.url(database, port), **settings}
            )
        )
