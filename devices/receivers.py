from datetime import datetime
from typing import Any

from django.dispatch import receiver

from accounts.models import User
from accounts.signals import exporting
from devices.chargers import tags
from devices.models import Card
from devices.nodes.lights import wake_gateways
from reservations.models import Hold
from reservations.signals import charging_asked, guest_card_changed, spaces_changed


@receiver(spaces_changed)
def refresh_lights(space_ids: list[int], **_: Any) -> None:
    wake_gateways(space_ids)


@receiver(charging_asked)
def ask_charger(hold: Hold, start: bool, now: datetime, **_: Any) -> bool:
    # Only the web server needs the OCPP library behind this.
    from devices.chargers import remote

    return not hold.space.run_by_other and remote.ask_charger(hold, start=start, now=now)


@receiver(guest_card_changed)
def link_guests_card(driver_id: int, number: str, now: datetime, **_: Any) -> None:
    """A card that another account has stays theirs."""
    if not number:
        Card.objects.filter(owner=driver_id).delete()
    elif card := tags.card_number(number):
        Card.objects.bulk_create(
            [Card(owner_id=driver_id, number=card, linked_at=now)], ignore_conflicts=True
        )


@receiver(exporting)
def export_cards(user: User, **_: Any) -> dict[str, Any]:
    return {"cards": list(user.cards.order_by("pk").values("number", "name", "linked_at", "pending"))}
