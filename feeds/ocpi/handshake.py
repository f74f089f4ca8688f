"""The exchange of credentials, whichever side begins it, and what we tell a partner that we offer."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any
from uuid import uuid4

from rest_framework.exceptions import APIException
from rest_framework.serializers import Serializer

from core.api.fields import read
from feeds.ocpi import partners, serializers
from feeds.ocpi.client import NOT_OCPI, CallFailed, exchange, headers_for, token_for
from feeds.ocpi.models import Partner
from feeds.ocpi.partners import Platform
from feeds.ocpi.protocol import OLD_VERSION, VERSION, Code, OcpiError, authorization_for

CREDENTIALS: dict[str, type[Serializer]] = {
    VERSION: serializers.Credentials,
    OLD_VERSION: serializers.OldCredentials,
}
# Each is a module, our role in it, and its path.
AS_OPERATOR = [
    ("commands", "RECEIVER", "commands"),
    ("sessions", "SENDER", "sessions"),
    ("cdrs", "SENDER", "cdrs"),
    ("tariffs", "SENDER", "tariffs"),
]
AS_WATCHER = [("locations", "RECEIVER", "emsp/locations")]
AS_PROVIDER = [
    ("commands", "SENDER", "emsp/commands"),
    ("tokens", "SENDER", "emsp/tokens"),
    ("sessions", "RECEIVER", "emsp/sessions"),
    ("cdrs", "RECEIVER", "emsp/cdrs"),
    ("tariffs", "RECEIVER", "emsp/tariffs"),
]


def versions_for(partner: Partner) -> list[str]:
    """The one that we prefer comes first."""
    return [VERSION, OLD_VERSION] if partner.chargers else [VERSION]


def our_endpoints(partner: Partner, version: str, own_url: str) -> list[dict[str, str]]:
    """Only those that staff have opened to this partner."""
    modules = [("credentials", "SENDER", "credentials")]
    if version == OLD_VERSION:
        return [
            {"identifier": name, "url": f"{own_url}/{version}/{path}"}
            for name, _, path in modules + AS_WATCHER
        ]
    modules.append(("locations", "SENDER", "locations"))
    if partner.may_reserve:
        modules += AS_OPERATOR
    if partner.chargers:
        modules += AS_WATCHER
    if partner.chargers == Partner.Chargers.RESERVED:
        modules += AS_PROVIDER
    return [
        {"identifier": name, "role": role, "url": f"{own_url}/{version}/{path}"}
        for name, role, path in modules
    ]


def our_credentials(partner: Partner, version: str, token: str, own_url: str) -> dict[str, Any]:
    party = {
        "party_id": partner.party_id,
        "country_code": partner.country_code,
        "business_details": {"name": partner.operator},
    }
    access = {"token": token, "url": f"{own_url}/versions"}
    if version == OLD_VERSION:
        return access | party
    roles = ["CPO", "EMSP"] if partner.chargers else ["CPO"]
    return access | {"roles": [{"role": role} | party for role in roles]}


def discover(versions_url: str, token: str, versions: Sequence[str], correlation_id: str) -> Platform:
    """Reads the other side's endpoints, in the first of these versions that it has."""
    plain = versions[0] == OLD_VERSION
    headers = {"Authorization": authorization_for(token, plain=plain), "X-Correlation-ID": correlation_id}
    with _using(versions_url):
        try:
            listed = exchange("GET", versions_url, headers)
        except CallFailed as failure:
            if failure.http_status not in (401, 403):
                raise
            plain = not plain
            headers["Authorization"] = authorization_for(token, plain=plain)
            listed = exchange("GET", versions_url, headers)
        urls = {
            one["version"]: one["url"]
            for one in read(serializers.Versions, {"versions": listed.data})["versions"]
        }
    version = next((version for version in versions if version in urls), None)
    if version is None:
        raise OcpiError(
            Code.UNSUPPORTED_VERSION,
            f"The versions at {versions_url} do not include {' or '.join(versions)}.",
        )
    if version == OLD_VERSION != versions[0]:
        plain = True
        headers["Authorization"] = authorization_for(token, plain=plain)
    return Platform(versions_url, version, _read_endpoints(urls[version], headers), token, plain)


def _read_endpoints(details_url: str, headers: dict[str, str]) -> tuple[dict[str, str], ...]:
    with _using(details_url):
        endpoints = read(serializers.VersionDetails, exchange("GET", details_url, headers).data)["endpoints"]
    if not any(endpoint["identifier"] == "credentials" for endpoint in endpoints):
        raise OcpiError(Code.ENDPOINTS_MISSING, f"The endpoints at {details_url} do not include credentials.")
    return tuple(endpoints)


@contextmanager
def _using(url: str) -> Iterator[None]:
    try:
        yield
    except (CallFailed, APIException) as error:
        cause = error if isinstance(error, CallFailed) else NOT_OCPI
        raise OcpiError(Code.CLIENT_API_UNUSABLE, f"We cannot use {url}. {cause}") from None


def connect(partner: Partner, versions_url: str, token_a: str, *, own_url: str, now: datetime) -> None:
    """We begin, with the token A that the partner gave staff. Never call this inside a transaction."""
    # Token B must work for the partner's calls back to us, even if an earlier invitation has lapsed.
    partners.invite(partner, now=now)
    _offer("POST", partner, versions_url, token_a, own_url, now)


def renew(partner: Partner, *, own_url: str, now: datetime) -> None:
    """Both sides read each other's endpoints again, and replace their tokens."""
    with _using(partner.versions_url):
        token = token_for(partner)
    _offer("PUT", partner, partner.versions_url, token, own_url, now)


def _offer(method: str, partner: Partner, versions_url: str, token: str, own_url: str, now: datetime) -> None:
    correlation_id = str(uuid4())
    platform = discover(versions_url, token, versions_for(partner), correlation_id)
    found = Partner(endpoints=platform.endpoints)
    if partner.chargers and not found.url_of("locations", "SENDER"):
        raise OcpiError(Code.ENDPOINTS_MISSING, "It does not offer its locations to us.")
    url = next(one["url"] for one in platform.endpoints if one["identifier"] == "credentials")
    headers = {
        "Authorization": authorization_for(token, plain=platform.plain_token),
        "X-Correlation-ID": correlation_id,
    }
    digest = partner.token_digest
    # The partner calls us with the new token before it answers.
    ours = our_credentials(partner, platform.version, partners.replace_token(partner), own_url)
    try:
        with _using(url):
            theirs = read(CREDENTIALS[platform.version], exchange(method, url, headers, ours).data)
    except OcpiError:
        partners.restore_token(partner, digest)
        raise
    platform = platform._replace(token=theirs["token"])
    partners.register(partner, platform, theirs["roles"], own_url=own_url, now=now)


def disconnect(partner: Partner) -> None:
    """Its access ends even if it cannot be told."""
    if partner.connected and (url := partner.url_of("credentials")):
        with suppress(CallFailed):
            exchange("DELETE", url, headers_for(partner))
    partners.unregister(partner)
