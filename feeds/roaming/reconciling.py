"""One round with a partner: bring our side up to date, send what is owed, and fetch what is due."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial

from django.db.models import Exists, OuterRef
from django.utils import timezone

from accounts.models import User
from core.database import locks
from feeds.ocpi.models import Partner
from feeds.roaming import outbox
from feeds.roaming.cpo import following
from feeds.roaming.emsp import commands, holding, pulling, spaces
from feeds.roaming.models import GUEST_DOMAIN, Contact, Received, SentCommand
from reservations.deadlines import despite_failures
from reservations.models import Request

# Partners that are slow to answer can tie up no more than this many of a worker's threads.
LANES = 2
KEPT = timedelta(days=30)


def reconcile(partner_id: int) -> None:
    with locks.sole_runner(f"ocpi partner {partner_id}") as alone:
        contact = Contact.objects.filter(pk=partner_id).select_related("partner").first() if alone else None
        if contact:
            despite_failures(_jobs(contact))


def _jobs(contact: Contact) -> Iterator[Callable[[], None]]:
    partner = contact.partner
    now = timezone.now()
    if contact.spaces_outdated:
        yield partial(_update_spaces, contact, now)
    for request_id in following.due_sessions(partner, now):
        yield partial(following.follow_session, partner, request_id, now)
    yield partial(holding.note_new_holds, partner, now)
    for hold_id in holding.due_holds(partner):
        yield partial(holding.follow_hold, hold_id, now)
    yield partial(_call, contact)


def _update_spaces(contact: Contact, now: datetime) -> None:
    """Cleared first, so that news meanwhile sets it again. After a crash, the next reading of tariffs does."""
    Contact.objects.filter(pk=contact.pk).update(spaces_outdated=False)
    spaces.update_spaces(contact, now)


def _call(contact: Contact) -> None:
    for lane in range(LANES):
        with locks.sole_runner(f"ocpi calls {lane}") as free:
            if free:
                commands.send_due(contact)
                outbox.deliver(contact)
                if contact.partner.chargers == Partner.Chargers.RESERVED or holding.due_holds(
                    contact.partner
                ):
                    pulling.pull_due(contact, timezone.now())
                return


def tidy(now: datetime) -> None:
    """CDRs are kept. A guest's account goes once their requests have been anonymised, unless staff have barred it."""
    SentCommand.objects.filter(handled=True, created_at__lt=now - KEPT).delete()
    Received.objects.filter(
        module=Received.Module.SESSIONS, remote_hold=None, last_updated__lt=now - KEPT
    ).delete()
    guests = User.objects.filter(email__endswith=f"@{GUEST_DOMAIN}", is_active=True, joined_at__lt=now - KEPT)
    guests.exclude(Exists(Request.objects.filter(driver=OuterRef("pk")))).delete()
