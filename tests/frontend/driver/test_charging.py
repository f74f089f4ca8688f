from django.utils import timezone

from devices.chargers.virtual import VirtualCharger
from devices.registry import register_charger
from tests.devices.rig import Running, eventually, status
from tests.factories import make_space
from tests.frontend.driver.phone import only_request


def test_a_driver_links_a_card_and_starts_and_stops_a_charge(returning, region, web, vehicle):
    region.vacancy_s = 0
    region.save()
    space = make_space(region)
    config = register_charger([space.pk], now=timezone.now(), actor="test").config()
    charger = VirtualCharger(config, web, "2.0.1")
    running = Running(charger.run)
    try:
        phone = returning()
        phone.tap("Menu", "Charging cards", "Link a card")
        phone.fill("Card number (UID)", "04?")
        phone.tap("Save")
        phone.sees("A card's number has 4 to 36 letters and digits.")
        phone.fill("Card number (UID)", "04:a2:2b:7f")
        phone.tap("Save")
        phone.sees("04A22B7F", "Not confirmed yet", "reserve a space and hold the card to its charger")
        phone.is_accessible()
        phone.tap("Unlink")
        eventually(lambda: not vehicle.owner.cards.exists())
        phone.tap("Back", "Back")

        eventually(lambda: status(space) == "free")
        phone.reserve(region)
        eventually(lambda: charger.outlets[0].reservation)
        phone.tap("I have parked", "Start charging")
        phone.sees("Starting. Plug in, if you have not yet.")
        running.loop.call_soon_threadsafe(charger.set_occupied, 0, True)
        phone.sees("Stop charging")
        phone.is_accessible()
        phone.tap("Stop charging")
        phone.sees("Start charging")
        running.loop.call_soon_threadsafe(charger.set_occupied, 0, False)
        eventually(lambda: only_request().statement)
        statement = only_request().statement
        assert (statement["energy_kwh"], statement["energy_basis"]) == (
            round(charger.outlets[0].wh) / 1000,
            "measured",
        )
    finally:
        running.stop()
