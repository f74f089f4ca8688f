"""The feeds of OCPI partners, which follow from a handshake."""

import re
from datetime import datetime

from django.conf import settings
from django.utils import timezone

from feeds.live.errors import FeedError
from feeds.live.models import LONGEST_INTERVAL_S, Feed
from feeds.live.polling import poll
from feeds.live.subscriptions import name_for, read_afresh, remove_feed
from feeds.ocpi import handshake
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import OcpiError
from stations.models import Region


def follow_partner(partner_id: int, *, now: datetime) -> None:
    """A partner whose chargers we use has a feed in each of its regions. While we are cut off, they go stale."""
    partner = Partner.objects.get(pk=partner_id)
    regions = list(partner.regions.all()) if partner.chargers else []
    for feed in partner.feeds.exclude(region__in=regions):
        remove_feed(feed, now=now)
    url = partner.url_of("locations", "SENDER") or ""
    described = {"url": url, "name": partner.name, "format": Feed.Format.OCPI}
    # One that can only push is silent for as long as nothing happens at its chargers.
    patience = {} if url else {"every_s": LONGEST_INTERVAL_S}
    for region in regions if partner.connected else ():
        feed, _ = Feed.objects.update_or_create(
            described, described | patience, partner=partner, region=region
        )
        read_afresh(feed)


def connect(wanted: Feed, region: Region, token_a: str, party: str) -> Feed:
    """Makes a partner of the operator whose versions are at `wanted.url`, and reads its feed."""
    if not settings.PUBLIC_URL:
        raise FeedError("It asks for a handshake, in which it calls us back. Set EVPARK_PUBLIC_URL first.")
    now = timezone.now()
    partner = Partner.objects.create(
        name=name_for(wanted.url),
        chargers=Partner.Chargers.WATCHED,
        invited_at=now,
        **_identity(region, party),
    )
    partner.regions.add(region)
    try:
        handshake.connect(partner, wanted.url, token_a, own_url=f"{settings.PUBLIC_URL}/ocpi", now=now)
    except OcpiError as error:
        partner.delete()
        raise FeedError(f"Its locations are closed to this token, and a handshake failed. {error}") from None
    follow_partner(partner.pk, now=now)
    partner.feeds.update(every_s=wanted.every_s, box=wanted.box)
    poll(partner.feeds.get().pk)
    return partner.feeds.get()


def _identity(region: Region, party: str) -> dict[str, str]:
    if ids := re.fullmatch(r"([A-Z]{2})[-*]?([A-Z0-9]{3})", party.upper()):
        return {"operator": region.name[:100], "country_code": ids[1], "party_id": ids[2]}
    earlier = Partner.objects.order_by("pk").values("operator", "country_code", "party_id").last()
    if party or not earlier:
        raise FeedError(
            "It asks for a handshake. Give your country code and party ID, such as --party DE-ABC."
        )
    return {name: str(value) for name, value in earlier.items()}
