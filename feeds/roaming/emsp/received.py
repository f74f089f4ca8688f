"""Sessions, CDRs and tariffs from a partner, whether it pushed them or we fetched them."""

from contextlib import suppress
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import transaction

from core.api.fields import read
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import Code, OcpiError
from feeds.roaming import serializers
from feeds.roaming.contact import note_error, outdate_spaces
from feeds.roaming.models import Received, RemoteHold

Module = Received.Module
Body = dict[str, Any]

SHAPES = {
    Module.SESSIONS: serializers.Session,
    Module.CDRS: serializers.Cdr,
    Module.TARIFFS: serializers.Tariff,
}
MAX_PERIODS = 5000


def key_of(country_code: str, party_id: str, object_id: str) -> str:
    return f"{country_code}/{party_id}/{object_id}".upper()


def remote_hold_of(partner: Partner, token_uid: str) -> RemoteHold | None:
    """A token that we gave another partner means nothing to this one."""
    with suppress(ValueError):
        return RemoteHold.objects.filter(partner=partner, uid=UUID(token_uid)).first()
    return None


@transaction.atomic
def take(
    partner: Partner, module: Module, body: Body, *, at: str = "", now: datetime
) -> tuple[Received, bool]:
    """Gives the stored object, and whether it is new. `at` is the key that its URL named."""
    fields = read(SHAPES[module], body)
    fields.setdefault("last_updated", now)
    key = key_of(fields["country_code"], fields["party_id"], fields["id"])
    if at and at != key:
        raise OcpiError(Code.INVALID_PARAMETERS, "The ids in the URL and in the object differ.")
    remote = remote_hold_of(partner, fields["cdr_token"]["uid"]) if "cdr_token" in fields else None
    values = {
        "body": body,
        "last_updated": fields["last_updated"],
        "remote_hold": remote,
        "handled": remote is None,
    }
    rows = Received.objects.select_for_update()
    row, new = rows.get_or_create(partner=partner, module=module, key=key, defaults=values)
    if not new:
        # A CDR never changes. Anything else may have been overtaken by a later state on its way here.
        if module == Module.CDRS or row.body == body or fields["last_updated"] < row.last_updated:
            return row, False
        rows.filter(pk=row.pk).update(**values)
    if module == Module.TARIFFS:
        outdate_spaces(partner.pk)
    elif module == Module.CDRS and remote is None:
        note_error(partner, f"CDR {key} is for a token that we never gave this partner.", now)
    return row, new


@transaction.atomic
def patch_session(partner: Partner, key: str, changes: Body, *, now: datetime) -> None:
    periods = read(serializers.Patch, changes)["charging_periods"]
    row = (
        Received.objects.select_for_update().filter(partner=partner, module=Module.SESSIONS, key=key).first()
    )
    if row is None:
        raise OcpiError(Code.CLIENT_ERROR, "There is no such session. PUT it first.", 404)
    earlier = row.body.get("charging_periods")
    periods = [*(earlier if isinstance(earlier, list) else ()), *periods][-MAX_PERIODS:]
    take(partner, Module.SESSIONS, row.body | changes | {"charging_periods": periods}, at=key, now=now)
