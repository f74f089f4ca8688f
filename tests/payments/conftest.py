import pytest
from django.db import connection
from stripe import HTTPClient

from payments.audit import disagreements
from tests.payments.paying import Driver, town
from tests.payments.server import KEY, WEBHOOK_SECRET, StandIn


@pytest.fixture
def stripe(db, settings, monkeypatch):
    """Turns payment on. Afterwards, all traffic must fit Stripe's description and the books must agree."""
    stand_in = StandIn()
    settings.STRIPE_KEY = KEY
    settings.STRIPE_URL = stand_in.url
    settings.STRIPE_WEBHOOK_SECRET = WEBHOOK_SECRET
    monkeypatch.setattr(HTTPClient, "INITIAL_DELAY", 0)
    send = HTTPClient.request_with_retries

    def outside_transactions(*args, **kwargs):
        assert all(block._from_testcase for block in connection.atomic_blocks)
        return send(*args, **kwargs)

    monkeypatch.setattr(HTTPClient, "request_with_retries", outside_transactions)
    yield stand_in
    stand_in.close()
    assert stand_in.faults() == []
    assert list(disagreements()) == []


@pytest.fixture
def region(db):
    return town()


@pytest.fixture
def driver(stripe):
    return Driver(stripe)
