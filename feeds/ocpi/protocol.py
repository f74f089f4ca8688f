"""OCPI's version, status codes, times and form of a token. No Django."""

import base64
from datetime import UTC, datetime
from enum import IntEnum

VERSION = "2.2.1"
# Only for watching an operator's chargers.
OLD_VERSION = "2.1.1"
# Of a session or a CDR, which may list many periods and signed readings.
MAX_OBJECT_BYTES = 2**20
MAX_DEPTH = 12


class Code(IntEnum):
    SUCCESS = 1000
    CLIENT_ERROR = 2000
    INVALID_PARAMETERS = 2001
    UNKNOWN_LOCATION = 2003
    UNKNOWN_TOKEN = 2004
    SERVER_ERROR = 3000
    CLIENT_API_UNUSABLE = 3001
    UNSUPPORTED_VERSION = 3002
    ENDPOINTS_MISSING = 3003


class OcpiError(Exception):
    """A well-formed call from a known partner fails with HTTP 200, and only its code says so."""

    def __init__(self, code: Code, message: str, http_status: int = 200) -> None:
        super().__init__(message)
        self.code = code
        self.http_status = http_status


def to_millisecond(moment: datetime) -> datetime:
    """Partners see milliseconds, and filter by what they saw."""
    return moment.replace(microsecond=moment.microsecond // 1000 * 1000)


def write_time(moment: datetime, precision: str = "milliseconds") -> str:
    return moment.astimezone(UTC).isoformat(timespec=precision).replace("+00:00", "Z")


def printable(text: str, length: int) -> str:
    """OCPI's strings hold no line break or tab."""
    return (text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text))[:length]


def authorization_for(token: str, *, plain: bool = False) -> str:
    """Version 2.1.1 sends a token as it is, and so do many platforms that claim a later one."""
    return f"Token {token if plain else base64.b64encode(token.encode()).decode()}"


def plain_token_in(authorization: str) -> str:
    scheme, _, token = authorization.strip().partition(" ")
    return token if scheme.lower() == "token" and token.isascii() else ""


def token_in(authorization: str) -> str:
    """Empty if there is none. The specification's own examples encode a line break after the token."""
    scheme, _, encoded = authorization.strip().partition(" ")
    try:
        return base64.b64decode(encoded, validate=True).decode().strip() if scheme.lower() == "token" else ""
    except ValueError:
        return ""
