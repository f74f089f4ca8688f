import pytest

from tests.calling import new_driver
from tests.factories import at, make_region, make_space


@pytest.fixture
def region(db):
    return make_region()


@pytest.fixture
def space(region):
    return make_space(region, at(east=500))


@pytest.fixture
def driver(space):
    return new_driver()
