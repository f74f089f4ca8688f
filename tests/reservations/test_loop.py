from decimal import Decimal

import pytest

from reservations import actions
from reservations.models import Request
from tests.driving import (
    accept,
    ask,
    car_arrives,
    car_leaves,
    decide,
    drive,
    held,
    history,
    light,
    offered,
    seen,
)
from tests.factories import (
    at,
    later,
    make_region,
    make_space,
    make_station,
)

pytestmark = pytest.mark.django_db


def test_a_driver_goes_from_asking_to_leaving_and_the_light_follows():
    region = make_region()
    space = make_space(region, at(1000), occupancy="vacant")
    assert light(space) == "green"

    driver = ask()
    decide(region, 5)
    assert (seen(driver)["state"], offered(driver), light(space)) == ("offered", space.pk, "red")

    accept(driver, 10)
    assert (seen(driver)["state"], held(driver), light(space)) == ("reserved", space.pk, "red")

    drive(driver, at(950), 150)
    assert light(space) == "yellow_blink"

    car_arrives(space, 160)
    assert (seen(driver)["state"], light(space)) == ("parked", "off")

    car_leaves(space, 2000)
    assert (seen(driver)["state"], light(space)) == ("completed", "green")
    assert history(driver) == ["requested", "offered", "reserved", "parked", "left", "completed"]


def test_what_is_published_is_what_a_fresh_read_gives(django_capture_on_commit_callbacks, monkeypatch):
    published = []
    monkeypatch.setattr("reservations.receivers.publish", published.extend)
    region = make_region()
    bays = list(make_station(region, at(1000), spaces=2, occupancy="vacant").spaces.all())
    steps = [
        lambda t: ask(t=t, max_price=Decimal("30.5"), destination=at(900)),
        lambda t: decide(region, t),
        lambda t: accept(Request.objects.get().pk, t),
        lambda t: car_arrives(bays[0], t),
        lambda t: actions.check_in(Request.objects.get().pk, now=later(t)),
        lambda t: actions.record_energy(Request.objects.get().pk, Decimal(2), now=later(t), actor="device:c"),
        lambda t: actions.finish_stay(Request.objects.get().pk, now=later(t)),
    ]
    for t, step in enumerate(steps):
        with django_capture_on_commit_callbacks(execute=True):
            step(t)
        request = Request.objects.get()
        assert published.pop() == (
            f"driver.{request.driver_id}",
            {"type": "request.changed", "request": seen(request.pk, t)},
        )
