"""Our calls to a partner: the token, the headers and the envelope of the answer."""

import base64
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit
from uuid import uuid4

from rest_framework.exceptions import APIException

from core.api.parsing import read_object
from core.keys import derived_secret
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import MAX_DEPTH, MAX_OBJECT_BYTES, authorization_for

if TYPE_CHECKING:
    from cryptography.fernet import Fernet

NOT_OCPI = "Its answer is not the JSON that OCPI describes."
# With these, or a status of 500 or more, a partner says nothing against the message itself.
PASSING = {401, 403, 408, 429}


class CallFailed(Exception):
    """The message repeats no text of the partner's. `refused` means that asking again would not help."""

    def __init__(self, message: str, *, refused: bool = False, http_status: int | None = None) -> None:
        super().__init__(message)
        self.refused = refused
        self.http_status = http_status


class Answer(NamedTuple):
    data: Any
    headers: Mapping[str, str]


class Party(NamedTuple):
    country_code: str
    party_id: str


def seal(token: str) -> str:
    """Encrypted with the installation's secret key, so that a copy of the database alone cannot call a partner."""
    return _cipher().encrypt(token.encode()).decode()


def _cipher() -> "Fernet":
    from cryptography.fernet import Fernet

    return Fernet(base64.urlsafe_b64encode(derived_secret("ocpi tokens")))


def token_for(partner: Partner) -> str:
    return unseal(partner.sealed_token)


def unseal(sealed: str) -> str:
    from cryptography.fernet import InvalidToken

    try:
        return _cipher().decrypt(sealed).decode()
    except InvalidToken:
        raise CallFailed("We have no token for it, or our secret key has changed. Connect again.") from None


def headers_for(partner: Partner) -> dict[str, str]:
    """For one call."""
    authorization = authorization_for(token_for(partner), plain=partner.plain_token)
    return {"Authorization": authorization, "X-Request-ID": str(uuid4()), "X-Correlation-ID": str(uuid4())}


def parties_of(partner: Partner, role: str) -> set[Party]:
    return {
        Party(one["country_code"].upper(), one["party_id"].upper())
        for one in partner.roles
        if one["role"] == role
    }


def owner_of_lists(partner: Partner) -> Party | None:
    """Whom we ask for an operator's lists. A platform of several operators is asked for all, by naming none."""
    parties = parties_of(partner, "HUB") or parties_of(partner, "CPO")
    return parties.pop() if len(parties) == 1 else None


def routing_headers(partner: Partner, to: Party | None) -> dict[str, str]:
    """From us, in any module but versions and credentials."""
    headers = {"OCPI-from-country-code": partner.country_code, "OCPI-from-party-id": partner.party_id}
    if to:
        headers |= {"OCPI-to-country-code": to.country_code, "OCPI-to-party-id": to.party_id}
    return headers


def is_own_address(partner: Partner, url: str) -> bool:
    """Whether its handshake named that host. Our token for a partner goes nowhere else."""
    known = [partner.versions_url, *(endpoint["url"] for endpoint in partner.endpoints)]
    return _origin(url) in set(map(_origin, known)) - {None}


def _origin(url: str) -> tuple[str, str] | None:
    try:
        parts = urlsplit(url)
    except ValueError:
        return None
    host = parts.netloc.lower().removesuffix(":443" if parts.scheme == "https" else ":80")
    return (parts.scheme, host) if host else None


def call(partner: Partner, method: str, url: str, body: object = None, *, to: Party | None = None) -> Answer:
    """In any module but versions and credentials. A hub passes it on `to` that party."""
    if not is_own_address(partner, url):
        raise CallFailed("That address is on no host that its handshake named.", refused=True)
    if to is None and method == "GET":
        to = owner_of_lists(partner)
    headers = headers_for(partner) | routing_headers(partner, to)
    return exchange(method, url, headers, body, max_bytes=8 * MAX_OBJECT_BYTES)


def exchange(
    method: str, url: str, headers: dict[str, str], body: object = None, *, max_bytes: int = 64 * 1024
) -> Answer:
    from feeds.ocpi.fetching import Call, Unfetchable, send

    content = None if body is None else json.dumps(body).encode()
    headers = headers | {"X-Request-ID": str(uuid4())}
    if content:
        headers["Content-Type"] = "application/json"
    try:
        reply = send(url, Call(method, headers, content, max_bytes))
        envelope = read_object(reply.body, MAX_DEPTH)
    except Unfetchable as error:
        status = error.http_status
        refused = status is not None and status < 500 and status not in PASSING
        raise CallFailed(str(error), refused=refused, http_status=status) from None
    except APIException:
        raise CallFailed(NOT_OCPI, http_status=200) from None
    code = envelope.get("status_code")
    if type(code) is not int:
        raise CallFailed(NOT_OCPI, http_status=200)
    if code not in range(1000, 2000):
        raise CallFailed(
            f"It answered with status_code {code}.", refused=code in range(2000, 3000), http_status=200
        )
    return Answer(envelope.get("data"), reply.headers)
