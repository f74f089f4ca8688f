import logging

import pytest

from devices.nodes import broker
from devices.nodes.gateway import service
from tests.devices.brokers import Mosquitto
from tests.devices.rig import Embedded, Rig, Wire
from tests.plugins.programs import require_program


@pytest.fixture
def mosquitto(tmp_path, settings):
    """Not yet started."""
    require_program("mosquitto")
    made = Mosquitto(tmp_path)
    settings.MQTT_URL, settings.MQTT_EMBEDDED = made.url, False
    return made


@pytest.fixture
def rig(request, transactional_db, settings, tmp_path, monkeypatch, caplog):
    """Takes `embedded`, `mosquitto` or `pty` as its parameter. Nothing may log an error meanwhile."""
    transport = getattr(request, "param", "embedded")
    monkeypatch.setattr(service, "BATCH_WAIT_S", 0.1)
    monkeypatch.setattr(service, "PAUSE_S", 0.02)
    monkeypatch.setattr(service, "BEAT_S", 0.5)
    monkeypatch.setattr(service, "RESEND_S", 0.3)
    monkeypatch.setattr(broker, "RECHECK_S", 0.2)
    chosen = request.getfixturevalue("mosquitto") if transport == "mosquitto" else Embedded()
    settings.MQTT_URL = chosen.url
    made = Rig(chosen.start(), Wire(tmp_path / "tty") if transport == "pty" else None)
    try:
        made.start_gateway()
        yield made
    finally:
        made.stop()
    assert [
        record.getMessage() for record in caplog.get_records("call") if record.levelno >= logging.ERROR
    ] == []
