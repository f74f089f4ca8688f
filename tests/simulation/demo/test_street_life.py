import asyncio
import random
from datetime import UTC, datetime, timedelta

import pytest

from simulation.demo.bays import Bays
from simulation.demo.car import Car
from simulation.demo.habits import TripPlan
from simulation.demo.strangers import Strangers
from simulation.demo.trip import Trip
from stations.geo import distance_m
from tests.factories import at


class Panel:
    def __init__(self, lights):
        self.lights, self.occupied = lights, [False] * len(lights)

    def set_occupied(self, channel, occupied):
        self.occupied[channel] = occupied


def bays_showing(lights):
    bays, panel = Bays(), Panel(lights)
    bays.watch(panel, range(len(lights)))
    return bays, panel


def test_a_car_goes_round_corners_at_its_speed_and_stops_at_the_end():
    car = Car(at())
    car.head_for(at(100, 100), [at(), at(100), at(100, 100)], 10)
    car.drive(15)
    assert distance_m(car.position, at(100, 50)) == pytest.approx(0, abs=0.1) and not car.arrived
    car.drive(60)
    assert car.position == at(100, 100) and car.arrived


def test_a_bay_is_empty_only_when_its_last_car_has_left():
    bays, panel = bays_showing(["green"])
    bays.enter(0, "a")
    bays.enter(0, "b")
    bays.leave(0, "a")
    assert panel.occupied == [True]
    bays.leave(0, "b")
    assert panel.occupied == [False]


def test_the_town_starts_with_full_hot_spots_and_no_car_in_a_held_space():
    bays, panel = bays_showing(["off"] * 104)
    Strangers(bays, [0, 1, 2, 3], 0.4, random.Random(1)).fill(spared={3, *range(4, 30)})
    assert panel.occupied[:30] == [True] * 3 + [False] * 27
    assert sum(panel.occupied[30:]) == 40


def test_walk_ins_take_only_green_bays_and_intruders_only_those_left_to_them():
    bays, panel = bays_showing(["green", "off", "red", "red", "yellow_blink"])
    strangers, taken = Strangers(bays, [], 1, random.Random(1)), set()
    for _ in range(3600):
        strangers.step(1, reserved=[2, 4])
        taken |= {space for space, occupied in enumerate(panel.occupied) if occupied}
    assert taken == {0, 2}


class Phone:
    """Shows one request, and knows only straight roads."""

    def __init__(self, set_off_in_s):
        set_off_at = (datetime.now(UTC) + timedelta(seconds=set_off_in_s)).isoformat()
        line = {"station": at(900)._asdict(), "set_off_at": set_off_at, "expected_at": set_off_at}
        waiting = {"line": line, "suggestion": None}
        self.request = {"state": "waiting", "waiting": waiting, "displaced": False}
        self.request |= {"offer": None, "reservation": None}

    async def route(self, region, origin, target):
        return [target], 10

    async def report(self, position):
        pass


@pytest.mark.parametrize(("set_off_in_s", "target"), [(600, at()), (-1, at(900))])
def test_a_driver_in_line_stays_put_until_it_is_time_to_go_to_that_station(set_off_in_s, target):
    trip = Trip(Phone(set_off_in_s), TripPlan(at(), destination=at(0, 500)), "town", Bays())
    asyncio.run(trip.step())
    assert trip.car.target == target
