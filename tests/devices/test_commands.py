import json
import subprocess
import sys

import pytest
from django.core.management import CommandError, call_command

from devices.models import Device
from tests.devices.rig import eventually, status
from tests.factories import make_region, make_space, make_station
from tests.plugins.stack import MANAGE


def test_register_node_prints_credentials_that_are_not_the_servers_and_are_not_kept(db, capsys, settings):
    first, second = make_station(make_region(), spaces=2).spaces.all()
    settings.MQTT_URL = "mqtts://evpark:secret@broker.example:8883?ca=/etc/ca.pem"
    call_command("register_node", "--space", second.pk, "--space", first.pk, "--json")
    config, device = json.loads(capsys.readouterr().out), Device.objects.get()
    assert (config["node"], config["mqtt_url"]) == (device.name, "mqtts://broker.example:8883")
    assert [channel.space for channel in device.channels.all()] == [second, first]
    assert device.accepts(config["password"]) and config["password"] not in str(device.__dict__)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--space 99999999999999999999999", "There is no space 9"),
        ("--space {free} --space {free}", "listed twice"),
        ("--space {free} --space {abroad}", "one region"),
        ("--space {watched} --preset generic --topic b", "already has the sensor old"),
        ("--space {free} --id old", "already registered"),
        ("--space {free} --id a/b", "letters, digits"),
        ("--space {free} --silence 0", "from 1 to"),
        ("--space {free} --topic a", "need a --preset"),
        ("--space {free} --preset tts", "one of the topics"),
        ("--space {free} --preset tts --topic v3/+/devices/x/up", "no wildcard"),
        ("--space {free} --preset generic --topic evpark/v1/x/lights", "outside evpark/"),
        ("--space {free} --preset generic --topic yard", "already uses that topic"),
    ],
)
def test_register_node_refuses_with_the_cause_and_saves_nothing(db, arguments, cause):
    free, watched = make_station(make_region(), spaces=2).spaces.all()
    call_command("register_node", *f"--space {watched.pk} --id old --preset generic --topic yard".split())
    line = arguments.format(free=free.pk, watched=watched.pk, abroad=make_space(make_region()).pk)
    with pytest.raises(CommandError, match=cause):
        call_command("register_node", *line.split())
    assert (Device.objects.count(), status(free)) == (1, "free")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "Cannot read"),
        (b"\xff", "is not JSON"),
        (b"[]", 'no valid "node"'),
        (b'{"node": "n", "username": "u", "password": "p", "mqtt_url": "http://x"}', 'no valid "mqtt_url"'),
        (b'{"node": "n", "username": "u", "password": "p", "mqtt_url": "mqtt://x:y"}', 'no valid "mqtt_url"'),
    ],
)
def test_a_bad_configuration_file_is_named(tmp_path, content, cause):
    path = tmp_path / "config.json"
    if content:
        path.write_bytes(content)
    for command in (["virtual_node"], ["bridge", str(tmp_path / "port")]):
        with pytest.raises(CommandError, match=cause):
            call_command(*command, str(path))


def test_a_bad_baud_rate_is_named():
    with pytest.raises(CommandError, match="'fast' is not a baud rate"):
        call_command("gateway", "--serial", "port@fast")


def test_virtual_node_parks_a_car_from_the_keyboard(rig, tmp_path):
    node, path = rig.register(), tmp_path / "config.json"
    path.write_text(json.dumps(node.config))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, MANAGE, "virtual_node", path], text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "lights: green\n"
            print(0, file=process.stdin, flush=True)
            eventually(lambda: status(node.space) == "occupied")
        finally:
            process.terminate()
        assert process.wait() == 0
