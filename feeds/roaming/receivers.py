from datetime import datetime
from typing import Any

from django.dispatch import receiver
from django.utils import timezone

from feeds.live.models import Feed
from feeds.live.signals import evses_linked, evses_unlinked
from feeds.ocpi.models import Partner
from feeds.ocpi.signals import partner_changed
from feeds.roaming.contact import outdate_spaces
from feeds.roaming.emsp import charging, holding, spaces
from feeds.roaming.models import Contact, GuestSession
from reservations.models import Hold, Request
from reservations.signals import charging_asked, statement_issued


@receiver(partner_changed)
def begin_afresh(partner: Partner, **_: Any) -> None:
    """Only a partner that has a contact is ever reconciled."""
    if partner.may_reserve or partner.chargers == Partner.Chargers.RESERVED:
        Contact.objects.get_or_create(partner=partner)
    Contact.objects.filter(partner=partner).update(spaces_outdated=True, retry_at=None, tried_at={})


@receiver(evses_linked)
def describe_spaces(feed: Feed, **_: Any) -> None:
    if feed.partner_id:
        outdate_spaces(feed.partner_id)


@receiver(evses_unlinked)
def forget_spaces(space_ids: list[int], **_: Any) -> None:
    spaces.forget_spaces(space_ids, timezone.now())


@receiver(charging_asked)
def ask_partner(hold: Hold, start: bool, now: datetime, **_: Any) -> bool:
    remote = holding.remote_hold_for(hold, now) if hold.space.run_by_other else None
    if remote:
        (charging.start if start else charging.stop)(remote, now)
    return remote is not None


@receiver(statement_issued)
def bill_partner_again(request: Request, **_: Any) -> None:
    if request.guest:
        GuestSession.objects.filter(pk=request.pk).update(settled=False)
