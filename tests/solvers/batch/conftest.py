import pytest

from tests.plants import load
from tests.solvers.batch import small
from tests.solvers.batch.tiny import solved


@pytest.fixture(scope="session")
def plant(tmp_path_factory):
    return load(small.write(tmp_path_factory.mktemp("small")))


@pytest.fixture(scope="session")
def planned(plant):
    return solved(plant)[0]
