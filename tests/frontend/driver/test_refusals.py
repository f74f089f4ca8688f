"""A driver whose word is not taken is told why, and what to do."""

from django.utils import timezone

from reservations import actions
from tests.factories import at, make_space
from tests.frontend.driver.phone import only_request


def test_from_afar_a_driver_is_told_why_nothing_happens_and_on_arriving_it_does(returning, region, vehicle):
    region.max_unseen_stay_s = 4 * 3600
    region.save()
    vehicle.owner.preferences = {"stay_s": 8 * 3600}
    vehicle.owner.save()
    space = make_space(region, at(7000))
    phone = returning()
    phone.allow("409")
    phone.ask(region)
    phone.sees("we keep this space for you for at most 4 hr")
    phone.tap("Accept", "I have parked")
    phone.sees("Your phone was last far from this space")
    phone.tap("More options", "I am still coming")
    phone.sees("If you run late, we will ask you")

    phone.drive_to(space.station.point)
    phone.tap("I have parked", "Stay longer")
    phone.shows("Stay longer")
    phone.sees("at most 4 hr")
    phone.is_accessible()
    phone.tap("Back")
    actions.end_stay(only_request().pk, now=timezone.now(), actor="staff:1", reason="Roadworks")
    phone.sees("Staff ended your stay")

    phone.tap("Done", "Menu", "Vehicles", "Add a vehicle")
    phone.add_vehicle(vehicle.plate.lower().replace(" ", "-"))
    phone.sees("You already have a vehicle with that plate.")
