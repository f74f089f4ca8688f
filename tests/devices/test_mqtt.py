import asyncio
import json
import socket

import aiomqtt
import pytest
from django.db import connection
from django.utils import timezone

from core.embedded.locks import wait_until
from devices import registry
from devices.models import Device, Stray
from devices.nodes import lights, logins, uplink, virtual
from devices.nodes.gateway.broker_link import BrokerLink
from devices.nodes.gateway.inbox import Inbox
from devices.nodes.protocol import topic_of
from devices.nodes.virtual import VirtualNode
from reservations.actions import set_in_service
from reservations.models import Event
from tests.devices.rig import Embedded, acting, eventually, status
from tests.factories import make_region, make_space

on_both = pytest.mark.parametrize("rig", ["embedded", "mosquitto"], indirect=True)
on_mosquitto = pytest.mark.parametrize("rig", ["mosquitto"], indirect=True)


@on_both
def test_a_node_reaches_only_its_own_topics_and_only_with_its_current_password(rig):
    mine, other = rig.register(), rig.register()
    theirs = {kind: topic_of(other.name, kind) for kind in ("state", "status", "lights")}
    other.client = rig.client(other.config, identifier=other.name)
    other.client.subscribe(theirs["lights"])
    other.report(True)
    other.shows("off")
    server = rig.client()
    server.subscribe("evpark/#")

    mine.client = rig.client(mine.config, will=theirs["status"], identifier=other.name)
    assert not any(mine.client.subscribe(topic) for topic in [*theirs.values(), "#", "evpark/v1/+/lights"])
    for topic in [*theirs.values(), topic_of(mine.name, "lights")]:
        mine.client.publish(topic, b"forged", retain=True)
    mine.report(False)
    mine.client.lose_power()
    eventually(lambda: mine.client.gone)
    other.report(True)
    eventually(lambda: sum(topic == theirs["state"] for topic, _ in server.heard) >= 1)
    assert mine.client.heard == []
    assert not {b"forged", b"offline"} & {payload for _, payload in server.heard}

    assert not rig.client({**other.config, "password": mine.config["password"]}).accepted
    assert not rig.client({"username": "evpark", "password": "wrong"}).accepted
    renewed = registry.rotate(other.pk, now=timezone.now())
    eventually(lambda: other.client.gone)
    assert not rig.client(other.config).accepted
    assert rig.client(renewed.config()).accepted


@on_both
def test_after_the_broker_restarts_every_light_is_sent_again_and_nobody_is_blamed(rig):
    node = rig.node()
    node.report(False)
    node.shows("green")
    rig.broker.stop()
    eventually(lambda: rig.gateway.broker.connected_at is None)
    set_in_service([node.space.pk], False, **acting())
    rig.broker.start()
    node.connect().shows("red")
    eventually(lambda: rig.gateway._beaten_for == rig.gateway.broker.connected_at)
    node.report(False)
    assert Event.objects.filter(kind=Event.Kind.OCCUPANCY).count() == 2


@on_mosquitto
def test_two_gateways_record_each_change_once(rig):
    first = rig.running
    rig.start_gateway()
    node = rig.node()
    for occupied in (False, True, False, True, False):
        node.report(occupied)
    node.shows("green")
    first.stop()
    node.report(True)
    node.shows("off")
    assert Event.objects.filter(kind=Event.Kind.OCCUPANCY).count() == 7
    by_version = {(command["version"], *command["lights"]) for command in node.commands}
    assert len(by_version) == len(dict(by_version))


def test_the_gateway_outlives_its_connections_and_a_heartbeat_repairs_a_lost_signal(
    rig, redis_connection, monkeypatch
):
    node = rig.node()
    node.report(False)
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid <> pg_backend_pid()"
        )
    eventually(lambda: redis_connection.client_kill_filter(_type="pubsub"))
    set_in_service([node.space.pk], False, **acting())
    node.shows("red")

    monkeypatch.setattr(lights, "CHANNEL", "nowhere")
    set_in_service([node.space.pk], True, **acting())
    node.report(False)
    node.shows("green")


@on_both
def test_off_the_shelf_sensors_give_occupancy(rig):
    tts, chirp = "v3/city@ttn/devices/bay-1/up", "application/7/device/0011223344556677/event/up"
    cases = [
        ("tts", tts, [], {"uplink_message": {"decoded_payload": {"occupied": True}}}),
        ("chirpstack", chirp, [], {"object": {"occupied": True}, "time": "1970-01-01T00:00:00Z"}),
        ("generic", "yard/7", ["$.bays[1].car"], {"bays": [{"car": 0}, {"car": 1}]}),
        ("esphome", "garage/binary_sensor/car/state", [], b"ON"),
    ]
    spaces = rig.spaces(len(cases))
    clients = []
    for space, (preset, topic, paths, _) in zip(spaces, cases, strict=True):
        config = registry.register_sensor([space.pk], preset, [topic], paths, **acting()).config()
        clients.append(rig.client(config, will="garage/status" if preset == "esphome" else None))

    def heard():
        for client, (_, topic, _, payload) in zip(clients, cases, strict=True):
            client.publish(topic, payload)
        return all(status(space) == "occupied" for space in spaces)

    eventually(heard)
    assert Device.objects.get(preset="chirpstack").skew_s < -1e9
    clients[-1].lose_power()
    eventually(lambda: status(spaces[-1]) == "unknown")


def test_a_virtual_node_shows_its_light_and_goes_dark_without_a_server(rig):
    registered = rig.register(2)
    node = VirtualNode(registered.config | {"heartbeat_s": 0.2})
    running = rig.run(node.run)
    eventually(lambda: node.lights == ["green", "green"])
    running.loop.call_soon_threadsafe(node.set_occupied, 1, True)
    eventually(lambda: node.lights == ["green", "off"])
    rig.client().publish(topic_of("stranger", "state"), {"boot": "a", "seq": 1})
    eventually(lambda: Stray.objects.filter(source="stranger").exists())
    rig.running.stop()
    eventually(lambda: node.lights == ["off", "off"])


def test_a_virtual_node_repeats_a_change_until_a_command_says_that_it_was_heard(rig, monkeypatch):
    monkeypatch.setattr(virtual, "FIRST_RETRY_S", 0.02)
    rig.running.stop()
    registered, server = rig.register(), rig.client()
    server.subscribe(topic_of(registered.name, "state"))
    node = VirtualNode(registered.config | {"heartbeat_s": 10**7})
    running = rig.run(node.run)
    eventually(lambda: server.heard)
    running.loop.call_soon_threadsafe(node.set_occupied, 0, True)
    eventually(lambda: sum(json.loads(state)["occupied"] == [True] for _, state in server.heard) >= 3)
    first, *_, last = (json.loads(state) for _, state in server.heard)

    def command(light, state):
        body = {"version": 1, "lights": [light], "boot": state["boot"], "seq": state["seq"]}
        server.publish(topic_of(registered.name, "lights"), body)
        eventually(lambda: node.lights == [light])

    command("red", first)
    sent = node._seq
    eventually(lambda: node._seq > sent + 1)
    command("green", last)
    eventually(lambda: json.loads(server.heard[-1][1])["lights"] == ["green"])
    sent = node._seq
    assert not wait_until(lambda: node._seq > sent, 1)


@on_mosquitto
def test_two_holders_of_one_configuration_and_a_refused_subscription_are_named(rig, caplog, monkeypatch):
    monkeypatch.setattr(uplink, "retry_pause_s", lambda failures, longest_s: 0.05)
    config = rig.register().config
    for node in ("another", config["node"], config["node"]):
        rig.run(uplink.Uplink(config | {"node": node}, lambda *command: None, lambda: None).run)
    eventually(lambda: f"{config['node']} keeps being cut off" in caplog.text)
    eventually(lambda: "does not let another subscribe to evpark/v1/another/lights" in caplog.text)
    caplog.clear()


@on_mosquitto
@pytest.mark.parametrize("part", ["node", "gateway"])
@pytest.mark.parametrize("moment", ["_on_connect", "_on_subscribe", "_on_disconnect"])
def test_a_link_stops_when_told_to_at_the_very_moment_that_the_broker_acts(rig, monkeypatch, part, moment):
    if part == "node":
        link = uplink.Uplink(rig.register().config, lambda *command: None, lambda: None)
    else:
        link = BrokerLink(rig.broker.url, Inbox(), lambda: None)
    callback, tasks = getattr(aiomqtt.Client, moment), {}

    def and_stop(client, *event):
        callback(client, *event)
        if task := tasks.pop(client._loop, None):
            task.cancel()

    async def run():
        tasks[asyncio.get_running_loop()] = asyncio.current_task()
        await link.run()

    def and_break(client, paho, *event):
        subscribed(client, paho, *event)
        if client._loop in tasks:
            paho.socket().shutdown(socket.SHUT_RDWR)

    monkeypatch.setattr(aiomqtt.Client, moment, and_stop)
    if moment == "_on_disconnect":
        subscribed = aiomqtt.Client._on_subscribe
        monkeypatch.setattr(aiomqtt.Client, "_on_subscribe", and_break)
    running = rig.run(run)
    eventually(lambda: not running.thread.is_alive())
    assert running.task.cancelling() and not tasks


def test_a_late_acknowledgement_is_no_error_to_the_embedded_broker(rig, caplog):
    slow, server = rig.client(), rig.client()
    slow.paho.manual_ack_set(True)
    slow.subscribe("news")
    server.publish("news", b"first")
    handlers = [handler for _, handler in rig.broker.broker._sessions.values()]
    eventually(lambda: slow.heard)
    eventually(lambda: not any(handler._puback_waiters for handler in handlers))
    slow.paho.ack(1, 1)
    slow.publish("news", b"second")
    eventually(lambda: len(slow.heard) == 2)
    assert "PUBACK" not in caplog.text


def test_without_dynamic_security_the_operator_is_told_what_to_do(db, mosquitto, monkeypatch):
    monkeypatch.setattr(logins, "ANSWER_S", 1)
    mosquitto.without_dynamic_security().start()
    try:
        made = registry.register_node([make_space(make_region()).pk], name="n1", **acting())
        assert "user device-n1" in made.notice and "evpark/v1/n1/state" in made.notice
        assert "Delete its user device-n1" in registry.revoke(made.device.pk, **acting())
    finally:
        mosquitto.stop()


def test_a_broker_that_stops_answering_is_named_with_that_cause(settings, monkeypatch):
    async def answer_only_the_question(client, commands):
        if commands[0]["command"] != "getDefaultACLAccess":
            raise TimeoutError

    broker = Embedded().start()
    settings.MQTT_URL, settings.MQTT_EMBEDDED = broker.url, False
    monkeypatch.setattr(logins, "_ask", answer_only_the_question)
    try:
        with pytest.raises(logins.BrokerUnreachable, match=r": no answer\.$"):
            logins.withdraw(["device-n1"])
    finally:
        broker.stop()


def test_while_the_broker_is_away_nothing_is_registered_and_a_revoked_account_is_removed_later(db, mosquitto):
    first, second = (make_space(make_region()) for _ in range(2))
    mosquitto.start()
    try:
        made = registry.register_node([first.pk], name="n1", **acting())
    finally:
        mosquitto.stop()
    with pytest.raises(logins.BrokerUnreachable, match="Cannot reach the broker at mqtt://127"):
        registry.register_node([second.pk], **acting())
    assert Device.objects.count() == 1
    assert "later" in registry.revoke(made.device.pk, **acting())

    def usernames():
        accounts = json.loads((mosquitto.folder / "data/dynamic-security.json").read_text())
        return sorted(client["username"] for client in accounts["clients"])

    assert usernames() == ["device-n1", "evpark"]
    mosquitto.start()
    try:
        logins.remove_revoked_logins()
    finally:
        mosquitto.stop()
    assert usernames() == ["evpark"] and not Device.objects.get().login_to_remove
