"""Proof that a card is a driver's. Its number proves nothing, since anyone who has seen the card knows it."""

import re
from contextlib import suppress

from django.db import IntegrityError, transaction

from devices.chargers import tags
from devices.chargers.context import ChargerContext
from devices.chargers.tags import TagOwner
from devices.models import Card
from reservations.models import Hold


def identify_at(context: ChargerContext, tag: str, space_id: int | None = None) -> TagOwner:
    """Who has shown this tag to the charger, at this space if that is known.

    A pending card passes for its driver's at a charger where they hold a space, and that confirms it. While
    it could as well be that of the driver at the next plug, it passes but stays pending.
    """
    owner = tags.identify(tag)
    number = tags.card_number(tag)
    if owner != TagOwner() or not re.fullmatch(tags.CARD_NUMBER, number):
        return owner
    claims = list(Card.objects.filter(number=number, pending=True, owner__is_active=True))
    drivers = _drivers_at(context, space_id) if claims else set()
    match [card for card in claims if card.owner_id in drivers]:
        case [card]:
            if len(drivers) == 1:
                _confirm(card)
            return TagOwner(card.owner_id)
    return owner


def _drivers_at(context: ChargerContext, space_id: int | None) -> set[int | None]:
    """Whoever has this space, or else those who have any of the charger's."""
    holds = Hold.objects.live().filter(space__in=context.spaces).exclude(state=Hold.State.OFFERED)
    drivers = dict(holds.values_list("space", "request__driver"))
    return {drivers[space_id]} if space_id in drivers else set(drivers.values())


def _confirm(card: Card) -> None:
    # Another charger may be confirming the same number for someone else. The first keeps it.
    with suppress(IntegrityError), transaction.atomic():
        if Card.objects.filter(pk=card.pk).update(pending=False):
            Card.objects.filter(number=card.number, pending=True).delete()
