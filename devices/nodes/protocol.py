"""The messages between a node and the server, whatever carries them. No Django."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

ROOT = "evpark/v1"
NAME = r"[A-Za-z0-9][A-Za-z0-9_-]{0,47}"
LIGHTS = ("green", "red", "yellow_blink", "red_blink", "off")
MAX_STATE_BYTES = 4096
MAX_TEXT = 64

# The `boot` and `seq` of the newest state that the server has.
Heard = tuple[object, int]


class Malformed(ValueError):
    """Says what is wrong with a message, in words for a technician."""


@dataclass(frozen=True, slots=True)
class State:
    boot: str
    seq: int
    occupied: list[bool | None] | None = None
    lights: list[str] | None = None
    battery: float | None = None
    firmware: str | None = None


def topic_of(node: str, kind: str) -> str:
    return f"{ROOT}/{node}/{kind}"


def split_topic(topic: str) -> tuple[str, str] | None:
    """The node and the kind of message, if the topic is one of this protocol."""
    match = re.fullmatch(f"{ROOT}/([^/]*)/([^/]*)", topic)
    return (match[1], match[2]) if match else None


def read_json(payload: bytes, max_bytes: int) -> Any:
    if len(payload) > max_bytes:
        raise Malformed(f"The message is longer than {max_bytes} bytes.")
    try:
        return json.loads(payload.decode())
    except (ValueError, RecursionError):
        raise Malformed("The message is not JSON.") from None


def parse_state(payload: bytes) -> State:
    body = read_json(payload, MAX_STATE_BYTES)
    if not isinstance(body, dict):
        raise Malformed("The message is not a JSON object.")
    for name, (valid, expected) in _FIELDS.items():
        value = body.get(name)
        if (value is not None or name in ("boot", "seq")) and not valid(value):
            raise Malformed(f'"{name}" must be {expected}.')
    return State(**{name: body.get(name) for name in _FIELDS} | {"boot": str(body["boot"])})  # type: ignore[arg-type]


def parse_status(payload: bytes) -> bool:
    """Whether the device says that it is online."""
    word = payload.strip().lower()
    if word not in (b"online", b"offline"):
        raise Malformed('A status must be "online" or "offline".')
    return word == b"online"


def parse_lights(payload: bytes) -> tuple[int, list[str], Heard | None]:
    body = read_json(payload, MAX_STATE_BYTES)
    if not (isinstance(body, dict) and _is_count(body.get("version")) and _are_lights(body.get("lights"))):
        raise Malformed('A command must have a "version" and "lights".')
    heard = (body.get("boot"), body["seq"]) if _is_count(body.get("seq")) else None
    return body["version"], body["lights"], heard


def lights_payload(version: int, lights: Sequence[str], heard: Heard | None) -> bytes:
    receipt = {"boot": heard[0], "seq": heard[1]} if heard else {}
    return json.dumps({"version": version, "lights": list(lights), **receipt}, separators=(",", ":")).encode()


def is_percentage(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value <= 100


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**63


def _is_text(value: object) -> bool:
    return isinstance(value, str) and len(value) <= MAX_TEXT and value.isprintable()


def _are_readings(value: object) -> bool:
    return isinstance(value, list) and all(each is None or isinstance(each, bool) for each in value)


def _are_lights(value: object) -> bool:
    return isinstance(value, list) and all(each in LIGHTS for each in value)


_FIELDS: dict[str, tuple[Callable[[object], bool], str]] = {
    "boot": (lambda value: _is_text(value) or _is_count(value), f"text of up to {MAX_TEXT} characters"),
    "seq": (_is_count, "a whole number from 0"),
    "occupied": (_are_readings, "a list of true, false or null"),
    "lights": (_are_lights, f"a list of {', '.join(LIGHTS)}"),
    "battery": (is_percentage, "a percentage from 0 to 100"),
    "firmware": (_is_text, f"text of up to {MAX_TEXT} characters"),
}
