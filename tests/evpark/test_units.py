"""The systemd units, as far as they can be judged without systemd running."""

from pathlib import Path

import pytest

UNITS = Path(__file__).parents[2] / "deploy/systemd"


def lines_of(unit):
    return set((UNITS / unit).read_text().splitlines())


@pytest.mark.parametrize("unit", ["evpark.service", "evpark@.service"])
def test_a_gateway_may_open_serial_ports_and_no_other_device(unit):
    lines = lines_of(unit)
    assert "PrivateDevices=yes" not in lines
    assert {"SupplementaryGroups=dialout", "DevicePolicy=closed", "DeviceAllow=char-ttyUSB rw"} <= lines


def test_our_mosquitto_takes_the_place_of_debians_and_keeps_its_plain_port_private():
    lines = lines_of("evpark-mosquitto.service")
    assert {"Conflicts=mosquitto.service", 'Environment="MOSQUITTO_SERVER_LISTENER=1883 127.0.0.1"'} <= lines
