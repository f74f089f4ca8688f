"""The schema is held against the whole API, whichever app a route belongs to."""

from datetime import timedelta
from decimal import Decimal

import pytest
import schemathesis
from django.core.handlers.wsgi import WSGIHandler
from django.core.management import call_command
from django.core.signals import request_finished, request_started
from django.db import close_old_connections, transaction
from django.utils import timezone
from hypothesis import HealthCheck, Phase, given, seed, settings
from playwright.sync_api import expect
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from accounts.models import Role, User
from core.api.reference import openapi
from devices.chargers.tags import request_tag
from devices.registry import register_node
from reservations import positions
from reservations.actions.bookings import create_booking
from reservations.api.serializers import bookings, outputs
from reservations.models import Hold, Request
from stations.models import Tariff
from tests.calling import Caller, decide_now, new_driver
from tests.devices.chargers.posts import DirectPost
from tests.factories import CENTRE, at, make_region, make_space, make_station, make_vehicle

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
EXAMPLES = 5
QUICK = settings(
    max_examples=EXAMPLES,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],
)


@pytest.fixture
def world(db):
    """A driver with a request in each state that has something to show, and the ids worth trying."""
    region, driver = make_region(offer_s=3600), new_driver()
    # A technician too, so that the routes for staff are entered.
    User.objects.update(is_staff=True)
    driver.user.memberships.create(region=region, role=Role.TECHNICIAN)
    tariff = Tariff.objects.create(region=region, name="Plain", start_fee=1, per_kwh=Decimal("0.4"))
    tariff.bands.create(starts="22:00", ends="06:00", per_kwh=Decimal("0.2"))
    station = make_station(region, at(east=500), spaces=5, tariff=tariff)
    station.hours.create(starts="00:00", ends="00:00")
    for steps in (["check-in", "finish"], ["check-in"], []):
        path = driver.ask(auto_accept=True, destination=at(east=600)._asdict())
        decide_now(region)
        assert all(driver.post(f"{path}{step}/").status_code == 200 for step in steps)
    driver.ask()
    driver.ask(max_price="0")
    decide_now(region)
    parked, reserved = (Hold.objects.get(state=state, ended_at=None) for state in ("parked", "reserved"))
    charger = DirectPost("1.6", [parked.space, reserved.space]).connect()
    charger.start(1, request_tag(parked.request_id))
    spaces = [space.pk for space in station.spaces.all()]
    node = register_node([make_space(region).pk], now=timezone.now(), actor="clock")
    tomorrow = timezone.now() + timedelta(days=1)
    booking = create_booking(
        make_vehicle(driver.user), tomorrow, 3600, station=station.pk, now=timezone.now()
    )
    return driver, {
        "bookings": [booking.pk],
        "start_at": [tomorrow.isoformat()],
        "devices": [node.device.pk, charger.device.pk],
        "requests": [request.pk for request in Request.objects.order_by("pk")],
        "vehicles": [vehicle.pk for vehicle in driver.user.vehicles.all()],
        "stations": [station.pk],
        "spaces": spaces,
        "regions": [region.slug],
        "tokens": [driver.user.tokens.get().pk],
        "vehicle": [make_vehicle(driver.user).pk],
        "offer": [Hold.objects.get(state="offered").pk],
        "space": spaces,
        "position": [CENTRE._asdict()],
        "destination": [at(east=600)._asdict()],
    }


@pytest.fixture
def api():
    # As Django's test client does: a request must not close the connection that holds the test's rows.
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    yield schemathesis.openapi.from_wsgi("/api/v1/schema/", WSGIHandler())
    for signal in (request_started, request_finished):
        signal.connect(close_old_connections)


def aimed(case, real):
    """The case with real rows in its path and body, once for each row that its path can name."""
    if isinstance(case.body, dict):
        case.body |= {name: real[name][0] for name in case.body.keys() & real.keys()}
    segments = case.operation.path.split("/")
    for name in case.path_parameters or {}:
        for value in real.get(segments[segments.index(f"{{{name}}}") - 1], []):
            case.path_parameters[name] = value
            yield case
    if not case.path_parameters:
        yield case


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_schema(world, api):
    driver, real = world
    csrf = "c" * 32
    headers = {"Authorization": f"Token {driver.token}", "X-CSRFToken": csrf, "Accept-Encoding": "identity"}
    succeeded = set()

    def call(case):
        with transaction.atomic():
            response = case.call(headers=headers, cookies={"csrftoken": csrf})
            transaction.set_rollback(True)
        # Or a made-up position would leave the driver too far away for every later call.
        positions.forget(real["requests"])
        case.validate_response(response, checks=CHECKS)
        if response.status_code < 300:
            succeeded.add(case.operation.label)

    def fuzz(operation, mode):
        @seed(3)
        @QUICK
        @given(operation.as_strategy(generation_mode=mode))
        def run(case):
            call(case)
            if mode is GenerationMode.POSITIVE:
                for real_case in aimed(case, real):
                    call(real_case)

        run()

    operations = [result.ok() for result in api.get_all_operations()]
    for operation in operations:
        fuzz(operation, GenerationMode.POSITIVE)
        if operation.body or operation.query:
            fuzz(operation, GenerationMode.NEGATIVE)
    must_succeed = ("/requests/", "/vehicles/", "/stations/", "/spaces/")
    assert {each.label for each in operations if any(part in each.path for part in must_succeed)} <= succeeded


def undescribed(value, shape, path="request"):
    if isinstance(value, list):
        return [name for item in value for name in undescribed(item, getattr(shape, "child", None), path)]
    if not isinstance(value, dict) or not hasattr(shape, "fields"):
        return []
    inner = [
        undescribed(value[name], shape.fields[name], f"{path}.{name}")
        for name in value
        if name in shape.fields
    ]
    return [f"{path}.{name}" for name in value if name not in shape.fields] + sum(inner, [])  # noqa: RUF017


def test_the_schema_describes_every_field_of_a_request(world):
    requests = world[0].get("requests/").json()["results"]
    assert [request["state"] for request in requests] == [
        "waiting",
        "offered",
        "reserved",
        "parked",
        "completed",
    ]
    assert undescribed(requests, outputs.Request(many=True)) == []


def test_the_schema_describes_every_field_of_a_booking(world):
    (booking,) = world[0].get("bookings/").json()["results"]
    assert undescribed(booking, bookings.Booking()) == []


def test_the_schema_is_valid_and_made_without_guesses(db, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    assert Caller().get("schema/").json()["paths"].keys() == openapi()["paths"].keys()


def test_the_reference_works_offline_under_the_content_security_policy(web, page):
    problems = []
    page.on("request", lambda sent: sent.url.startswith((web, "data:")) or problems.append(sent.url))
    assert "script-src 'self';" in page.goto(f"{web}/api/v1/docs/").headers["content-security-policy"]
    page.get_by_text("List regions").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"count": 0')
    assert problems == []
