"""One driver, from signing up to the statement, with every part of the platform the real one."""

import asyncio
import json
import threading
from contextlib import suppress

import pytest

from core.embedded.locks import wait_until
from devices.nodes.virtual import VirtualNode
from stations.geo import Point

BAY, AT_THE_BAY, ACROSS_TOWN = Point(-41.3, 174.78), Point(-41.3003, 174.78), Point(-41.33, 174.78)
MAKE_A_BAY = f"""
region = Region.objects.create(slug="whole-loop", name="Whole loop", offer_s=600, vacancy_s=1)
station = Station.objects.create(region=region, name="Harbour Gate", lat={BAY.lat}, lon={BAY.lon})
print(Space.objects.create(station=station, label="3", connectors=["type2"], max_kw=22).pk)
"""


class Space:
    """A node on the stack's broker, with the credentials that `register_node` printed."""

    def __init__(self, config):
        self.config, self.shown = config, []
        self.ready = threading.Event()

    async def run(self):
        self.node = VirtualNode(self.config, lambda lights: self.shown.append(lights[0]))
        self.loop, self.task = asyncio.get_running_loop(), asyncio.current_task()
        self.ready.set()
        with suppress(asyncio.CancelledError):
            await self.node.run()

    def senses(self, occupied):
        self.loop.call_soon_threadsafe(self.node.set_occupied, 0, occupied)

    def turns(self, colour):
        assert wait_until(lambda: self.shown[-1:] == [colour], 90), f"{self.shown} did not end in {colour}"


@pytest.fixture
def space(stack):
    registered = stack.run("register_node", "--space", stack.shell(MAKE_A_BAY), "--json")
    space = Space(json.loads(registered.stdout))
    thread = threading.Thread(target=lambda: asyncio.run(space.run()), daemon=True)
    thread.start()
    assert space.ready.wait(30)
    yield space
    space.loop.call_soon_threadsafe(space.task.cancel)
    thread.join(30)


def test_one_driver_goes_through_the_whole_loop_and_the_light_shows_each_colour(stack, space, open_phone):
    space.turns("green")
    phone = open_phone(stack.url, position=ACROSS_TOWN)
    phone.tap("Find a space near me")
    phone.sign_up("whole-loop@example.org")
    phone.add_vehicle("LOOP 1")
    phone.sees("A space for you", "Harbour Gate", "Space 3")
    phone.tap("Accept")
    phone.sees("Held for you until")
    space.turns("red")

    # While the driver's position is fresh and far away, a car in the space cannot be theirs.
    with phone.page.expect_response("**/route/**"):
        phone.move_to(Point(ACROSS_TOWN.lat, ACROSS_TOWN.lon + 0.01))
    space.senses(True)
    space.turns("red_blink")
    phone.shows("First in line at Harbour Gate")
    space.senses(False)
    phone.tap("Accept")
    phone.sees("Held for you until")
    space.turns("red")

    phone.move_to(AT_THE_BAY)
    space.turns("yellow_blink")
    phone.sees("Almost there", "Look for the blinking yellow light at space 3.")

    space.senses(True)
    space.turns("off")
    phone.sees("Cost so far")

    space.senses(False)
    phone.shows("Stay complete")
    phone.sees("Harbour Gate, space 3", "Total")
    space.turns("green")
