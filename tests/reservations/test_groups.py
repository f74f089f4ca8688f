"""Spaces that are kept for a group, in allocation, lines and rehousing. `NOW` is a Wednesday noon."""

from datetime import time
from decimal import Decimal

import pytest

from core.errors import Conflict, Invalid
from reservations import actions
from reservations.alternatives import alternatives
from reservations.models import Request
from stations.models import Space, Tariff
from tests.driving import answered, ask, decide, held, offered, park, reserve, seen
from tests.factories import (
    NOW,
    at,
    later,
    make_group,
    make_region,
    make_space,
    make_station,
    make_user,
    make_vehicle,
)

pytestmark = pytest.mark.django_db


@pytest.fixture
def region():
    return make_region()


@pytest.fixture
def ada():
    return make_user()


@pytest.mark.parametrize("public", [True, False])
def test_a_kept_space_goes_to_a_member_and_a_stranger_gets_a_farther_one(region, ada, public):
    near = make_space(region, at(100), public=public)
    far = make_space(region, at(2000))
    make_group(region, [ada], stations=[near.station])
    stranger = answered(region)
    member = answered(region, vehicle=make_vehicle(ada))
    assert (offered(stranger), offered(member)) == (far.pk, near.pk)


def test_a_member_is_served_where_no_station_is_public(region, ada):
    space = make_space(region, public=False)
    make_group(region, [ada], spaces=[space])
    assert offered(answered(region, vehicle=make_vehicle(ada), station=space.station_id)) == space.pk


def test_a_stranger_hears_nothing_of_a_free_kept_space(region, ada):
    space = make_space(region, at(3000))
    make_group(region, [ada], stations=[space.station])
    stranger = ask(max_distance_m=500)
    member = ask(vehicle=make_vehicle(ada), max_distance_m=500)
    decide(region)
    assert seen(member)["waiting"]["code"] == "distance_limit"
    waiting = seen(stranger)["waiting"]
    assert (waiting["code"], waiting["suggestion"], waiting["line"]) == ("no_free_space", None, None)
    assert alternatives(Request.objects.get(pk=stranger), NOW) == []
    with pytest.raises(Invalid, match="no such station"):
        ask(station=space.station_id)


def test_only_members_stand_in_line_for_a_kept_space(region, ada):
    space = make_space(region)
    bob = make_user()
    make_group(region, [ada, bob], stations=[space.station])
    park(space, vehicle=make_vehicle(bob), stay_s=600)
    stranger = answered(region, t=1)
    member = answered(region, t=2, vehicle=make_vehicle(ada))
    assert seen(stranger)["waiting"]["line"] is None
    assert seen(member)["waiting"]["line"]["place"] == 1


@pytest.mark.parametrize(("stay_s", "served"), [(3600, True), (3 * 3600, False)])
def test_a_stranger_must_be_gone_before_the_group_s_hours(region, stay_s, served):
    space = make_space(region)
    make_group(region, spaces=[space], hours=[(time(14), time(18))])
    assert bool(offered(answered(region, stay_s=stay_s))) == served


def test_a_stranger_cannot_lengthen_a_stay_into_the_group_s_hours(region, ada):
    spaces = [make_space(region), make_space(region, at(500))]
    make_group(region, [ada], spaces=spaces, hours=[(time(14), time(18))])
    stranger = park(spaces[0], stay_s=3600)
    member = park(spaces[1], stay_s=3600, vehicle=make_vehicle(ada))
    actions.change_limits(member, now=later(60), stay_s=3 * 3600)
    with pytest.raises(Conflict, match="14:00"):
        actions.change_limits(stranger, now=later(60), stay_s=3 * 3600)


def test_a_stranger_is_neither_rehoused_in_a_kept_space_nor_can_check_in_there(region):
    own, kept = make_station(region, spaces=2).spaces.all()
    make_group(region, spaces=[kept])
    stranger = reserve(region)
    assert held(stranger) == own.pk
    with pytest.raises(Space.DoesNotExist):
        actions.check_in(stranger, kept.pk, now=later(5))
    actions.record_fault([own.pk], True, now=later(10), actor="test")
    assert (seen(stranger)["state"], held(stranger)) == ("waiting", None)


@pytest.mark.parametrize("everywhere", [False, True])
def test_a_member_pays_the_cheapest_of_their_groups_tariffs(region, ada, everywhere):
    def tariff(per_kwh):
        return Tariff.objects.create(region=region, name=per_kwh, per_kwh=Decimal(per_kwh))

    def price(station, driver):
        request = answered(region, vehicle=make_vehicle(driver), station=station.pk, energy_kwh=10)
        return seen(request)["offer"]["price"]

    usual = tariff("0.50")
    shared = make_station(region, spaces=2, tariff=usual)
    other = make_station(region, at(300), tariff=usual)
    night = [(time(22), time(6))]
    make_group(region, [ada], stations=[shared], hours=night, tariff=tariff("0.30"))
    make_group(
        region, [ada], stations=[shared], hours=night, tariff=tariff("0.20"), tariff_everywhere=everywhere
    )
    assert (price(shared, ada), price(shared, make_user())) == ("2.00", "5.00")
    assert price(other, ada) == ("2.00" if everywhere else "5.00")
