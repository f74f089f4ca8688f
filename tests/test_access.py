"""Every route and socket of the project, tried by people to whom its rows do not belong.

A route is closed unless it is listed here. The first row of every table has the id ROW and belongs to one
victim, in a region of their own, so that any id in a path names something of theirs. "password only" is a
superuser who has not given the code of their second factor.
"""

import re
from contextlib import suppress
from copy import deepcopy
from datetime import timedelta
from fnmatch import fnmatchcase

import pytest
from django.db import connection, transaction
from django.http import HttpResponse
from django.test import Client
from django.urls import URLResolver, get_resolver, path
from django.utils import timezone
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from accounts.models import Role, SecondFactor
from accounts.tokens import issue_token
from devices.registry import register_charger, register_node
from evpark.asgi import application
from reservations import actions
from reservations.actions.bookings import create_booking
from stations.invitations import invite_to_group
from stations.models import Tariff
from tests.calling import PATIENCE_S, settle
from tests.driving import car_arrives, reserve
from tests.factories import NOW, at, make_group, make_region, make_space, make_staff, make_user, make_vehicle
from tests.feeds.ocpi.platforms import LOCATIONS, caller, registered

# For anyone at all.
PUBLIC = [
    "/",
    "/sign/",
    "/service-worker.js",
    "/manifest.webmanifest",
    "/favicon.ico",
    "/admin/login/",
    "/invitation/",
    "/sso/",
    "/sso/callback/",
    "/sso/link/",
    "/api/v1/schema/",
    "/api/v1/docs/",
    "/api/v1/auth/signup/",
    "/api/v1/auth/token/",
    "/api/v1/auth/session/",
    "/api/v1/auth/session/signup/",
    "/api/v1/auth/reset/",
    "/api/v1/auth/reset/confirm/",
    "/api/v1/auth/confirm/",
    "/api/v1/stations/",
    "/api/v1/stations/map/",
    "/api/v1/stations/ID/",
    "/api/v1/spaces/ID/",
    "/api/v1/regions/",
    "/api/v1/regions/ID/streets/",
    "/api/v1/regions/ID/places/",
    "/ws/v1/stations/",
]
# For anyone signed in, who finds only their own rows there.
SIGNED_IN = [
    "/api/v1/auth/tokens/",
    "/api/v1/auth/password/",
    "/api/v1/auth/confirm/resend/",
    "/api/v1/me/",
    "/api/v1/me/export/",
    "/api/v1/vehicles/",
    "/api/v1/cards/",
    "/api/v1/groups/",
    "/api/v1/alerts/",
    "/api/v1/stations/ID/alert/",
    "/api/v1/bookings/",
    "/api/v1/bookings/times/",
    "/api/v1/bookings/preview/",
    "/api/v1/requests/",
    "/api/v1/payments/",
    "/api/v1/payments/bills/",
    "/api/v1/payments/card/",
    "/api/v1/payments/pay/",
    "/api/v1/payments/refresh/",
    "/api/v1/push/subscribe/",
    "/api/v1/push/unsubscribe/",
    "/api/v1/regions/ID/route/",
    "/ws/v1/driver/",
]
# For a charger with its own password, and for no person.
CHARGERS = ["/ocpp/ID", "/ocpp/", "/ocpp"]
# For staff, as long as the path names none of the victim's rows.
STAFF = ["/admin/*", "/second-factor/", "/dashboard/*", "/technician/*", "/api/v1/devices/*"]
# For staff who have no role at all. The last only redirects to a technician's page.
STAFF_LOBBY = [
    "/admin/",
    "/admin/logout/",
    "/second-factor/",
    "/admin/password_change/*",
    "/admin/jsi18n/",
    "/admin/devices/device/add/",
]
# For a registered OCPI partner, who finds only its own regions there.
PARTNERS = [
    "/ocpi/versions",
    "/ocpi/2.2.1",
    *(f"/ocpi/2.2.1/{name}" for name in ("credentials", "locations", "sessions", "cdrs")),
]

ROW, SECRET = 7_000_001, "XYZZY"
VISITORS = ["anonymous", "driver", "technician", "administrator"]
PARAMETER = re.compile(r"\(\?P<(\w+)>([^)]*)\)|<(?:(\w+):)?(\w+)>")


def start_ids_at_row():
    with connection.cursor() as cursor:
        for sequence in connection.introspection.sequence_list():
            if sequence["table"].partition("_")[0] not in ("django", "auth"):
                cursor.execute("SELECT setval(%s, %s, false)", [sequence["name"], ROW])


@pytest.fixture
def victim(db):
    start_ids_at_row()
    user, region = make_user(), make_region(slug=str(ROW))
    user.email = f"{SECRET}@example.org"
    user.save()
    issue_token(user)
    space = make_space(region, tariff=Tariff.objects.create(region=region, name=SECRET))
    private = make_space(region, name=SECRET, public=False)
    user.alerts.create(station=private.station, expires_at=timezone.now() + timedelta(hours=1))
    register_node([private.pk], now=NOW, actor="clock", name=SECRET)
    register_charger([make_space(region, public=False).pk], now=NOW, actor="clock", name=str(ROW))
    user.cards.create(number=SECRET, linked_at=NOW)
    group = make_group(
        region, [user], stations=[make_space(region, at(9000), name=SECRET).station], name=SECRET
    )
    invite_to_group(group, [f"{SECRET}@example.net"], make_staff(region, Role.ADMINISTRATOR), timezone.now())
    caller(registered(region)).get(LOCATIONS)
    vehicle = make_vehicle(user, plate=SECRET)
    create_booking(vehicle, NOW + timedelta(days=2), 3600, station=space.station_id, now=NOW)
    reserve(region, vehicle=vehicle)
    car_arrives(space)
    actions.open_incident(space.pk, "device", note=SECRET, now=NOW)
    return user


def visitor(kind):
    """The technician and the administrator work in another region, and the member's group is there."""
    if kind == "member":
        return make_group(make_region(), [make_user()]).members.get().user
    if kind == "password only":
        superuser = make_user(is_staff=True, is_superuser=True)
        SecondFactor.objects.create(user=superuser, secret="A" * 32, last_step=0, recovery_digests=[])
        return superuser
    if kind in ("technician", "administrator"):
        elsewhere = make_region()
        make_space(elsewhere, at(east=500_000))
        return make_staff(elsewhere, kind)
    return make_user(is_staff=kind == "no role") if kind in ("driver", "no role") else None


def routes(patterns, prefix="/"):
    """Each route, with ID for whatever varies in it, and its view."""

    def placeholder(match):
        name, choices = match[1] or match[4], match[2] or ""
        return "{" + choices + "}" if name == "app_label" else "ID"

    for pattern in patterns:
        route = prefix + PARAMETER.sub(placeholder, str(pattern.pattern)).strip("^$").replace("\\", "")
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, route)
        elif found := re.search(r"\{(.*)\}", route):
            yield from ((route.replace(found[0], app), pattern.callback) for app in found[1].split("|"))
        else:
            yield route, pattern.callback


def may_enter(kind, route):
    staff_page = "ID" not in route and any(fnmatchcase(route, pages) for pages in STAFF)
    return (
        route in PUBLIC
        or (kind not in ("anonymous", "partner") and route in SIGNED_IN)
        or (kind == "partner" and route.removesuffix("/") in PARTNERS)
        or (kind == "no role" and any(fnmatchcase(route, pages) for pages in STAFF_LOBBY))
        or (kind == "password only" and route in ("/second-factor/", "/admin/logout/"))
        or (kind in ("technician", "administrator") and staff_page)
    )


def turned_away(kind, reply):
    if reply.status_code in (301, 302):
        # The admin sends staff to its index for a row that they cannot see.
        return (
            "login" in reply.url
            or reply.url.startswith("/second-factor/")
            or reply.url == "/admin/"
            or reply.url.endswith(f"/{ROW}/change/")
        )
    # To a stranger, a 404 could mean only that this test has no row for an open route.
    return reply.status_code in (401, 403, 405, 426) or (reply.status_code == 404 and kind != "anonymous")


def methods_of(view):
    kind = getattr(view, "cls", None) or getattr(view, "view_class", None)
    return [name for name in ("get", "post", "put", "patch", "delete") if hasattr(kind, name)] or [
        "get",
        "post",
    ]


def breaches(kind):
    client = caller(registered(make_region())) if kind == "partner" else Client()
    if user := visitor(kind):
        client.force_login(user)
    cookies = deepcopy(client.cookies)
    for route, view in routes(get_resolver().url_patterns):
        for method in methods_of(view):
            client.cookies = deepcopy(cookies)
            with transaction.atomic():
                reply = client.generic(method, route.replace("ID", str(ROW)))
                shown = reply.getvalue().decode(errors="replace")
                transaction.set_rollback(True)
            if SECRET.lower() in shown.lower():
                yield f"{method} {route} shows the victim's data"
            elif not (may_enter(kind, route) or turned_away(kind, reply)):
                yield f"{method} {route} answers {reply.status_code}"


@pytest.mark.parametrize("kind", [*VISITORS, "member", "no role", "password only", "partner"])
def test_no_route_lets_in_anyone_it_is_not_listed_for(victim, kind):
    assert list(breaches(kind)) == []


urlpatterns = [
    path("open/", lambda request: HttpResponse()),
    path("admin/plates/", lambda request: HttpResponse(SECRET)),
    path("admin/rows/<int:pk>/", lambda request, pk: HttpResponse()),
]


@pytest.mark.urls(__name__)
def test_the_walk_notices_an_open_route_a_leak_and_someone_elses_row(victim):
    assert [breach for breach in breaches("technician") if breach.startswith("get")] == [
        "get /open/ answers 200",
        "get /admin/plates/ shows the victim's data",
        "get /admin/rows/ID/ answers 200",
    ]


def socket_routes():
    """The catch-all, which is meant to refuse everyone, is tried under a name of its own."""
    found = routes(application.application_mapping["websocket"].routes)
    return ["/ws/unknown/" if route == "/" else route for route, _ in found]


def test_every_listed_route_exists():
    existing = {route for route, _ in routes(get_resolver().url_patterns)} | set(socket_routes())
    assert {*PUBLIC, *SIGNED_IN, *CHARGERS, *PARTNERS} <= existing


def test_no_socket_lets_in_anyone_it_is_not_listed_for(web, victim):
    for kind in VISITORS:
        client, opened = Client(), set()
        if user := visitor(kind):
            client.force_login(user)
        headers = {"Origin": web, "Cookie": f"sessionid={client.session.session_key}"}
        for route in socket_routes():
            url = web.replace("http", "ws") + route.replace("ID", str(ROW))
            options = {"additional_headers": headers, "proxy": None, "open_timeout": PATIENCE_S}
            with suppress(InvalidStatus), connect(url, **options) as socket:
                opened.add(route)
                assert route not in SIGNED_IN or settle(socket) == []
        assert opened == {route for route in socket_routes() if may_enter(kind, route)}, kind
