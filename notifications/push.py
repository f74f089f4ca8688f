"""Web Push: encrypted as RFC 8291 says, signed as RFC 8292 says, and posted only to known push services."""

import json
import logging
import re
from base64 import urlsafe_b64encode
from collections import defaultdict
from datetime import datetime, timedelta
from decimal import Decimal
from email.utils import parseaddr
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple, NotRequired, TypedDict
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db import connection
from django.db.models import F
from django.utils import formats, timezone, translation
from django.utils.translation import gettext as _

from core.keys import derived_secret
from notifications.models import PushSubscription
from reservations.payloads import NOTICES, Payload, request_payloads

if TYPE_CHECKING:
    import httpx
    from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey

logger = logging.getLogger(__name__)

# Chrome and its kin, Firefox, Safari, and Edge.
KNOWN_ENDPOINT = re.compile(
    r"https://(fcm\.googleapis\.com|jmt17\.google\.com|updates\.push\.services\.mozilla\.com"
    r"|[a-z0-9-]+\.push\.apple\.com|[a-z0-9-]+\.notify\.windows\.com)/[!-~]+"
)
LIFETIME_S = 600
ACCOUNT_LIFETIME = timedelta(days=1)
TIMEOUT_S = 10
# Apple asks for a new token no more than once an hour, and none may be valid for over a day.
TOKEN_REUSED_S = 6 * 3600
# Any number below this is a valid P-256 key.
KEY_LIMIT = 2**255


class Content(TypedDict):
    """What the service worker shows."""

    title: str
    body: str
    request: NotRequired[int]
    station: NotRequired[int]
    booking: NotRequired[int]


class Room(NamedTuple):
    """A station that this driver was waiting to hear of."""

    driver_id: int
    station_id: int
    name: str


class Message(NamedTuple):
    subscription: PushSubscription
    content: Content
    expires_at: datetime


def private_key() -> "EllipticCurvePrivateKey":
    from cryptography.hazmat.primitives.asymmetric import ec

    return ec.derive_private_key(int.from_bytes(derived_secret("web push")) % KEY_LIMIT + 1, ec.SECP256R1())


def public_key() -> str:
    """As a browser's `applicationServerKey`."""
    from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

    point = private_key().public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    return urlsafe_b64encode(point).decode().rstrip("=")


def compose(notices: dict[int, str], now: datetime) -> list[Message]:
    """A message for each browser of each driver, unless the request has moved on from its notice."""
    listening = PushSubscription.objects.filter(user__requests__in=list(notices))
    subscriptions = [
        subscription
        for subscription in listening.annotate(request_id=F("user__requests")).select_related("user")
        if is_signed_in(subscription)
    ]
    payloads = request_payloads({subscription.request_id for subscription in subscriptions}, now)
    messages = []
    for subscription in subscriptions:
        request = payloads[subscription.request_id][1]
        if request["notice"] and request["notice"]["code"] == notices[request["id"]]:
            with translation.override(subscription.language):
                messages.append(Message(subscription, _content(request), _expiry(request, now)))
    return messages


def compose_room(rooms: list[Room], now: datetime) -> list[Message]:
    listening = PushSubscription.objects.filter(user__in={room.driver_id for room in rooms})
    browsers = defaultdict(list)
    for subscription in filter(is_signed_in, listening.select_related("user")):
        browsers[subscription.user_id].append(subscription)
    messages = []
    for room in rooms:
        for subscription in browsers[room.driver_id]:
            with translation.override(subscription.language):
                title = _("A space is free at {station}.").format(station=room.name)
                body = _("It is not held for you. Open the app to reserve it.")
            content = Content(title=title, body=body, station=room.station_id)
            messages.append(Message(subscription, content, now + timedelta(seconds=LIFETIME_S)))
    return messages


def compose_for(user_id: int, content: Content, now: datetime) -> list[Message]:
    listening = PushSubscription.objects.filter(user=user_id).select_related("user")
    return [Message(browser, content, now + ACCOUNT_LIFETIME) for browser in filter(is_signed_in, listening)]


def is_signed_in(subscription: PushSubscription) -> bool:
    return subscription.signed_in_as == subscription.user.get_session_auth_hash()


def _content(request: Payload) -> Content:
    return {"title": _(NOTICES[request["notice"]["code"]]), "body": _body(request), "request": request["id"]}


def _body(request: Payload) -> str:
    if request["waiting"] and request["waiting"]["line"]:
        return _place_in_line(request, request["waiting"]["line"])
    if not (hold := request["offer"] or request["reservation"]):
        return ""
    place = _("{station}, space {label}").format(
        station=hold["station"]["name"], label=hold["space"]["label"]
    )
    if request["notice"]["code"] == "others_waiting" and Decimal(hold["overstay_per_minute"]):
        return _("{place}. Staying costs {price} {currency} a minute from {time}.").format(
            place=place,
            price=formats.number_format(Decimal(hold["overstay_per_minute"])),
            currency=hold["currency"],
            time=_clock(request, request["stay"]["overstay_at"]),
        )
    return place


def _place_in_line(request: Payload, line: Payload) -> str:
    place = _("Number {place} in line at {station}, expected {earliest} to {latest}.").format(
        place=line["place"],
        station=line["station"]["name"],
        earliest=_clock(request, line["earliest_at"]),
        latest=_clock(request, line["latest_at"]),
    )
    if request["notice"]["code"] == "set_off":
        return place
    if datetime.fromisoformat(line["set_off_at"]) <= datetime.fromisoformat(request["sent_at"]):
        advice = _("Set off now.")
    else:
        advice = _("Set off at {time}.").format(time=_clock(request, line["set_off_at"]))
    return f"{place} {advice}"


def _clock(request: Payload, moment: str) -> str:
    """On the clock of the region, where the driver is."""
    return f"{datetime.fromisoformat(moment).astimezone(ZoneInfo(request['region']['timezone'])):%H:%M}"


def _expiry(request: Payload, now: datetime) -> datetime:
    if request["notice"]["code"] in ("offer", "better_offer") and request["offer"]:
        return datetime.fromisoformat(request["offer"]["expires_at"])
    return now + timedelta(seconds=LIFETIME_S)


@cache
def client() -> "httpx.Client":
    import httpx

    return httpx.Client(timeout=TIMEOUT_S, follow_redirects=False)


def deliver(message: Message) -> None:
    """Runs on a thread of its own. A lost message is not sent again: the app shows the state when opened."""
    subscription = message.subscription
    seconds_left = round((message.expires_at - timezone.now()).total_seconds())
    if seconds_left <= 0 or not KNOWN_ENDPOINT.fullmatch(subscription.endpoint):
        return
    host = urlsplit(subscription.endpoint).netloc
    try:
        headers = _headers(host, message.content, seconds_left)
        response = client().post(subscription.endpoint, content=_encrypted(message), headers=headers)
        if response.status_code in (404, 410):
            PushSubscription.objects.filter(pk=subscription.pk).delete()
        elif not response.is_success:
            logger.warning("%s refused a notice with status %d", host, response.status_code)
    except Exception as error:  # Nobody waits on this thread to hear of it.
        logger.warning("A notice did not reach %s: %r", host, error)
    finally:
        connection.close()


def _encrypted(message: Message) -> bytes:
    from pywebpush import WebPusher

    subscription = message.subscription
    keys = {"p256dh": subscription.p256dh, "auth": subscription.auth}
    pusher = WebPusher({"endpoint": subscription.endpoint, "keys": keys})
    return bytes(pusher.encode(json.dumps(message.content).encode())["body"])


def _headers(host: str, content: Content, seconds_left: int) -> dict[str, str]:
    period = int(timezone.now().timestamp()) // TOKEN_REUSED_S
    return {
        "Authorization": _authorization(host, parseaddr(settings.DEFAULT_FROM_EMAIL)[1], period),
        "Content-Encoding": "aes128gcm",
        "TTL": str(seconds_left),
        "Urgency": "high",
        # A newer notice of the same request replaces one that the phone has not yet fetched.
        "Topic": _topic(content),
    }


@lru_cache(maxsize=64)
def _authorization(host: str, contact: str, period: int) -> str:
    from py_vapid import Vapid02

    claims = {"aud": f"https://{host}", "exp": (period + 2) * TOKEN_REUSED_S, "sub": f"mailto:{contact}"}
    return str(Vapid02(private_key(), conf={"no-strict": True}).sign(claims)["Authorization"])


def _topic(content: Content) -> str:
    if "request" in content:
        return f"r{content['request']:011d}"
    if "booking" in content:
        return f"b{content['booking']:011d}"
    return f"s{content['station']:011d}" if "station" in content else "account0"
