"""A partner's life: invited with token A, registered with token C, and gone. One token works at a time."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Any

from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import Code, OcpiError

INVITATION_LASTS = timedelta(days=14)
UNREGISTERED: dict[str, Any] = {"registered_at": None, "versions_url": "", "roles": []}


def invite(partner: Partner, *, now: datetime) -> str:
    """Gives a new token A, and ends any registration."""
    token = secrets.token_hex(32)
    Partner.objects.filter(pk=partner.pk).update(token_digest=_digest(token), invited_at=now, **UNREGISTERED)
    return token


def invitation_lapsed(partner: Partner, now: datetime) -> bool:
    return not partner.registered_at and now >= partner.invited_at + INVITATION_LASTS


def find_partner(token: str, now: datetime) -> Partner | None:
    partner = Partner.objects.filter(token_digest=_digest(token)).first()
    return None if partner is None or invitation_lapsed(partner, now) else partner


def register(partner: Partner, versions_url: str, roles: list[Any], *, now: datetime) -> str:
    """Gives a new token C in place of the token that the partner came with."""
    token = secrets.token_hex(32)
    _replace(partner, token_digest=_digest(token), registered_at=now, versions_url=versions_url, roles=roles)
    return token


def unregister(partner: Partner) -> None:
    _replace(partner, token_digest="", **UNREGISTERED)


def _replace(partner: Partner, **fields: Any) -> None:
    """While we read the partner's endpoints, its token may have been used again or revoked."""
    if not Partner.objects.filter(pk=partner.pk, token_digest=partner.token_digest).update(**fields):
        raise OcpiError(Code.CLIENT_ERROR, "This token was replaced or revoked during the call.", 401)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
