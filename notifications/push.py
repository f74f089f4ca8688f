"""Web Push: encrypted as RFC 8291 says, signed as RFC 8292 says, and posted only to known push services."""

import json
import logging
import re
from base64 import urlsafe_b64encode
from datetime import datetime, timedelta
from email.utils import parseaddr
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, TypedDict
from urllib.parse import urlsplit

from django.conf import settings
from django.db import connection
from django.db.models import F
from django.utils import timezone, translation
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
TIMEOUT_S = 10
# Any number below this is a valid P-256 key.
KEY_LIMIT = 2**255


class Content(TypedDict):
    """What the service worker shows."""

    title: str
    body: str
    request: int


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
        if subscription.signed_in_as == subscription.user.get_session_auth_hash()
    ]
    payloads = request_payloads({subscription.request_id for subscription in subscriptions}, now)
    messages = []
    for subscription in subscriptions:
        request = payloads[subscription.request_id][1]
        if request["notice"] and request["notice"]["code"] == notices[request["id"]]:
            with translation.override(subscription.language):
                messages.append(Message(subscription, _content(request), _expiry(request, now)))
    return messages


def _content(request: Payload) -> Content:
    hold = request["offer"] or request["reservation"]
    place = hold and _("{station}, space {label}").format(
        station=hold["station"]["name"], label=hold["space"]["label"]
    )
    return {"title": _(NOTICES[request["notice"]["code"]]), "body": place or "", "request": request["id"]}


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
        headers = _headers(host, message.content["request"], seconds_left)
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


def _headers(host: str, request_id: int, seconds_left: int) -> dict[str, str]:
    from py_vapid import Vapid02

    claims = {
        "aud": f"https://{host}",
        "exp": int(timezone.now().timestamp()) + 3600,
        "sub": f"mailto:{parseaddr(settings.DEFAULT_FROM_EMAIL)[1]}",
    }
    return Vapid02(private_key(), conf={"no-strict": True}).sign(claims) | {
        "Content-Encoding": "aes128gcm",
        "TTL": str(seconds_left),
        "Urgency": "high",
        # A newer notice of the same request replaces one that the phone has not yet fetched.
        "Topic": f"r{request_id:011d}",
    }
