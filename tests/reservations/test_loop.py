import pytest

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
    make_region,
    make_space,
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
