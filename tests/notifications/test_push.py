"""Web Push, against a mock transport: nothing here reaches a push service."""

import json
import os
import re
import threading
from base64 import urlsafe_b64decode, urlsafe_b64encode
from datetime import timedelta

import http_ece
import httpx
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from django.utils import timezone
from py_vapid import Vapid02

from accounts.signals import user_addressed
from notifications import push, tasks
from notifications.models import PushSubscription
from reservations import actions
from reservations.deadlines import sweep
from stations.models import Tariff
from tests.driving import answered, car_leaves, park
from tests.factories import CENTRE, NOW, at, later, make_region, make_space, make_user, make_vehicle
from tests.frontend.driver.phone import decide

pytestmark = pytest.mark.django_db(transaction=True)

ENDPOINT = "https://fcm.googleapis.com/fcm/send/abc"
KEY, SECRET = ec.generate_private_key(ec.SECP256R1()), os.urandom(16)


def text(raw):
    return urlsafe_b64encode(raw).decode().rstrip("=")


KEYS = {
    "p256dh": text(KEY.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)),
    "auth": text(SECRET),
}


def subscribe(client, endpoint=ENDPOINT, keys=KEYS, **headers):
    body = {"endpoint": endpoint, "keys": keys}
    return client.post("/api/v1/push/subscribe/", body, "application/json", headers=headers).status_code


class Service:
    def __init__(self):
        self.posts, self.answer = [], lambda: httpx.Response(201)

    def __call__(self, request):
        self.posts.append(request)
        return self.answer()


@pytest.fixture(autouse=True)
def service(monkeypatch):
    service = Service()
    push._authorization.cache_clear()
    monkeypatch.setattr(httpx.Client, "_transport_for_url", lambda *_: httpx.MockTransport(service))
    return service


@pytest.fixture
def queued(monkeypatch):
    calls = []
    monkeypatch.setattr(tasks.push_notices, "apply_async", lambda arguments, **_: calls.extend(arguments))
    return calls


@pytest.fixture
def offered(client, queued):
    """A request that has just had an offer, of a driver whose browser speaks German."""
    region, vehicle = make_region(), make_vehicle()
    make_space(region, at(500), name="Mill Lane")
    client.force_login(vehicle.owner)
    assert subscribe(client, **{"Accept-Language": "de"}) == 204
    request = actions.create_request(vehicle, CENTRE, now=timezone.now())
    decide(region)
    return request


def send(request):
    for message in push.compose({request.pk: "offer"}, timezone.now()):
        push.deliver(message)


def test_an_offer_arrives_encrypted_signed_and_in_the_browsers_language(offered, queued, service):
    assert queued == [[(offered.pk, "offer")]]
    send(offered)
    (post,) = service.posts
    content = json.loads(http_ece.decrypt(post.content, private_key=KEY, auth_secret=SECRET))
    assert (content["title"], content["body"]) == ("Ihnen wird ein Platz angeboten.", "Mill Lane, Platz 1")
    assert post.url == ENDPOINT and 0 < int(post.headers["TTL"]) <= 45
    signature = post.headers["Authorization"]
    assert Vapid02.verify(signature) and signature.endswith(f"k={push.public_key()}")
    assert (
        json.loads(urlsafe_b64decode(signature.split(".")[1] + "=="))["aud"] == "https://fcm.googleapis.com"
    )


def test_one_token_serves_many_messages_and_is_valid_for_under_a_day(offered, service):
    send(offered)
    send(offered)
    first, second = (post.headers["Authorization"] for post in service.posts)
    assert first == second
    expires = json.loads(urlsafe_b64decode(first.split(".")[1] + "=="))["exp"]
    assert 3600 < expires - timezone.now().timestamp() < 86_400


def test_room_at_a_station_is_announced_in_the_browsers_language(client, service, monkeypatch):
    queued = []
    monkeypatch.setattr(tasks.push_room, "apply_async", lambda arguments, **_: queued.extend(arguments))
    space = make_space(make_region(), name="Mill {Lane}", occupancy="occupied")
    user = make_user()
    client.force_login(user)
    subscribe(client, **{"Accept-Language": "de"})
    actions.set_alert(user, space.station_id, now=NOW)
    car_leaves(space, 10)
    sweep(later(20))
    (message,) = push.compose_room([push.Room(*room) for room in queued[0]], timezone.now())
    push.deliver(message)
    content = json.loads(http_ece.decrypt(service.posts[0].content, private_key=KEY, auth_secret=SECRET))
    assert (content["title"], content["station"]) == ("Mill {Lane} hat einen freien Platz.", space.station_id)


def test_news_of_the_account_reaches_only_its_own_browsers(client, service, monkeypatch):
    queued = []
    monkeypatch.setattr(tasks.push_to_user, "apply_async", lambda arguments, **_: queued.extend(arguments))
    user = make_user()
    client.force_login(user)
    subscribe(client)
    for addressed in (make_user(), user):
        user_addressed.send(None, user_id=addressed.pk, title="Please pay", body="4.00 EUR")
    ((user_id, content),) = queued
    push.deliver(*push.compose_for(user_id, content, timezone.now()))
    sent = json.loads(http_ece.decrypt(service.posts[0].content, private_key=KEY, auth_secret=SECRET))
    assert sent == {"title": "Please pay", "body": "4.00 EUR"}


def test_a_place_in_line_comes_with_its_station_its_window_and_when_to_set_off(client, queued):
    region = make_region(timezone="Europe/Berlin")
    park(make_space(region, name="Mill Lane", occupancy="vacant"), stay_s=3600)
    vehicle = make_vehicle()
    client.force_login(vehicle.owner)
    subscribe(client)
    driver = answered(region, at(500), 1, vehicle=vehicle)
    ((_, content, _),) = push.compose({driver: "in_line"}, later(1))
    assert content["title"] == "You have a place in line."
    window = r"Number 1 in line at Mill Lane, expected 14:4\d to 15:[23]\d\. "
    assert re.fullmatch(window + r"Set off at 14:\d\d\.", content["body"])
    ((_, content, _),) = push.compose({driver: "in_line"}, later(3600))
    assert re.fullmatch(window + r"Set off now\.", content["body"])


def test_a_driver_who_is_asked_to_move_on_hears_what_staying_will_cost(client, queued):
    region = make_region(timezone="Europe/Berlin", currency="EUR")
    tariff = Tariff.objects.create(region=region, name="Idle", per_overstay_minute="0.25")
    vehicle = make_vehicle()
    client.force_login(vehicle.owner)
    subscribe(client, **{"Accept-Language": "de"})
    space = make_space(region, name="Mill Lane", occupancy="vacant", tariff=tariff)
    parked = park(space, stay_s=600, vehicle=vehicle)
    answered(region, at(500), 1)
    sweep(later(600))
    ((_, content, _),) = push.compose(dict(queued[-1]), later(600))
    assert content["request"] == parked
    assert content["body"] == "Mill Lane, Platz 1. Ab 14:25 Uhr kostet jede Minute 0,25 EUR."


def test_nothing_is_queued_for_a_driver_who_has_not_asked(queued):
    region = make_region()
    make_space(region, at(500))
    request = actions.create_request(make_vehicle(), CENTRE, now=timezone.now())
    decide(region)
    assert request.holds.exists() and queued == []


def test_an_offer_that_has_run_out_or_been_answered_is_not_sent(offered, service):
    (message,) = push.compose({offered.pk: "offer"}, timezone.now())
    push.deliver(message._replace(expires_at=timezone.now() - timedelta(seconds=1)))
    actions.accept_offer(offered.pk, offered.holds.get().pk, now=timezone.now())
    send(offered)
    assert service.posts == []


def test_a_new_password_silences_browsers_that_knew_the_old_one(offered, service):
    offered.driver.set_password("a new one")
    offered.driver.save()
    send(offered)
    assert service.posts == []


def test_the_task_ends_while_the_push_service_is_still_thinking(offered, service):
    may_answer, answered = threading.Event(), threading.Event()

    def think():
        may_answer.wait(60)
        answered.set()
        return httpx.Response(201)

    service.answer = think
    tasks.push_notices([(offered.pk, "offer")])
    assert not answered.is_set()
    may_answer.set()
    assert answered.wait(60)


@pytest.mark.parametrize(("status", "kept"), [(410, False), (404, False), (500, True), (307, True)])
def test_only_a_browser_that_is_gone_is_forgotten_and_no_redirect_is_followed(offered, service, status, kept):
    service.answer = lambda: httpx.Response(status, headers={"Location": "https://elsewhere.example/"})
    send(offered)
    assert len(service.posts) == 1 and PushSubscription.objects.exists() == kept


def test_only_known_push_services_and_real_keys_are_taken(client):
    assert subscribe(client) == 401
    client.force_login(make_user())
    for endpoint in (
        "https://push.example/abc",
        "http://fcm.googleapis.com/abc",
        "https://fcm.googleapis.com.push.example/abc",
        "https://fcm.googleapis.com@push.example/abc",
        "https://fcm.googleapis.com:8443/abc",
        "https://push.example/.push.apple.com/abc",
    ):
        assert subscribe(client, endpoint) == 400, endpoint
    for keys in (KEYS | {"p256dh": "A" * 87}, KEYS | {"auth": "short"}, None):
        assert subscribe(client, keys=keys) == 400
    for host in ("web.push.apple.com", "updates.push.services.mozilla.com", "wns2-par02p.notify.windows.com"):
        assert subscribe(client, f"https://{host}/abc?token=1") == 204


def test_an_account_keeps_its_newest_browsers_and_can_stop_only_its_own(client):
    def unsubscribe():
        client.post("/api/v1/push/unsubscribe/", {"endpoint": f"{ENDPOINT}11"}, "application/json")

    owner = make_user()
    client.force_login(owner)
    for number in range(12):
        subscribe(client, f"{ENDPOINT}{number}")
    client.force_login(make_user())
    unsubscribe()
    assert {row.endpoint for row in owner.push_subscriptions.all()} == {
        f"{ENDPOINT}{n}" for n in range(2, 12)
    }
    client.force_login(owner)
    unsubscribe()
    assert owner.push_subscriptions.count() == 9
