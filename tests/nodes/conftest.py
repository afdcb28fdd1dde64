from contextlib import closing

import pytest

from tests.postgres import Cable, Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as started:
        yield started


@pytest.fixture
def cable(postgres):
    with closing(Cable(postgres.port)) as plugged:
        yield plugged
