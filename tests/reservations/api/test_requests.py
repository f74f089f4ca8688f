from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.utils import timezone

from core.database import locks
from reservations import positions
from reservations.models import Event, Hold, Request
from stations.models import Tariff
from tests.calling import decide_now, new_driver, refusal
from tests.factories import CENTRE, at, make_region, make_space, make_vehicle


def reserved(driver, region, **wishes):
    path = driver.ask(**wishes)
    decide_now(region)
    assert driver.post(f"{path}accept/", {"offer": driver.get(path).json()["offer"]["id"]}).status_code == 200
    return path


def test_every_limit_comes_back_as_given_and_null_clears_it(driver):
    limits = {
        "destination": at(east=600)._asdict(),
        "max_distance_m": 800,
        "max_travel_s": 300.5,
        "max_price": "12.50",
        "energy_kwh": 11,
        "stay_s": 3600,
        "range_m": 40_000,
    }
    others = {"near": "destination", "price_weight": 0.9, "accessible": True, "auto_accept": True}
    path = driver.ask(**limits, **others)
    assert driver.get(path).json().items() >= (limits | others).items()
    cleared = driver.patch(path, dict.fromkeys([*limits, "price_weight"])).json()
    assert cleared.items() >= (dict.fromkeys(limits) | {"near": "position", "price_weight": 0.5}).items()
    assert driver.patch(path, {"destination": limits["destination"]}).json()["near"] == "destination"
    assert refusal(driver.patch(path, {"destination": None, "near": "destination"}))[1] == "no_destination"


@pytest.mark.parametrize(
    ("given", "kept"), [(5, "5.00"), (0.1 + 0.2, "0.30"), ("3.999", "3.99"), ("-0", "0.00")]
)
def test_a_price_limit_is_kept_in_whole_cents(driver, given, kept):
    assert driver.get(driver.ask(max_price=given)).json()["max_price"] == kept


@pytest.mark.parametrize(
    "limits",
    [
        {"max_price": "0"},
        {"max_distance_m": 0},
        {"max_travel_s": 1},
        {"max_price": "1", "max_distance_m": 5, "max_travel_s": 0},
        {},
    ],
)
def test_a_suggestion_is_a_body_that_patch_accepts_and_it_works(driver, region, limits):
    region.default_tariff = Tariff.objects.create(region=region, name="Plain", per_kwh=Decimal("0.4"))
    region.save()
    path = driver.ask(**limits)
    decide_now(region)
    if not limits:
        driver.post(f"{path}decline/", {"offer": driver.get(path).json()["offer"]["id"]})
        decide_now(region)
    assert driver.patch(path, driver.get(path).json()["waiting"]["suggestion"]).status_code == 200
    decide_now(region)
    assert driver.get(path).json()["state"] == "offered"


def test_the_state_refuses_what_it_does_not_allow(driver, region):
    path = driver.ask()
    again = {"vehicle": driver.get(path).json()["vehicle"], "position": CENTRE._asdict()}
    assert refusal(driver.post("requests/", again)) == (409, "already_live")
    for action in ("check-in", "taken", "finish", "extend"):
        assert refusal(driver.post(f"{path}{action}/")) == (409, "wrong_state")
    decide_now(region)
    assert refusal(driver.patch(path, {"max_price": "1"})) == (409, "wrong_state")
    Hold.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    assert refusal(driver.post(f"{path}accept/", {"offer": Hold.objects.get().pk})) == (409, "offer_expired")
    assert driver.post(f"{path}cancel/").json()["state"] == "cancelled"
    assert refusal(driver.post(f"{path}position/", CENTRE._asdict())) == (409, "wrong_state")


def test_a_position_outside_every_region_is_a_bad_value(driver):
    wish = {"vehicle": make_vehicle(driver.user).pk, "position": {"lat": 0, "lon": 0}}
    assert refusal(driver.post("requests/", wish)) == (400, "outside_regions", "position")


def test_what_is_someone_elses_does_not_exist(driver, region):
    path, other = driver.ask(), new_driver()
    decide_now(region)
    theirs = driver.get(path).json()
    assert other.get(path).json() == other.get("requests/999999999999999999999999/").json()
    wish = {"vehicle": theirs["vehicle"], "position": CENTRE._asdict()}
    assert refusal(other.post("requests/", wish)) == (404, "not_found")
    assert refusal(other.post(f"{other.ask()}accept/", {"offer": theirs["offer"]["id"]})) == (
        404,
        "not_found",
        "offer",
    )
    assert other.post(f"{path}cancel/").status_code == 404
    assert driver.get(path).json()["version"] == theirs["version"]


def test_a_driver_on_the_way_navigates_extends_and_takes_the_next_bay(driver, region, space):
    path = reserved(driver, region)
    next_door = space.station.spaces.create(label="2", connectors=["type2"])
    assert driver.post(f"{path}navigating/").json()["navigating"]
    assert not driver.post(f"{path}navigating/", {"navigating": False}).json()["navigating"]
    before = driver.get(path).json()["reservation"]["expires_at"]
    assert driver.post(f"{path}extend/").json()["reservation"]["expires_at"] == before
    Hold.objects.update(expires_at=datetime.fromisoformat(before) - timedelta(seconds=200))
    assert driver.post(f"{path}extend/").json()["reservation"]["expires_at"] > before
    assert driver.post(f"{path}position/", at(east=490)._asdict()).json()["reservation"]["near"]
    assert driver.post(f"{path}check-in/", {"space": make_space(make_region()).pk}).status_code == 404
    parked = driver.post(f"{path}check-in/", {"space": next_door.pk}).json()
    assert (parked["state"], parked["reservation"]["space"]["id"]) == ("parked", next_door.pk)


def test_a_taken_space_puts_its_driver_first_in_line(driver, region):
    assert driver.post(f"{reserved(driver, region)}taken/").json()["displaced"]


@pytest.mark.parametrize("headers", [{}, {"Idempotency-Key": "k"}])
def test_a_move_that_is_no_longer_better_stays_withdrawn(driver, region, space, headers):
    path = reserved(driver, region, price_weight=0, max_distance_m=1000)
    make_space(region, at(east=-150))
    decide_now(region)
    offer = driver.get(path).json()["offer"]["id"]
    driver.post(f"{path}position/", at(east=350)._asdict())
    assert refusal(driver.post(f"{path}accept/", {"offer": offer}, headers=headers)) == (
        409,
        "no_longer_better",
    )
    after = driver.get(path).json()
    assert (after["offer"], after["reservation"]["space"]["id"]) == (None, space.pk)


def test_the_list_pages_from_the_newest_and_can_keep_to_live_requests(driver):
    paths = [driver.ask() for _ in range(3)]
    new_driver().ask()
    driver.post(f"{paths[1]}cancel/")

    def listed(page):
        return [paths.index(f"requests/{each['id']}/") for each in page["results"]]

    first = driver.get("requests/?page_size=2").json()
    second = driver.get(first["next"]).json()
    assert (first["count"], listed(first), listed(second), second["next"]) == (3, [2, 1], [0], None)
    assert listed(driver.get("requests/?live=true").json()) == [2, 0]
    assert listed(driver.get("requests/?live=false").json()) == [1]
    assert refusal(driver.get("requests/?page_size=201")) == (400, "invalid", "page_size")


def test_reading_a_live_request_is_a_sign_of_life(driver):
    path, pk = driver.ask(), Request.objects.get().pk
    for route in (path, "requests/?live=true"):
        positions.forget([pk])
        driver.get(route)
        assert positions.last_signs_of_life([pk])
    driver.post(f"{path}cancel/")
    positions.forget([pk])
    driver.get(path)
    assert not positions.last_signs_of_life([pk])


def test_each_caller_is_refused_in_their_own_language(driver):
    path, impossible = driver.ask(), {"lat": 99, "lon": 0}
    for language, words in [("de", "kleiner oder gleich 90"), ("en", "less than or equal to 90")]:
        reply = driver.post(f"{path}position/", impossible, headers={"Accept-Language": language})
        assert words in reply.json()["fields"]["lat"][0]


def test_frequent_calls_take_few_queries_and_write_nothing(driver, region, django_assert_num_queries):
    path = reserved(driver, region)
    for _ in range(3):
        driver.ask()
    for queries, call in [
        (6, lambda: driver.get(path)),
        (7, lambda: driver.post(f"{path}position/", at(east=10)._asdict())),
        (7, lambda: driver.get("requests/")),
    ]:
        with django_assert_num_queries(queries) as made:
            assert call().status_code == 200
        assert all(query["sql"].startswith("SELECT") for query in made.captured_queries)


@pytest.mark.django_db(transaction=True)
def test_a_lock_that_is_held_too_long_gives_503(driver, monkeypatch):
    monkeypatch.setattr(locks, "LOCK_TIMEOUT", "50ms")
    path, other = driver.ask(), connection.copy()
    try:
        other.set_autocommit(False)
        other.cursor().execute("SELECT 1 FROM reservations_request FOR UPDATE")
        reply = driver.post(f"{path}cancel/", headers={"Idempotency-Key": "k"})
    finally:
        other.rollback()
        other.close()
    assert refusal(reply) == (503, "unavailable") and reply["Retry-After"]
    assert Event.objects.count() == 1
    assert driver.post(f"{path}cancel/", headers={"Idempotency-Key": "k"}).status_code == 200
