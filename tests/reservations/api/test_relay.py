import asyncio

import pytest

from reservations import positions
from reservations.api.relay import Relay
from tests.factories import at, later

pytestmark = pytest.mark.usefixtures("services")


def test_the_last_position_of_each_request_is_the_one_kept():
    async def drive():
        relay = Relay()
        for second in range(3):
            relay.put(1, at(east=second), later(second))
            relay.put(2, at(north=second), later(second))
        await relay.flush()

    asyncio.run(drive())
    assert positions.latest([1, 2]) == {1: (at(east=2), later(2), True), 2: (at(north=2), later(2), True)}


def test_no_position_outlives_its_request_whether_written_or_still_gathered():
    async def drive():
        relay = Relay()
        relay.put(1, at(), later(0))
        await relay.flush()
        for request_id in (1, 2):
            relay.put(request_id, at(east=5), later(1))
        relay.forget(1)
        await relay.flush()

    asyncio.run(drive())
    assert positions.latest([1, 2]).keys() == {2}
