"""An offer says what protects its space and whose price it quotes, and the driver pays accordingly."""

from decimal import Decimal
from importlib import import_module

import pytest
from django.apps import apps

from devices.registry import register_charger, register_node
from reservations import actions
from reservations.actions import timeouts
from reservations.alternatives import alternatives
from reservations.models import Request
from stations.models import Space, Tariff
from tests.driving import accept, answered, ask, car_arrives, decide, drive, held, offered, reserve, seen
from tests.factories import NOW, at, later, make_region, make_space, make_station

BARE = {"has_light": False}
FED = {"has_light": False, "feed_status": "vacant", "from_feed": True, "occupancy": "vacant"}


@pytest.fixture
def region(db):
    region = make_region(no_show_limit=1)
    rates = {"per_kwh": "0.40", "per_reserved_minute": "0.10", "per_overstay_minute": "1", "start_fee": "1"}
    region.default_tariff = Tariff.objects.create(region=region, name="City", **rates)
    region.save()
    return region


def codes(lines):
    return [line["code"] for line in lines]


@pytest.mark.parametrize(
    ("fields", "protection", "price_known", "pay_operator"),
    [
        ({"charger_holds": True, "charger": "idle"}, "charger", True, False),
        (FED | {"charger_holds": True, "operator_starts": True}, "operator", False, False),
        (FED | {"charger_holds": True}, "operator", False, True),
        ({}, "light", True, False),
        (FED | {"has_light": True}, "light", False, True),
        (BARE, "none", True, False),
        (BARE | {"occupancy": "vacant"}, "none", True, False),
        (FED, "none", False, True),
    ],
)
def test_an_offer_tells_the_truth(region, fields, protection, price_known, pay_operator):
    make_space(region, **fields)
    request = answered(region, at(2000))
    offer = seen(request)["offer"]
    assert (offer["protection"], offer["price_known"], offer["pay_operator"]) == (
        protection,
        price_known,
        pay_operator,
    )
    assert ("reservation" in codes(offer["quote"])) == (protection != "none" and price_known)
    assert alternatives(Request.objects.get(), NOW)[0]["price_known"] == price_known


@pytest.mark.parametrize(
    ("fields", "punished"),
    [({"occupancy": "vacant"}, True), (BARE | {"occupancy": "vacant"}, False), (FED, False)],
)
def test_a_no_show_costs_nothing_where_nothing_protected_the_space(region, fields, punished):
    make_space(region, **fields)
    request = reserve(region, at(2000))
    for t in (5000, 6000):
        timeouts.review_reservation(request, None, later(t), now=later(t))
    ended = Request.objects.get()
    assert (ended.state, bool(ended.total), bool(ended.driver.paused_until)) == (
        "no_show",
        punished,
        punished,
    )


def test_another_operators_energy_is_quoted_but_not_billed(region):
    make_space(region, **FED | {"has_light": True})
    request = reserve(region, at(2000), stay_s=3600)
    hold = seen(request)["reservation"]
    assert (codes(hold["quote"]), Decimal(hold["overstay_per_minute"])) == (
        ["start", "energy"],
        0,
    )
    actions.check_in(request, now=later(300))
    actions.finish_stay(request, now=later(9000))
    assert codes(seen(request)["statement"]["lines"]) == []


def test_an_unknown_price_is_never_taken_to_be_free(db):
    region = make_region()
    space = make_space(region, **FED)
    request = answered(region, max_price=Decimal(0))
    assert (offered(request), seen(request)["waiting"]["code"]) == (None, "price_limit")
    space.station.tariff = Tariff.objects.create(region=region, name="Free, says its operator")
    space.station.save()
    decide(region, 20)
    assert seen(request)["offer"]["price_known"]


def test_terms_do_not_follow_a_driver_into_another_operators_space(region):
    own = make_space(region, occupancy="vacant")
    other = own.station.spaces.create(label="2", connectors=["type2"], max_kw=22, **FED)
    request = reserve(region, at(3000))
    drive(request, at(3000), 1)
    car_arrives(own, 2)
    hold = seen(request)["reservation"]
    assert (held(request), hold["pay_operator"], "reservation" in codes(hold["quote"])) == (
        other.pk,
        True,
        False,
    )


@pytest.mark.parametrize("allocate", [answered, reserve])
@pytest.mark.parametrize(("farther_m", "wins"), [(500, True), (3000, False)])
def test_a_protected_space_is_worth_a_short_detour(region, allocate, farther_m, wins):
    make_space(region, at(500), **BARE)
    protected = make_space(region, at(500 + farther_m))
    request = allocate(region)
    assert ((offered(request) or held(request)) == protected.pk) == wins
    assert (alternatives(Request.objects.get(), NOW)[0]["station"]["id"] == protected.station_id) == wins


@pytest.mark.parametrize(("fields", "roomy_wins"), [(FED, True), ({}, False), (BARE, False)])
def test_room_to_spare_counts_where_strangers_may_come_and_a_feed_vouches_for_it(region, fields, roomy_wins):
    region.lines = False
    region.save()
    make_station(region, at(500), **fields)
    roomy = make_station(region, at(800), spaces=5, **fields)
    assert (seen(answered(region))["offer"]["station"]["id"] == roomy.pk) == roomy_wins


@pytest.mark.parametrize(("fields", "moves"), [({}, True), (BARE, False)])
def test_no_move_gives_up_protection(region, fields, moves):
    make_space(region, at(6000))
    request = ask()
    decide(region)
    accept(request)
    make_space(region, at(300), **fields)
    drive(request, at(0), 15)
    decide(region, 15)
    assert bool(offered(request)) == moves


def test_the_upgrade_finds_the_lights_of_nodes_that_were_registered_before(region):
    lit, charger, _ = (make_space(region) for _ in range(3))
    register_node([lit.pk], now=NOW, actor="test")
    register_charger([charger.pk], now=NOW, actor="test")
    Space.objects.update(has_light=False)
    import_module("devices.migrations.0005_lit_spaces").mark_lit_spaces(apps, None)
    assert list(Space.objects.filter(has_light=True)) == [lit]
