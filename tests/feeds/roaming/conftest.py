import pytest

from stations.models import Tariff
from tests.factories import make_region
from tests.feeds.ocpi.conftest import clock, platform  # noqa: F401
from tests.feeds.roaming.peers import Operator, Provider


@pytest.fixture
def region(db, clock):  # noqa: F811
    region = make_region(timezone="Europe/Berlin", currency="EUR", vacancy_s=0)
    prices = {"per_kwh": "0.50", "start_fee": "1", "per_reserved_minute": "0.10", "per_overstay_minute": "1"}
    region.default_tariff = Tariff.objects.create(region=region, name="Town", tax_percent=25, **prices)
    region.save()
    region.refresh_from_db()
    return region


@pytest.fixture
def provider(region, platform):  # noqa: F811
    return Provider(platform, region, may_reserve=True)


@pytest.fixture
def operator(region, platform):  # noqa: F811
    return Operator(platform, region, chargers="reserve")
