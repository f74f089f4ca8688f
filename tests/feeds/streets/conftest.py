import pytest

from stations.streets.store import save_streets
from tests.factories import make_region
from tests.stations.streets.samples import block


@pytest.fixture
def region(db):
    region = make_region()
    save_streets(region, block())
    return region


@pytest.fixture
def get(client, region):
    def get(route, headers=None, **query):
        return client.get(f"/api/v1/regions/{region.slug}/{route}/", query, headers=headers)

    return get
