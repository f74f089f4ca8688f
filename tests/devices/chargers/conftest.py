import logging

import pytest
from django.utils import timezone

from devices.chargers import polling
from reservations import actions
from stations.models import Region
from tests.calling import PASSWORD, Caller, decide_now
from tests.devices.chargers.posts import VERSIONS, DirectPost, WiredPost
from tests.factories import CENTRE, make_region, make_station, make_user, make_vehicle

only_201 = pytest.mark.parametrize("version", ["2.0.1"])
only_16 = pytest.mark.parametrize("version", ["1.6"])


class Driver:
    """Has a card, and a reservation by the real clock."""

    def __init__(self, region, position=CENTRE, **wishes):
        self.user = make_user(PASSWORD)
        self.api, self.card = Caller(self.user), f"CAFE{self.user.pk:04X}"
        self.user.cards.create(number=self.card, linked_at=timezone.now())
        self.id = actions.create_request(
            make_vehicle(self.user), position, now=timezone.now(), auto_accept=True, **wishes
        ).pk
        decide_now(region)

    @property
    def sees(self):
        return self.api.get(f"requests/{self.id}/").json()

    @property
    def space(self):
        return (hold := self.sees["reservation"]) and hold["space"]["id"]

    def runs_late(self):
        """Says "I am still coming", in a region that warns early enough for that to count now."""
        Region.objects.update(warning_s=3600)
        self.does("extend")
        Region.objects.update(warning_s=120)

    def does(self, action, **body):
        return self.api.post(f"requests/{self.id}/{action}/", body)


def energy(driver):
    seen = driver.sees
    statement = seen["statement"] or seen["stay"]["so_far"]
    return statement["energy_kwh"], statement["energy_basis"]


@pytest.fixture(params=VERSIONS)
def version(request):
    return request.param


@pytest.fixture
def region(db):
    return make_region(vacancy_s=0)


@pytest.fixture
def bays(region):
    return list(make_station(region, spaces=2).spaces.all())


@pytest.fixture
def direct(version):
    """Makes a charger on these spaces that has booted."""

    def make(*spaces):
        post = DirectPost(version, spaces).connect()
        post.boot()
        return post

    return make


@pytest.fixture
def wired(version, web, monkeypatch, caplog):
    """The same on a real WebSocket. Nothing may log an error meanwhile."""
    monkeypatch.setattr(polling, "EVERY_S", 0.03)
    posts = []

    def make(*spaces):
        posts.append(WiredPost(version, spaces).connect(web))
        assert posts[-1].boot()["status"] == "Accepted"
        return posts[-1]

    yield make
    for post in posts:
        post.socket.close()
    assert [each.getMessage() for each in caplog.get_records("call") if each.levelno >= logging.ERROR] == []
