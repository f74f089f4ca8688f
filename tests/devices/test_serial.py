import json
from datetime import timedelta

import pytest
from django.utils import timezone

from devices.models import Device, Stray
from devices.nodes.bridge import Bridge
from devices.nodes.frames import Frame
from devices.nodes.gateway.service import Gateway
from devices.nodes.serial_port import SerialPort
from reservations.models import Heartbeat
from tests.devices.rig import Wire, eventually, status


def state(node, seq, occupied):
    return Frame(
        node.name, "state", json.dumps({"boot": "b", "seq": seq, "occupied": [occupied]}).encode()
    ).encode()


@pytest.mark.parametrize("rig", ["pty"], indirect=True)
def test_one_port_carries_several_nodes_through_chatter_damage_and_unplugging(rig):
    one, two = rig.node(), rig.node()
    rig.wire.write(b"ets Jul 29 2019 12:21:46\r\nrst:0x1 (POWERON_RESET)\r\n\x00\xfe\xff")
    rig.wire.write(state(one, 1, False)[:30] + state(one, 2, True).lstrip())
    rig.wire.write(state(one, 3, False).replace(b"3", b"4", 1).replace(b'"b"', b'"c"'))
    rig.wire.write(Frame("stranger", "state", b"{}").encode() + Frame(two.name, "lights", b"{}").encode())
    for byte in state(two, 1, False):
        rig.wire.write(bytes([byte]))
    two.shows("green")
    one.shows("off")
    eventually(
        lambda: dict(Stray.objects.values_list("source", "count")) == {rig.wire.path: 1, "stranger": 1}
    )
    assert (status(one.space), two.row.bad_messages) == ("occupied", 0)

    rig.wire.stop()
    rig.wire.plug_in()
    two.shows("green")
    two.report(True)
    two.shows("off")


@pytest.mark.parametrize("rig", ["mosquitto"], indirect=True)
def test_the_bridge_relays_a_remote_port_under_each_nodes_own_account(rig, tmp_path):
    nodes, wire = [rig.register(), rig.register()], Wire(tmp_path / "remote")
    rig.parts.append(wire)
    bridge = Bridge(
        SerialPort(wire.path), [node.config | {"mqtt_url": rig.broker.node_url} for node in nodes]
    )
    running = rig.run(bridge.run)
    eventually(lambda: bridge.port._writer and all(uplink.connected for uplink in bridge.uplinks.values()))
    wire.write(state(nodes[0], 1, False) + state(nodes[1], 1, True))
    eventually(lambda: any(b"green" in payload for payload in wire.sent_to(nodes[0].name)))
    eventually(lambda: status(nodes[1].space) == "occupied")
    running.stop()
    eventually(lambda: status(nodes[0].space) == "unknown")


@pytest.mark.parametrize("rig", ["pty"], indirect=True)
def test_a_gateway_that_comes_back_before_its_broker_blames_no_serial_node_for_its_outage(rig):
    node = rig.node()
    node.report(False)
    rig.running.stop()
    rig.broker.stop()
    stopped_at = timezone.now() - timedelta(minutes=10)
    Heartbeat.objects.filter(part="gateway").update(at=stopped_at)
    Device.objects.update(silent_at=stopped_at + timedelta(seconds=90))

    rig.run(Gateway(rig.broker.url).run)
    eventually(lambda: node.row.silent_at is None or node.row.silent_at > timezone.now())
    assert status(node.space) == "free"
    Device.objects.update(silent_at=timezone.now())
    eventually(lambda: status(node.space) == "unknown")
