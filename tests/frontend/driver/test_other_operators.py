"""A trip to a charger that only a feed watches, in Chromium at a phone's size."""

from playwright.sync_api import expect

from tests.factories import at, make_station

FED = {"has_light": False, "feed_status": "vacant", "from_feed": True, "occupancy": "vacant"}


def test_the_app_says_that_nothing_protects_the_space_and_that_its_operator_bills(returning, region):
    make_station(region, at(300, 200), spaces=2, name="Mill Lane", **FED)
    phone = returning()
    phone.pin("Mill Lane: 2 of 2 free").click()
    phone.sees("Run by another operator")
    phone.tap("Back")
    phone.ask(region)
    phone.sees("Estimated price", "~€10.00", "anyone else can take it", "You pay the charger's operator")
    phone.is_accessible()
    phone.tap("Accept")
    phone.sees("Park in space 1, then check in.", "anyone else can take it")
    phone.move_to(at(300, 180))
    phone.sees("Almost there")
    phone.tap("I have parked")
    phone.sees("Time parked", "You pay the charger's operator")
    expect(phone.sheet).not_to_contain_text("Cost so far")
    phone.tap("Finish")
    phone.shows("Stay complete")
    phone.sees("You pay the charger's operator")
