"""Seeded scenes with every kind of driver, resource and tariff, for property tests."""

import random
from datetime import time
from decimal import Decimal

from reservations.options import Driver, Resource, Rules, Scene
from stations.streets.roads import StraightRoads
from stations.terms import Rates, Terms
from stations.weekly import Period
from tests.factories import NOW, at, later


def scene_of(drivers, resources, now=NOW, **rules):
    return Scene(drivers, resources, Rules(detour_factor=1, **rules), StraightRoads(10, 1), now)


def random_terms(rng):
    def rates():
        return Rates(*(Decimal(rng.randrange(top)) / 1000 for top in (800, 50, 100, 500)))

    def period():
        days = tuple(rng.sample(range(7), rng.randint(3, 7)))
        return Period(days, time(rng.randrange(24), rng.randrange(60)), time(rng.randrange(24)))

    bands = tuple((period(), rates()) for _ in range(rng.choice([0, 1, 3])))
    growth = rng.choice([None, None, Decimal("0.1")])
    return Terms("Europe/Berlin", Decimal(rng.randrange(200)) / 100, rates(), bands, growth)


def random_scene(seed, drivers=30, resources=12, holders=0.3, now=NOW, **rules):
    rng = random.Random(seed)

    def somewhere():
        return at(rng.uniform(-3000, 3000), rng.uniform(-3000, 3000))

    def maybe(low, high):
        return rng.choice([None, rng.uniform(low, high)])

    tariffs = [random_terms(rng) for _ in range(4)]
    places = [
        Resource(
            station=j,
            point=somewhere(),
            free=rng.choice([0, 1, 1, 2]),
            terms=rng.choice(tariffs),
            connectors=rng.choice([("type2",), ("ccs2", "type2"), ("ccs2",)]),
            max_kw=rng.choice([None, 3.7, 11, 50, 150]),
            closed=rng.choice([(), (), ((later(4000), later(9000)),)]),
            charger_holds=rng.random() < 0.1,
        )
        for j in range(resources)
    ]
    people = []
    for _ in range(drivers):
        driver = Driver(
            somewhere(),
            rng.choice([None, somewhere()]),
            rng.random() < 0.5,
            maybe(5, 30),
            maybe(300, 5000),
            maybe(60, 600),
            rng.random(),
            connectors=rng.choice([("type2",), ("ccs2", "type2")]),
            max_ac_kw=maybe(3, 22),
            max_dc_kw=maybe(40, 250),
            battery_kwh=maybe(20, 100),
            energy_kwh=maybe(5, 60),
            stay_s=maybe(600, 40_000),
            range_m=maybe(1000, 9000),
            auto_accept=rng.random() < 0.5,
            attentive=rng.random() < 0.8,
        )
        if rng.random() < holders:
            driver.holds, driver.held_terms = rng.randrange(resources), rng.choice(tariffs)
            driver.reserved_since = now - (later(rng.uniform(0, 900)) - NOW)
        people.append(driver)
    return scene_of(people, places, now, **rules)
