"""OCPP-J frames. What we send is strictly valid; what we get is read as far as it can be. No Django.

The library's own dispatcher is not used: it refuses a whole message for one bad field, answers 1.6 with 2.0.1's
error codes, and quotes payloads, with their card numbers, in its errors.
"""

import json
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Any, NamedTuple

from ocpp.messages import Call, CallError, CallResult, MessageType, get_validator

Payload = dict[str, Any]

UNREADABLE_ID = "-1"
MAX_ID = 36
# OCPP 1.6 has fewer codes, and its errata keep a misspelling.
CODES_OF_16 = {
    "RpcFrameworkError": "FormationViolation",
    "OccurrenceConstraintViolation": "OccurenceConstraintViolation",
}
DEVIATIONS = {
    "type": "has the wrong type",
    "required": "lacks a required field",
    "minItems": "has too few items",
    "maxItems": "has too many items",
    "maxLength": "is too long",
    "additionalProperties": "has a field that OCPP does not",
}
MAX_DEVIATIONS = 3
# Strings come first, so that nothing inside one is touched. An unclosed one runs to the end, in one pass.
SLIPS = re.compile(
    r"""("(?:[^"\\]|\\.)*+"?)|(:(?=\s*+[,}]))|(,(?=\s*+[}\]]))|(-?\b(?:nan|inf)\b)""", re.DOTALL
)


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


class Frame(NamedTuple):
    message: Call | CallResult | CallError
    repaired: bool = False
    """It was not valid JSON as it came."""


def lacking(name: str) -> BadFrame:
    """For a call that cannot be answered without this field."""
    return BadFrame("OccurrenceConstraintViolation", f"It lacks {name}.")


def read(raw: str | bytes) -> Frame:
    text = (raw.decode(errors="replace") if isinstance(raw, bytes) else raw).strip("\0\ufeff \t\r\n")
    try:
        try:
            return Frame(_message_in(_load(text)))
        except ValueError:
            return Frame(_message_in(_load(SLIPS.sub(_mend, text))), repaired=True)
    except (ValueError, RecursionError):
        raise BadFrame("RpcFrameworkError", "The frame is not JSON.") from None


def _load(text: str) -> object:
    return json.loads(text, strict=False, parse_constant=lambda name: None, parse_float=_finite)


def _finite(text: str) -> float | None:
    return number if math.isfinite(number := float(text)) else None


def _mend(slip: re.Match[str]) -> str:
    """The slips of firmware that prints its JSON by hand: a missing value, a last comma, and C's nan."""
    string, colon, comma, _ = slip.groups()
    return string or (":null" if colon else "" if comma else "null")


def _message_in(frame: object) -> Call | CallResult | CallError:
    match frame:
        case [MessageType.CallResult, str(unique_id), *rest]:
            return CallResult(unique_id, rest[0] if rest else {})
        case [MessageType.CallError, str(unique_id), *rest]:
            return CallError(unique_id, str(rest[0]) if rest else "", "")
        case [MessageType.CallResult | MessageType.CallError, *_]:
            raise BadFrame("RpcFrameworkError", "An answer has no id.", None)
        case [int(kind), str() | int() as given_id, *rest] if len(unique_id := str(given_id)) <= MAX_ID:
            if kind != MessageType.Call:
                raise BadFrame("MessageTypeNotSupported", "The message type is not 2, 3 or 4.", unique_id)
            if not rest or not isinstance(rest[0], str):
                raise BadFrame("RpcFrameworkError", "A call is [2, id, action, payload].", unique_id)
            return Call(unique_id, rest[0], rest[1] if len(rest) > 1 and rest[1] else {})
    raise BadFrame("RpcFrameworkError", f"The frame has no type, or no id of up to {MAX_ID} characters.")


def deviations(action: str, payload: object, version: str) -> str:
    """How a call departs from the schema, quoting nothing from it. The action must be one that the version knows."""
    errors = get_validator(MessageType.Call, action, version).iter_errors(payload)
    found = []
    try:
        for error in islice(errors, MAX_DEVIATIONS):
            place = ".".join(step for step in error.absolute_path if isinstance(step, str)) or "The payload"
            found.append(f"{place} {DEVIATIONS.get(error.validator, 'has a value that OCPP does not')}.")
    except RecursionError:
        return "The payload is nested too deeply."
    return " ".join(dict.fromkeys(found))


def write_time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
