"""Fetching what a partner has not pushed, or pushed while we were down."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlencode

from rest_framework.exceptions import APIException

from core.api.errors import error_body
from feeds.ocpi.client import NOT_OCPI, CallFailed
from feeds.ocpi.protocol import write_time
from feeds.roaming.contact import call, may_call, note_error, outdate_spaces
from feeds.roaming.emsp import received
from feeds.roaming.models import Contact, Received, RemoteHold

Module = Received.Module

# While a driver of ours is there, or a bill is expected; and otherwise.
WHILE_BUSY = timedelta(seconds=15)
WHILE_IDLE = timedelta(hours=1)
BILL_EXPECTED_FOR = timedelta(minutes=10)
TARIFFS_EVERY = timedelta(minutes=5)
# The two clocks differ, and an object may appear a while after the time that it bears.
OVERLAP = timedelta(minutes=15)
PAGE = 100
MAX_PAGES = 200


def pull_due(contact: Contact, now: datetime) -> None:
    for module in Module:
        url = contact.partner.url_of(module, "SENDER")
        if url and may_call(contact, now) and _is_due(contact, module, now):
            contact.tried_at[module] = now.isoformat()
            contact.save(update_fields=["tried_at"])
            try:
                _pull(contact, module, url, now)
            except CallFailed:
                continue
            contact.read_at[module] = now.isoformat()
            contact.save(update_fields=["read_at"])


def _is_due(contact: Contact, module: Module, now: datetime) -> bool:
    if module not in contact.tried_at:
        return True
    waited = now - datetime.fromisoformat(contact.tried_at[module])
    if waited < WHILE_BUSY:
        return False
    # While it is down, this is how we learn that it is back.
    if contact.down_since:
        return True
    if module == Module.TARIFFS:
        return waited >= TARIFFS_EVERY
    holds = RemoteHold.objects.filter(partner=contact.pk)
    lately = holds.filter(
        hold__region__in=contact.partner.regions.all(), hold__ended_at__gt=now - BILL_EXPECTED_FOR
    )
    return waited >= WHILE_IDLE or holds.filter(settled=False).exists() or lately.exists()


def _pull(contact: Contact, module: Module, url: str, now: datetime) -> None:
    partner = contact.partner
    filters = {}
    # Tariffs are read whole, since that is the only way to learn that one was deleted.
    if module != Module.TARIFFS:
        last = contact.read_at.get(module)
        filters["date_from"] = write_time(
            (datetime.fromisoformat(last) if last else partner.invited_at) - OVERLAP
        )
    stored = Received.objects.filter(partner=partner, module=module)
    unlisted = set(stored.values_list("pk", flat=True)) if module == Module.TARIFFS else set()
    for body in _objects(contact, f"Reading its {module}", url, filters, now):
        try:
            unlisted.discard(received.take(partner, module, body, now=now)[0].pk)
        except APIException as error:
            note_error(partner, f"One of its {module} cannot be read. {error_body(error)['detail']}", now)
    if module == Module.TARIFFS:
        stored.filter(pk__in=unlisted).delete()
        # Even if none has changed, one may have come into force.
        outdate_spaces(partner.pk)


def _objects(contact: Contact, what: str, url: str, filters: dict[str, str], now: datetime) -> Iterator[Any]:
    """By offset, since a partner's link to its next page is often malformed."""
    offset = 0
    for _ in range(MAX_PAGES):
        query = urlencode(filters | {"offset": offset, "limit": PAGE}, safe=":")
        page, headers = call(contact, what, "GET", f"{url}?{query}", now=now)
        if not isinstance(page, list):
            problem = NOT_OCPI
            break
        yield from page
        offset += len(page)
        total = headers.get("X-Total-Count", "")
        more = offset < int(total) if total.isdecimal() and len(total) < 19 else bool(headers.get("Link"))
        if not (page and more):
            return
    else:
        problem = f"It has more than {MAX_PAGES} pages."
    note_error(contact.partner, f"{what}: {problem}", now)
    raise CallFailed(problem)
