"""OCPP-J frames, checked against the specification's schemas.

The library's own dispatcher is not used: it answers 1.6 with 2.0.1's error codes, leaves an unreadable frame
unanswered, and quotes payloads, with their card numbers, in its errors.
"""

import json
import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from ocpp.messages import Call, CallError, CallResult, MessageType, get_validator

Payload = dict[str, Any]

UNREADABLE_ID = "-1"
MAX_ID = 36
# OCPP 1.6 has fewer codes, and its errata keep two misspellings.
CODES_OF_16 = {
    "FormatViolation": "FormationViolation",
    "RpcFrameworkError": "FormationViolation",
    "ProtocolError": "FormationViolation",
    "OccurrenceConstraintViolation": "OccurenceConstraintViolation",
}
VIOLATIONS = {
    "type": ("TypeConstraintViolation", "has the wrong type"),
    "required": ("OccurrenceConstraintViolation", "lacks a required field"),
    "minItems": ("OccurrenceConstraintViolation", "has too few items"),
    "maxItems": ("OccurrenceConstraintViolation", "has too many items"),
    "additionalProperties": ("ProtocolError", "has a field that the specification does not"),
}


@dataclass
class BadFrame(Exception):
    code: str
    description: str
    """Quotes nothing from the frame."""
    unique_id: str | None = UNREADABLE_ID
    """None for a frame that must get no answer."""

    def reply(self, version: str) -> str | None:
        ignored = version == "1.6" and self.code == "MessageTypeNotSupported"
        if self.unique_id is None or ignored:
            return None
        code = CODES_OF_16.get(self.code, self.code) if version == "1.6" else self.code
        return CallError(self.unique_id, code, self.description, {}).to_json()


def read(raw: str | bytes) -> Call | CallResult | CallError:
    try:
        frame = json.loads(raw, parse_constant=_finite, parse_float=_finite)
    except (ValueError, RecursionError):
        raise BadFrame("RpcFrameworkError", "The frame is not JSON.") from None
    match frame:
        case [MessageType.CallResult, str(unique_id), payload]:
            return CallResult(unique_id, payload)
        case [MessageType.CallError, str(unique_id), str(code), *_]:
            return CallError(unique_id, code, "")
        case [MessageType.CallResult | MessageType.CallError, *_]:
            raise BadFrame("RpcFrameworkError", "An answer has the wrong elements.", None)
        case [int(kind), str(unique_id), *rest] if len(unique_id) <= MAX_ID:
            if kind != MessageType.Call:
                raise BadFrame("MessageTypeNotSupported", "The message type is not 2, 3 or 4.", unique_id)
            if len(rest) != 2 or not isinstance(rest[0], str):
                raise BadFrame("RpcFrameworkError", "A call is [2, id, action, payload].", unique_id)
            return Call(unique_id, rest[0], {} if rest[1] is None else rest[1])
    raise BadFrame("RpcFrameworkError", f"The frame has no type, or no id of up to {MAX_ID} characters.")


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def check(message: Call | CallResult, version: str) -> None:
    """The message's action must be one that the version knows."""
    if not isinstance(message.payload, dict):
        raise BadFrame("FormatViolation", "The payload is not an object.", message.unique_id)
    validator = get_validator(message.message_type_id, str(message.action), version)
    for error in validator.iter_errors(message.payload):
        code, fault = VIOLATIONS.get(error.validator, ("PropertyConstraintViolation", "has an invalid value"))
        place = ".".join(map(str, [message.action, *error.absolute_path]))
        raise BadFrame(code, f"{place} {fault}.", message.unique_id)


def write_time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def read_time(text: str | None) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text or "")
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
