"""OCPI's version, status codes, times and form of a token. No Django."""

import base64
from datetime import UTC, datetime
from enum import IntEnum

VERSION = "2.2.1"


class Code(IntEnum):
    SUCCESS = 1000
    CLIENT_ERROR = 2000
    INVALID_PARAMETERS = 2001
    UNKNOWN_LOCATION = 2003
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


def write_time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def authorization_for(token: str) -> str:
    return f"Token {base64.b64encode(token.encode()).decode()}"


def token_in(authorization: str) -> str:
    """Empty if there is none. The specification's own examples encode a line break after the token."""
    scheme, _, encoded = authorization.strip().partition(" ")
    try:
        return base64.b64decode(encoded, validate=True).decode().strip() if scheme.lower() == "token" else ""
    except ValueError:
        return ""
