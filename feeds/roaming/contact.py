"""Calls to one partner. One that does not answer is left alone for a while, and staff can see why."""

from datetime import datetime, timedelta

from feeds.ocpi import client
from feeds.ocpi.client import Answer, CallFailed, Party
from feeds.ocpi.models import Partner
from feeds.roaming.models import Contact

LONGEST_PAUSE = timedelta(seconds=15)
# After this long, offers stop saying that the operator will hold its spaces.
GIVEN_UP_AFTER = timedelta(minutes=2)
# With these, or with no answer at all, any other call would fail as well.
DOWN = {None, 401, 403, 429, 502, 503, 504}


def is_down(failure: CallFailed) -> bool:
    return not failure.refused and failure.http_status in DOWN


def may_call(contact: Contact, now: datetime) -> bool:
    return contact.partner.connected and not (contact.retry_at and now < contact.retry_at)


def given_up(contact: Contact, now: datetime) -> bool:
    return contact.down_since is not None and now - contact.down_since >= GIVEN_UP_AFTER


def call(
    contact: Contact,
    what: str,
    method: str,
    url: str,
    body: object = None,
    *,
    to: Party | None = None,
    now: datetime,
) -> Answer:
    """`what` names the call to staff, if it fails."""
    try:
        answer = client.call(contact.partner, method, url, body, to=to)
    except CallFailed as failure:
        note_error(contact.partner, f"{what}: {failure}", now)
        if is_down(failure):
            since = contact.down_since or now
            _set_down(contact, since, now + min((now - since) / 2 + timedelta(seconds=1), LONGEST_PAUSE), now)
        raise
    if contact.down_since:
        _set_down(contact, None, None, now)
    return answer


def _set_down(contact: Contact, since: datetime | None, retry_at: datetime | None, now: datetime) -> None:
    if given_up(contact, now):
        outdate_spaces(contact.pk)
    contact.down_since = since
    contact.retry_at = retry_at
    contact.save(update_fields=["down_since", "retry_at"])


def note_error(partner: Partner, text: str, now: datetime) -> None:
    Contact.objects.filter(partner=partner).update(error=text[:300], error_at=now)


def outdate_spaces(partner_id: int) -> None:
    """Which of its spaces can be reserved, or their prices, may have changed."""
    Contact.objects.filter(partner=partner_id).update(spaces_outdated=True)
