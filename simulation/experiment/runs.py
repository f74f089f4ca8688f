"""One run: a policy, a load and a seed go in, and the metrics come out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reservations.metrics import ratio
from reservations.options import Driver
from reservations.options.parties import WAITING
from simulation.experiment import booking_figures
from simulation.experiment.allocating import Allocated
from simulation.experiment.booking import WithBookings
from simulation.experiment.cars import Car, Choice, Fate
from simulation.experiment.demand import Person, capacity_s, draw_people
from simulation.experiment.log import Session
from simulation.experiment.reserving import FirstCome
from simulation.experiment.scenario import Scenario
from simulation.experiment.searching import Guided, Queueing, Unguided
from simulation.experiment.town import Town, with_additions, with_square
from simulation.experiment.world import World

LOW_BATTERY_SHARE = 0.2


class Stage(NamedTuple):
    """A scenario with its files read."""

    scenario: Scenario
    town: Town
    sessions: Sequence[Session] = ()


class Result(NamedTuple):
    load: float
    metrics: dict[str, float | None]
    # Of those who asked after the warm-up, how many met each fate.
    drivers: dict[str, int]


def cast(stage: Stage, load: float | None, seed: int) -> tuple[Town, list[Person]]:
    scenario = stage.scenario
    town = with_square(stage.town, scenario, np.random.default_rng([seed, 0]))
    whole = with_additions(town, scenario)
    people = draw_people(
        scenario, town if town.sites else whole, load, stage.sessions, np.random.default_rng([seed, 1])
    )
    return whole, people


def play(scenario: Scenario, town: Town, people: Sequence[Person], policy: str) -> World:
    if policy == "paper":
        town = replace(town, rules=town.rules.as_in_the_paper())
    world = World(scenario, town, people)
    run_policy(world, policy)
    return world


def run_policy(world: World, policy: str) -> None:
    """Drivers without the app search unguided under every policy."""
    if policy in ("reservation", "paper", "allocation"):
        reserving = FirstCome(world) if policy == "reservation" else _allocator(world)
        world.run(reserving, Unguided(world, reserving.displace))
    else:
        unguided = Unguided(world)
        guided = {"guidance": Guided, "guidance_queue": Queueing}.get(policy)
        world.run(guided(world) if guided else unguided, unguided)


def _allocator(world: World) -> Allocated:
    return WithBookings(world) if world.scenario.drivers.booking_share else Allocated(world)


def run(stage: Stage, policy: str, load: float | None, seed: int) -> Result:
    town, people = cast(stage, load, seed)
    wanted_s = sum(person.wishes.stay_s or stage.scenario.demand.mean_stay_s for person in people)
    world = play(stage.scenario, town, people, policy)
    return measure(world, load or wanted_s / capacity_s(town, stage.scenario))


def wandered(car: Car, end_s: float) -> bool:
    """When they could have been at their destination, they were not yet on the way to the space that they got."""
    if car.fate is Fate.PARKED or (car.fate is Fate.SEARCHING and car.target != WAITING):
        return car.hopeful_since_s > car.due_s
    return car.fate is Fate.GAVE_UP or car.due_s <= end_s


def _papers_cost(driver: Driver, choice: Choice) -> float:
    """Equation (6) alone, so that the figure means the same under every policy."""
    dearness = choice.price / max(driver.max_price or 0, 1e-6)
    remoteness = choice.distance_m / max(driver.max_distance_m or 0, 1e-6)
    return driver.price_weight * dearness + (1 - driver.price_weight) * remoteness


def _search_time(world: World, cars: Sequence[Car]) -> float | None:
    """Time to a space alone would reward turning drivers away, so those who gave up count at their full patience."""
    patience_s = world.scenario.drivers.patience_s
    times_s = [car.ended_s - car.person.asks_s for car in cars if car.fate is Fate.PARKED]
    times_s += [patience_s for car in cars if car.fate is Fate.GAVE_UP]
    return ratio(sum(times_s), len(times_s))


def _searches(world: World, cars: Sequence[Car]) -> dict[str, float | None]:
    walks_m = [
        car.choice.distance_m for car in cars if car.fate is Fate.PARKED and car.choice and car.driver.walks
    ]
    return {
        "search_time": _search_time(world, cars),
        "search_time_with_app": _search_time(world, [car for car in cars if car.person.uses_app]),
        "search_time_without_app": _search_time(world, [car for car in cars if not car.person.uses_app]),
        "walk_m": ratio(sum(walks_m), len(walks_m)),
    }


def _charges(world: World, cars: Sequence[Car]) -> dict[str, float | None]:
    """What the cars got in the stays that they really made. One who gave up got nothing."""
    parked = [car for car in cars if car.fate is Fate.PARKED]
    scene = world.scene([], reserving=False)
    scene = scene.at(world.now, [replace(car.driver, stay_s=car.true_stay_s) for car in parked], 0)
    got = scene.assess(range(len(parked)), [car.target for car in parked])
    wanted_kwh = sum(car.driver.energy_kwh or 0 for car in cars if car.fate in (Fate.PARKED, Fate.GAVE_UP))
    return {
        "energy_share": ratio(float(got.energy_kwh.sum()), wanted_kwh),
        "charge_time": ratio(float(got.charge_s.sum()), len(parked)),
    }


def measure(world: World, load: float) -> Result:
    tally = world.tally
    end_s = world.scenario.duration_s
    asked = [car for car in world.cars if world.scenario.warm_up_s <= car.person.asks_s < end_s]
    cars = [car for car in asked if not car.person.no_show]
    parked = [(car, car.choice) for car in cars if car.fate is Fate.PARKED and car.choice]
    tally.requests = len(cars)
    tally.parked = len(parked)
    tally.wandered = sum(wandered(car, end_s) for car in cars)
    tally.cost = sum(_papers_cost(car.driver, choice) for car, choice in parked)
    tally.to_space_s = sum(car.ended_s - car.person.asks_s for car, _ in parked)
    stuck = sum(car.fate is Fate.SEARCHING and car.target == WAITING and car.due_s <= end_s for car in cars)
    low = sorted(cars, key=lambda car: car.person.wishes.range_m or 0)[: round(LOW_BATTERY_SHARE * len(cars))]
    more = {
        "use": ratio(tally.occupied_s + tally.reserved_s, tally.space_s),
        "gave_up": ratio(sum(car.fate is Fate.GAVE_UP for car in cars), len(cars)),
        "wandering_at_end": ratio(stuck, len(parked)),
        "low_battery_served": ratio(sum(car.fate is Fate.PARKED for car in low), len(low)),
        "driven_m": ratio(sum(car.odometer_m(end_s) for car in cars), len(cars)),
        "price": ratio(sum(choice.price for _, choice in parked), len(parked)),
        "moves": ratio(sum(car.moves for car in cars), len(cars)),
        "broken": ratio(sum(car.breaks for car in cars), len(cars)),
    }
    fates = Counter(car.fate for car in asked)
    return Result(
        load,
        tally.metrics()
        | more
        | _searches(world, cars)
        | _charges(world, cars)
        | booking_figures.measure(world, cars),
        {"asked": len(asked)} | {fate.name.lower(): fates[fate] for fate in Fate},
    )
