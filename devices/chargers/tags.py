"""Who is behind the identifier that a charger presents: a linked card, or the tag that stands for a request."""

import hmac
import re
from typing import NamedTuple

from django.utils.crypto import salted_hmac

from accounts.models import User
from devices.models import Card
from reservations.models import Request
from reservations.models.request import LIVE_STATES

TAG_LENGTH = 20
CARD_NUMBER = r"[0-9A-Z]{4,36}"


class TagOwner(NamedTuple):
    driver_id: int | None = None
    """None for a card that is linked to no account."""
    request_id: int | None = None
    """Set for a request's own tag, which ends with it."""
    barred: bool = False


def seal(purpose: str, value: object) -> str:
    return salted_hmac(f"ocpp {purpose}", ascii(value), algorithm="sha256").hexdigest().upper()


def request_tag(request_id: int) -> str:
    """The dot keeps it apart from every card number."""
    return f"{request_id:X}.{seal('request', request_id)}"[:TAG_LENGTH]


def group_tag(driver_id: int | None) -> str:
    """Shared by a driver's reservations and cards, so that a charger lets either use the other."""
    return seal("driver", driver_id)[:TAG_LENGTH]


def card_number(text: str) -> str:
    """Readers and labels differ in case and in separators."""
    return re.sub(r"[\s:-]", "", text).upper()


def digest(tag: str) -> str:
    """Enough to know a tag again, and not enough to tell which it is."""
    return seal("tag", card_number(tag))[:32]


def identify(tag: str) -> TagOwner:
    number = card_number(tag)
    if match := re.fullmatch(r"([0-9A-F]{1,12})\.[0-9A-F]+", number):
        request_id = int(match[1], 16)
        if hmac.compare_digest(number, request_tag(request_id)):
            live = Request.objects.filter(pk=request_id, state__in=LIVE_STATES, driver__is_active=True)
            driver_id = live.values_list("driver", flat=True).first()
            return TagOwner(driver_id, request_id, barred=driver_id is None)
    if re.fullmatch(CARD_NUMBER, number):
        owners = User.objects.filter(pk__in=Card.objects.filter(number=number, pending=False).values("owner"))
        for driver_id, active in owners.values_list("pk", "is_active"):
            return TagOwner(driver_id, barred=not active)
    return TagOwner()
