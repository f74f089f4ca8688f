"""What off-the-shelf sensors and their networks really do."""

# ruff: noqa: F811

import json
from io import StringIO

import paho.mqtt.client as paho
import pytest
from django.core.management import CommandError, call_command

from devices import registry, sources
from devices.models import Channel, Device
from tests.devices.rig import acting, eventually, status
from tests.devices.test_rules import DAY, node, occupancy, problems, report, say, sensor, space  # noqa: F401
from tests.factories import later, make_staff

pytestmark = pytest.mark.django_db
STATE = "shed/binary_sensor/car/state"
UPLINK = "v3/city/devices/b7/up"


@pytest.mark.parametrize("rig", ["embedded", "mosquitto"], indirect=True)
def test_an_esphome_node_frees_its_space_after_the_gateway_restarts(rig):
    (place,) = rig.spaces()
    esphome = rig.client(registry.register_sensor([place.pk], "esphome", [STATE], **acting()).config())
    esphome.publish("shed/status", "online", retain=True)
    esphome.publish(STATE, "ON", retain=True)
    eventually(lambda: status(place) == "occupied")
    rig.running.stop()
    esphome.publish(STATE, "OFF", retain=True)
    rig.start_gateway()
    eventually(lambda: status(place) == "free")


@pytest.mark.parametrize("step", [1, -1], ids=["status first", "reading first"])
@pytest.mark.parametrize(("word", "expected"), [(b"online", "vacant"), (b"offline", "unknown")])
def test_a_retained_reading_counts_only_while_its_node_is_online(space, step, word, expected):
    device = sensor(space)
    say(device, "shed/status", b"online", 0)
    say(device, STATE, b"ON", 0)
    for topic, payload in [("shed/status", word), (STATE, b"OFF")][::step]:
        say(device, topic, payload, 100, replayed=True)
    assert occupancy(space, 106) != "vacant" or expected == "vacant"
    assert occupancy(space, 300) == expected


def test_what_a_sensor_left_on_the_broker_before_a_new_password_frees_nothing(space):
    device = sensor(space)
    registry.rotate(device.pk, now=later(0))
    say(device, "shed/status", b"online", 9, replayed=True)
    say(device, STATE, b"OFF", 9, replayed=True)
    assert occupancy(space, 60) == "unknown"


@pytest.mark.parametrize(
    ("uplink", "why"),
    [
        ({"f_port": 1}, "no decoded payload"),
        ({"decoded_payload": {"parked": True}}, "nothing at the path occupied. It has: parked"),
    ],
)
def test_uplinks_without_a_reading_leave_the_space_unknown_and_say_why(space, client, uplink, why):
    device = sensor(space, "tts", UPLINK)
    free = b'{"uplink_message": {"decoded_payload": {"occupied": false}}}'
    say(device, UPLINK, free, 0)
    for day in (1, 2):
        say(device, UPLINK, json.dumps({"uplink_message": uplink}).encode(), day * DAY)
    assert (occupancy(space, 2 * DAY), problems(2 * DAY)) == ("vacant", [])
    assert (occupancy(space, 2 * DAY + 3601), problems(2 * DAY + 3601)) == ("unknown", ["unreadable"])
    client.force_login(make_staff(space.station.region, "technician"))
    assert why in client.get(f"/technician/devices/{device.pk}/").text
    say(device, UPLINK, free, 3 * DAY)
    assert (occupancy(space, 3 * DAY + 9), problems(3 * DAY + 9)) == ("vacant", [])


def test_a_node_that_cannot_read_its_sensor_keeps_its_space_free_only_until_its_limit(space, node):
    report(0, False)
    for t in (30, 60, 90):
        report(t, None)
    sources.extend_deadlines_after_outage(Device.objects.all(), 10, later(91))
    assert [occupancy(space, t) for t in (101, 103)] == ["vacant", "unknown"]
    assert Channel.objects.get().stale_at is None


@pytest.mark.parametrize("rig", ["mosquitto"], indirect=True)
def test_one_command_makes_an_account_that_chirpstack_can_use(rig, settings):
    topic = "application/7/device/0011223344556677/event/up"
    (place,) = rig.spaces()
    registry.register_sensor([place.pk], "chirpstack", [topic], **acting())
    call_command("register_chirpstack", "--json", stdout=(out := StringIO()))
    account = json.loads(out.getvalue())
    chirpstack = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    chirpstack.username_pw_set(account["username"], account["password"])
    refused = []
    chirpstack.on_subscribe = lambda *event: refused.extend(code.is_failure for code in event[3])
    chirpstack.connect("127.0.0.1", rig.broker.port)
    chirpstack.loop_start()
    try:
        chirpstack.subscribe([("$share/chirpstack/application/+/device/+/command/+", 0), ("evpark/#", 0)])
        eventually(lambda: refused == [False, True])
        uplink = json.dumps({"object": {"occupied": True}})
        eventually(lambda: chirpstack.publish(topic, uplink) and status(place) == "occupied")
    finally:
        chirpstack.disconnect()
        chirpstack.loop_stop()
    settings.MQTT_EMBEDDED = True
    with pytest.raises(CommandError, match="Mosquitto"):
        call_command("register_chirpstack")
