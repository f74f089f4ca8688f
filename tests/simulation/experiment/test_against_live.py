"""One script, played by the simulator and then by the live actions and decisions on PostgreSQL."""

import heapq
from decimal import Decimal

import pytest

from reservations.models import Event
from reservations.options import Driver
from simulation.experiment import runs
from simulation.experiment.demand import Person
from simulation.experiment.scenario import parse
from simulation.experiment.supply import town_of
from stations.geo import Point, distance_m
from stations.models import Space, Tariff
from tests.driving import (
    ask,
    car_arrives,
    car_leaves,
    decide,
    drive,
    free_at_once,
    held,
)
from tests.factories import (
    NOW,
    at,
    make_region,
    make_space,
)

STATIONS = [(at(0), "0.30"), (at(1500), "0.50"), (at(4000), "0.40")]
# Asks at, from, to, stays for.
SCRIPT = [
    (1, at(200), at(0), 100),
    (2, at(-3000), at(0), 700),
    (3, at(1300), at(1500), 411),
    (17, at(1000), at(1450), 300),
    (33, at(3000), at(3900), 200),
    (34, at(2500), at(3950), 100),
]
END_S = 1200


def wishes(stay_s):
    return {"max_price": 20, "max_distance_m": 9000, "energy_kwh": 0.5, "stay_s": stay_s, "auto_accept": True}


def simulated(region):
    (variant,) = parse(
        {
            "start": NOW.replace(tzinfo=None),
            "duration_s": END_S,
            "supply": {"region": region.slug},
            "demand": {"drivers": 1},
        }
    )
    people = [Person(t, Driver(start, goal, **wishes(stay_s))) for t, start, goal, stay_s in SCRIPT]
    world = runs.World(variant.scenario, town_of(variant.scenario), people)
    hold, assignments = world.hold, []

    def noting(car, resource):
        assignments.append((round(world.env.now, 1), world.cars.index(car), resource))
        hold(car, resource)

    world.hold = noting
    runs.run_policy(world, "allocation")
    return sorted(assignments)


class LiveDriver:
    def __init__(self, region, t, start, goal, stay_s):
        self.region, self.goal, self.stay_s, self.space = region, goal, stay_s, None
        self.pk = ask(
            start, t, destination=goal, near="position", **wishes(stay_s) | {"max_price": Decimal(20)}
        )
        self.set_out(t, start, goal)

    def set_out(self, t, start, end):
        self.leg = t, start, end, distance_m(start, end) * self.region.detour_factor / self.region.speed_mps

    def position(self, t):
        left, start, end, seconds = self.leg
        share = min(1, (t - left) / seconds) if seconds else 1
        return Point(*(a + share * (b - a) for a, b in zip(start, end, strict=True)))


def live(region, spaces):
    agenda = [(t, 1, "decide", None) for t in range(0, END_S, 15)] + [
        (row[0], 0, "ask", row) for row in SCRIPT
    ]
    heapq.heapify(agenda)
    drivers, driving = [], []
    while agenda and agenda[0][0] < END_S:
        t, _, what, subject = heapq.heappop(agenda)
        for driver in driving:
            drive(driver.pk, driver.position(t), t)
        if what == "ask":
            drivers.append(LiveDriver(region, *subject))
            driving.append(drivers[-1])
            free_at_once(region, t=t)
        elif what == "decide" and driving:
            decide(region, t)
        elif what == "arrive" and subject[0].leg is subject[1]:
            driving.remove(subject[0])
            car_arrives(subject[0].space, t)
            heapq.heappush(agenda, (t + subject[0].stay_s, 0, "leave", subject[0].space))
        elif what == "leave":
            car_leaves(subject, t)
            free_at_once(region, subject, t=t)
        for driver in driving:
            if (space_id := held(driver.pk)) and space_id != getattr(driver.space, "pk", None):
                driver.space = Space.objects.get(pk=space_id)
                driver.set_out(t, driver.position(t), driver.space.station.point)
                heapq.heappush(agenda, (t + driver.leg[3], 0, "arrive", (driver, driver.leg)))
    ids = [driver.pk for driver in drivers]
    return sorted(
        (round((event.at - NOW).total_seconds(), 1), ids.index(event.request_id), spaces.index(event.space))
        for event in Event.objects.filter(kind="reserved")
    )


@pytest.mark.django_db
@pytest.mark.parametrize(("lines", "shows"), [(False, "moved"), (True, "joined_line")])
def test_the_simulator_and_the_live_system_make_the_same_assignments_at_the_same_times(lines, shows):
    region = make_region(lines=lines)
    spaces = [
        make_space(
            region,
            point,
            occupancy="vacant",
            tariff=Tariff.objects.create(region=region, per_kwh=price, per_reserved_minute="0.05"),
        )
        for point, price in STATIONS
    ]
    assignments = simulated(region)
    assert live(region, spaces) == assignments
    assert {driver for _, driver, _ in assignments} == set(range(len(SCRIPT)))
    assert Event.objects.filter(kind=shows).exists(), "the script should include this"
    assert any(t % 15 for t, _, _ in assignments), "the script should include an immediate allocation"
