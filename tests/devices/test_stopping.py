import asyncio
from contextlib import asynccontextmanager, suppress

import aiomqtt

from devices.nodes import uplink

CONFIG = {"node": "n", "username": "n", "password": "p", "mqtt_url": "mqtt://127.0.0.1"}


def test_a_node_stops_even_if_its_connection_breaks_while_it_says_goodbye(monkeypatch):
    connections = []

    @asynccontextmanager
    async def breaks_when_left(*_, **__):
        connections.append(1)
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(60 if len(connections) == 1 else 0)
        if len(connections) > 1:
            raise AssertionError("It connected again.")
        raise aiomqtt.MqttError("Timed out")
        yield

    async def stop():
        task = asyncio.create_task(uplink.Uplink(CONFIG, print, print).run())
        await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        return task.cancelled()

    monkeypatch.setattr(uplink, "connect", breaks_when_left)
    assert asyncio.run(stop())
