"""A real gateway, broker and serial port, with hand-played nodes at the other end."""

import asyncio
import json
import os
import threading
import tty
from contextlib import ExitStack, suppress
from urllib.parse import parse_qs, urlsplit

import paho.mqtt.client as paho
from django.utils import timezone

from benchmarks.rig.servers import PATIENCE_S, listens
from core.embedded.locks import wait_until
from core.embedded.mqtt import free_port
from devices import registry
from devices.models import Device
from devices.nodes.broker import EmbeddedBroker
from devices.nodes.frames import Frame, FrameReader
from devices.nodes.gateway.service import Gateway
from devices.nodes.protocol import topic_of
from devices.nodes.serial_port import SerialPort
from reservations.availability import with_status
from stations.models import Space
from tests.factories import make_region, make_station


def eventually(condition):
    assert wait_until(condition, PATIENCE_S)


def status(space):
    return with_status(Space.objects.filter(pk=space.pk), timezone.now()).get().status


class Running:
    """A coroutine on a loop and a thread of its own."""

    def __init__(self, make):
        started = threading.Event()

        async def main():
            self.loop, self.task = asyncio.get_running_loop(), asyncio.current_task()
            started.set()
            with suppress(asyncio.CancelledError):
                await make()

        self.thread = threading.Thread(target=asyncio.run, args=(main(),), daemon=True)
        self.thread.start()
        started.wait()

    def stop(self):
        if self.thread.is_alive():
            self.loop.call_soon_threadsafe(self.task.cancel)
            self.thread.join(PATIENCE_S)
            assert not self.thread.is_alive()


class Embedded:
    def __init__(self):
        self.port = free_port()
        self.url, self.node_url = (
            f"mqtt://evpark:secret@127.0.0.1:{self.port}",
            f"mqtt://127.0.0.1:{self.port}",
        )

    def start(self):
        async def serve():
            self.broker = EmbeddedBroker(self.url)
            await self.broker.serve()

        self.running = Running(serve)
        eventually(lambda: listens(self.port))
        return self

    def stop(self):
        self.running.stop()


class Client:
    """An MQTT client that keeps what it is sent. `accepted` says whether the broker let it in."""

    def __init__(self, url, username=None, password=None, will=None, identifier=""):
        parts = urlsplit(url)
        self.heard, self.accepted, self.gone, self.granted = [], None, False, {}
        self.paho = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, identifier, reconnect_on_failure=False
        )
        client.username_pw_set(username or parts.username, password or parts.password)
        if parts.scheme == "mqtts":
            client.tls_set(parse_qs(parts.query)["ca"][0])
        if will:
            client.will_set(will, "offline", qos=1, retain=True)
        client.on_connect = lambda *event: setattr(self, "accepted", not event[3].is_failure)
        client.on_disconnect = lambda *_: setattr(self, "gone", True)
        client.on_subscribe = lambda *event: self.granted.update({event[2]: not event[3][0].is_failure})
        client.on_message = lambda *event: self.heard.append((event[2].topic, event[2].payload))
        client.connect(parts.hostname, parts.port)
        client.loop_start()
        eventually(lambda: self.accepted is not None or self.gone)

    def subscribe(self, topic):
        _, number = self.paho.subscribe(topic, qos=1)
        eventually(lambda: number in self.granted)
        return self.granted[number]

    def publish(self, topic, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.paho.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def lose_power(self):
        self.paho.socket().shutdown(2)

    def stop(self):
        self.paho.disconnect()
        self.paho.loop_stop()


class Wire:
    """A pty behind a fixed name, as a USB adapter is behind /dev/serial/by-id."""

    def __init__(self, path):
        self.path = str(path)
        self.plug_in()

    def plug_in(self):
        self.far, self.near = os.openpty()
        tty.setraw(self.near)
        os.set_blocking(self.far, False)
        os.symlink(os.ttyname(self.near), self.path)
        self.reader, self.frames = FrameReader(), []

    def stop(self):
        os.unlink(self.path)
        os.close(self.far)
        os.close(self.near)

    def write(self, data):
        os.set_blocking(self.far, True)
        os.write(self.far, data)
        os.set_blocking(self.far, False)

    def read(self):
        with suppress(BlockingIOError):
            return os.read(self.far, 4096)
        return b""

    def sent_to(self, node):
        self.frames += filter(None, self.reader.feed(self.read()))
        return [frame.payload for frame in self.frames if frame.node == node]


class Node:
    """Plays a node by hand, over whichever transport the rig uses."""

    def __init__(self, rig, credentials, spaces):
        self.rig, self.config, self.spaces = rig, credentials.config(), spaces
        self.name, self.pk, self.space = credentials.device.name, credentials.device.pk, spaces[0]
        self.boot, self.seq = "first", 0

    def connect(self):
        if not self.rig.wire:
            self.client = self.rig.client(self.config, will=topic_of(self.name, "status"))
            assert self.client.subscribe(topic_of(self.name, "lights"))
        return self

    def send(self, payload, kind="state", retain=False):
        payload = json.dumps(payload).encode() if isinstance(payload, dict) else payload
        if self.rig.wire:
            self.rig.wire.write(Frame(self.name, kind, payload).encode())
        else:
            self.client.publish(topic_of(self.name, kind), payload, retain)

    def report(self, *occupied, retain=False, **more):
        """Returns once the gateway has stored it."""
        self.seq += 1
        state = {"boot": self.boot, "seq": self.seq, **({"occupied": occupied} if occupied else {}), **more}
        self.send(state, retain=retain)
        eventually(lambda: (self.row.boots[:1], self.row.seq) == ([self.boot], self.seq))

    def lose_power(self):
        """On a wire, a base station says so for the node."""
        self.send(b"offline", "status") if self.rig.wire else self.client.lose_power()

    @property
    def row(self):
        return Device.objects.get(pk=self.pk)

    @property
    def commands(self):
        wire = self.rig.wire
        payloads = wire.sent_to(self.name) if wire else [payload for _, payload in self.client.heard]
        return [json.loads(payload) for payload in payloads]

    def shows(self, *lights):
        eventually(lambda: self.commands and self.commands[-1]["lights"] == list(lights))


class Rig:
    def __init__(self, broker, wire=None):
        self.broker, self.wire = broker, wire
        self.region = make_region(vacancy_s=0)
        self.parts = [broker, *filter(None, [wire])]

    def start_gateway(self):
        ports = [SerialPort(self.wire.path)] if self.wire else []
        self.gateway = gateway = Gateway(self.broker.url, ports)
        self.running = self.run(gateway.run)
        eventually(lambda: gateway._beaten_for and all(port._writer for port in ports))

    def run(self, make):
        self.parts.append(Running(make))
        return self.parts[-1]

    def client(self, config=None, **options):
        """With a device's account, or the server's."""
        account = (
            (self.broker.node_url, config["username"], config["password"]) if config else (self.broker.url,)
        )
        self.parts.append(Client(*account, **options))
        return self.parts[-1]

    def spaces(self, count=1):
        return list(make_station(self.region, spaces=count).spaces.all())

    def register(self, channels=1, **options):
        spaces = self.spaces(channels)
        return Node(
            self, registry.register_node([space.pk for space in spaces], **acting(), **options), spaces
        )

    def node(self, channels=1, **options):
        return self.register(channels, **options).connect()

    def set_vacancy(self, seconds):
        self.region.vacancy_s = seconds
        self.region.save()

    def stop(self):
        with ExitStack() as stack:
            for part in self.parts:
                stack.callback(part.stop)


def acting():
    return {"now": timezone.now(), "actor": "staff:test"}
