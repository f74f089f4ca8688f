import pytest
from django.utils import timezone

from tests.factories import later, make_region
from tests.feeds.ocpi.platforms import Platform


@pytest.fixture
def clock(monkeypatch):
    """Call it with the seconds after NOW."""

    def set_to(seconds):
        monkeypatch.setattr(timezone, "now", lambda: later(seconds))

    set_to(0)
    return set_to


@pytest.fixture
def region(db, clock):
    return make_region(timezone="Europe/Berlin")


@pytest.fixture
def platform(settings):
    settings.OCPI_ALLOW_PRIVATE = True
    with Platform() as server:
        yield server
        server.shutdown()
