"""A partner's life: invited with token A, registered with token C, and gone. One token works at a time."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from core.signals import send_after_commit
from feeds.ocpi.client import seal
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import VERSION, Code, OcpiError
from feeds.ocpi.signals import partner_changed

INVITATION_LASTS = timedelta(days=14)
UNREGISTERED: dict[str, Any] = {
    "registered_at": None,
    "versions_url": "",
    "roles": [],
    "version": "",
    "endpoints": [],
    "sealed_token": "",
}


class Platform(NamedTuple):
    """What a handshake tells us of the other side, and the token that it takes from us."""

    versions_url: str
    version: str = VERSION
    endpoints: tuple[dict[str, str], ...] = ()
    token: str = ""
    plain_token: bool = False


def invite(partner: Partner, *, now: datetime) -> str:
    """Gives a new token A, and ends any registration."""
    token = secrets.token_hex(32)
    Partner.objects.filter(pk=partner.pk).update(token_digest=_digest(token), invited_at=now, **UNREGISTERED)
    partner.refresh_from_db()
    send_after_commit(partner_changed, partner=partner)
    return token


def invitation_lapsed(partner: Partner, now: datetime) -> bool:
    return not partner.registered_at and now >= partner.invited_at + INVITATION_LASTS


def find_partner(token: str, now: datetime) -> Partner | None:
    partner = Partner.objects.filter(token_digest=_digest(token)).first()
    return None if partner is None or invitation_lapsed(partner, now) else partner


def replace_token(partner: Partner) -> str:
    """Gives the token that the partner is to use from now on, in place of the one that it has."""
    token = secrets.token_hex(32)
    _replace(partner, token_digest=_digest(token))
    return token


def restore_token(partner: Partner, digest: str) -> None:
    _replace(partner, token_digest=digest)


def register(partner: Partner, platform: Platform, roles: list[Any], *, own_url: str, now: datetime) -> None:
    _replace(
        partner,
        registered_at=now,
        versions_url=platform.versions_url,
        roles=roles,
        version=platform.version,
        endpoints=list(platform.endpoints),
        sealed_token=seal(platform.token) if platform.token else "",
        plain_token=platform.plain_token,
        own_url=own_url,
    )
    send_after_commit(partner_changed, partner=partner)


def unregister(partner: Partner) -> None:
    _replace(partner, token_digest="", **UNREGISTERED)
    send_after_commit(partner_changed, partner=partner)


def _replace(partner: Partner, **fields: Any) -> None:
    """While we read the partner's endpoints, its token may have been used again or revoked."""
    if not Partner.objects.filter(pk=partner.pk, token_digest=partner.token_digest).update(**fields):
        raise OcpiError(Code.CLIENT_ERROR, "This token was replaced or revoked during the call.", 401)
    for name, value in fields.items():
        setattr(partner, name, value)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
