"""How drivers who book fared, and how the others did."""

from collections.abc import Sequence

from reservations.metrics import ratio
from reservations.options.booking.rules import ON_TIME_S
from simulation.experiment.cars import Car, Fate
from simulation.experiment.world import World


def measure(world: World, cars: Sequence[Car]) -> dict[str, float | None]:
    """Those about bookings are None where nobody tried to book. A booking that is not yet due is left out."""
    over = [car for car in cars if car.due_s + ON_TIME_S <= world.scenario.duration_s]
    booked = [car for car in over if car.booked_at is not None]
    kept = [car for car in booked if car.fate is Fate.PARKED and car.ended_s <= car.due_s + ON_TIME_S]
    at_own = sum(world.resources[car.target].station == car.booked_at for car in kept)
    others = [car for car in cars if car.booked_at is None]
    return {
        "booked": ratio(len(booked), sum(car.person.books_ahead_s is not None for car in over)),
        "bookings_kept": ratio(len(kept), len(booked)),
        "bookings_at_own_station": ratio(at_own, len(booked)),
        "others_gave_up": ratio(sum(car.fate is Fate.GAVE_UP for car in others), len(others)),
    }
