"""A hub, or a platform with several providers, is one partner. Each of its providers has only its own guests."""

from django.db.models import Q, QuerySet

from feeds.ocpi.client import Party, parties_of
from feeds.ocpi.models import Partner
from feeds.roaming.models import GuestSession


def provider_behind(partner: Partner, sender: Party | None) -> Party | None:
    """None if the call is the partner's own, for all its guests."""
    hubs = parties_of(partner, "HUB")
    if sender is None or not (hubs or len(parties_of(partner, "EMSP")) > 1):
        return None
    provider = Party(sender.country_code.upper(), sender.party_id.upper())
    return None if provider in hubs else provider


def with_token_of(provider: Party) -> Q:
    return Q(token__country_code__iexact=provider.country_code, token__party_id__iexact=provider.party_id)


def sessions_for(partner: Partner, sender: Party | None) -> QuerySet[GuestSession]:
    sessions = GuestSession.objects.filter(partner=partner)
    provider = provider_behind(partner, sender)
    return sessions.filter(with_token_of(provider)) if provider else sessions
