"""Off-the-shelf sensors: where each network puts a reading, and how to read it. No Django."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from devices.nodes.protocol import Malformed, is_percentage, read_json

MAX_UPLINK_BYTES = 65_536
MAX_TOPIC = 200
DAY_S = 86_400
WORDS = {
    **dict.fromkeys(("on", "true", "1", "occupied", "busy"), True),
    **dict.fromkeys(("off", "false", "0", "free", "vacant"), False),
}


@dataclass(frozen=True)
class Preset:
    label: str
    example: str
    pattern: str
    silence_s: int
    root: str = ""
    path: str = ""
    batteries: tuple[str, ...] = ()
    clock: str = ""
    has_status: bool = False

    def status_topic(self, topic: str) -> str:
        return f"{topic.rpartition('/binary_sensor/')[0]}/status" if self.has_status else ""


# Battery sensors send a keep-alive about once a day, and one may be lost.
PRESETS = {
    "tts": Preset(
        "The Things Stack",
        "v3/APP@TENANT/devices/ID/up",
        r"v3/[^/]+/devices/[^/]+/up",
        2 * DAY_S + 3600,
        root="uplink_message.decoded_payload",
        path="occupied",
        batteries=(
            "uplink_message.last_battery_percentage.value",
            "uplink_message.decoded_payload.battery_percent",
        ),
        clock="received_at",
    ),
    "chirpstack": Preset(
        "ChirpStack 4",
        "application/ID/device/EUI/event/up",
        r"application/[^/]+/device/[0-9a-f]{16}/event/up",
        2 * DAY_S + 3600,
        root="object",
        path="occupied",
        batteries=("object.battery_percent",),
        clock="time",
    ),
    "esphome": Preset(
        "ESPHome", "NODE/binary_sensor/ID/state", r".+/binary_sensor/[^/]+/state", 0, has_status=True
    ),
    "generic": Preset("Any MQTT topic", "car-park/bay-7", r".+", 3600, batteries=("battery",), clock="time"),
}


@dataclass(frozen=True)
class Uplink:
    occupied: bool | None
    battery: float | None = None
    sent_at: datetime | None = None
    missing: str = ""
    """Why it has no reading, in words for a technician."""


def read_uplink(preset: Preset, path: str, payload: bytes) -> Uplink:
    """A message with nothing at the path, such as a keep-alive on another port, says nothing of the space."""
    if not (preset.root or path):
        return Uplink(_truth(payload[:100].decode(errors="replace").strip().strip('"')))
    body = read_json(payload, MAX_UPLINK_BYTES)
    if not isinstance(body, dict | list):
        raise Malformed("The message is not a JSON object.")
    batteries = (_follow(body, place) for place in preset.batteries)
    occupied = _truth(_follow(body, f"{preset.root}.{path}"))
    return Uplink(
        occupied,
        next(filter(is_percentage, batteries), None),
        _time(_follow(body, preset.clock)),
        _why_missing(_follow(body, preset.root), path) if occupied is None else "",
    )


def _why_missing(decoded: object, path: str) -> str:
    if not decoded:
        return "Its last message had no decoded payload. Check the payload formatter in the network server."
    fields = f" It has: {', '.join(decoded)}" if isinstance(decoded, dict) else ""
    return f"Its last message had nothing at the path {path}.{fields}"


def _follow(value: Any, path: str) -> Any:
    """Paths are written `bays[0].occupied` or `bays.0.occupied`, with or without a leading `$`."""
    for step in re.findall(r"[^.\[\]$]+", path):
        if isinstance(value, dict):
            value = value.get(step)
        elif isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            return None
    return value


def _truth(value: object) -> bool | None:
    if value is None:
        return None
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, dict | list) or (word := str(value).lower()) not in WORDS:
        raise Malformed(f"The reading must be one of {', '.join(WORDS)}.")
    return WORDS[word]


def _time(value: Any) -> datetime | None:
    try:
        if type(value) in (int, float):
            return datetime.fromtimestamp(value / 1000 if value > 1e11 else value, UTC)
        moment = datetime.fromisoformat(value)
    except (TypeError, ValueError, OverflowError, OSError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
