"""Changing the length of a stay, and being asked to move on. The grace is 900 s, and overstay costs 1 a minute."""

from datetime import datetime, time

import pytest

from core.errors import Conflict, Invalid
from reservations import actions
from reservations.audit import Audit
from reservations.deadlines import sweep
from reservations.heartbeats import PlatformStatus
from reservations.models import Event, Incident
from stations.models import Tariff
from tests.driving import answered, car_arrives, car_leaves, park, reserve, seen
from tests.factories import NOW, at, later, make_region, make_space, make_vehicle


@pytest.fixture
def region(db):
    yield make_region(abandon_s=86_400)
    assert list(Audit().breaches()) == []


@pytest.fixture
def space(region):
    tariff = Tariff.objects.create(region=region, name="Idle", per_kwh="0.5", per_overstay_minute=1)
    return make_space(region, occupancy="vacant", tariff=tariff)


@pytest.fixture
def driver(space):
    return park(space, stay_s=3600)


def stay(driver, stay_s, t):
    actions.change_limits(driver, stay_s=stay_s, now=later(t))


def ends(driver):
    """The planned end and the start of the overstay."""
    shown = seen(driver)["stay"]
    moments = (datetime.fromisoformat(shown[name]) for name in ("planned_end_at", "overstay_at"))
    return tuple((moment - NOW).total_seconds() for moment in moments)


def notice(driver):
    return (seen(driver)["notice"] or {}).get("code")


def join_line(region, t):
    waiting = answered(region, at(300), t)
    assert seen(waiting)["waiting"]["line"]
    return waiting


def charger_says(space, t, paused_by="car", power_kw=0):
    actions.record_charge_progress(
        space.pk, power_kw=power_kw, soc_percent=None, paused_by=paused_by, now=later(t), actor="device:test"
    )


def fee_on_leaving(driver, space, t):
    car_leaves(space, t)
    return sum(
        float(line["amount"]) for line in seen(driver)["statement"]["lines"] if line["code"] == "overstay"
    )


def test_a_longer_stay_moves_the_end_and_the_overstay(driver, space):
    stay(driver, 7200, t=600)
    sweep(later(7000))
    assert (ends(driver), seen(driver)["stay_s"]) == ((7200, 8100), 7200)
    assert fee_on_leaving(driver, space, 8160) == 1


def test_a_shorter_stay_must_still_end_in_the_future(driver):
    stay(driver, 1800, t=600)
    for stay_s in (600, None):
        with pytest.raises(Invalid, match="ends in the future"):
            stay(driver, stay_s, t=600)
    assert ends(driver) == (1800, 2700)


def test_staying_longer_ends_an_overstay_but_does_not_undo_it(driver, space):
    sweep(later(4500))
    stay(driver, 9000, t=5100)
    assert notice(driver) is None and not Incident.objects.filter(resolved_at=None).exists()
    assert fee_on_leaving(driver, space, 9000) == 10


@pytest.mark.parametrize("parked", [True, False])
@pytest.mark.parametrize("by", ["hours", "closure"])
def test_a_stay_cannot_run_into_closing_time(region, space, parked, by):
    driver = park(space, stay_s=3600) if parked else reserve(region, stay_s=3600)
    if by == "hours":
        space.station.hours.create(days=list(range(7)), starts=time(8), ends=time(14))
    else:
        actions.plan_closure([space.pk], later(7200), later(9000), "Works", now=NOW, actor="staff:1")
    with pytest.raises(Conflict, match="closed at 14:00"):
        stay(driver, 7300, t=10)
    assert seen(driver)["stay_s"] == 3600
    stay(driver, 7000, t=10)
    assert seen(driver)["reservation"]["stay_s"] == 7000


def test_a_longer_stay_is_quoted_afresh_before_arrival(region, space):
    driver = reserve(region, stay_s=1800, energy_kwh=22)
    stay(driver, 3600, t=10)
    assert [seen(driver)["reservation"][name] for name in ("energy_kwh", "price")] == [22, "11.00"]
    car_arrives(space, 20)
    assert ends(driver) == (3620, 4520)


def test_a_stay_that_no_device_sees_is_not_closed_before_its_new_end(region):
    make_space(region)
    driver = reserve(region, stay_s=600)
    actions.check_in(driver, now=NOW)
    stay(driver, 600 + 2 * region.forgotten_s, t=10)
    sweep(later(700 + region.forgotten_s))
    assert seen(driver)["state"] == "parked"


def test_while_somebody_waits_overstay_counts_from_the_end_first_named(region, driver, space):
    join_line(region, 10)
    stay(driver, 7200, t=600)
    stay(driver, 9000, t=700)
    assert ends(driver) == (9000, 4500)
    for t in (3600, 4500):
        sweep(later(t))
        assert notice(driver) == "others_waiting"
    assert fee_on_leaving(driver, space, 4800) == 5


def test_a_line_that_forms_later_bills_nothing_backwards(region, driver, space):
    stay(driver, 9000, t=600)
    join_line(region, 6000)
    sweep(later(6000))
    assert (notice(driver), ends(driver)) == ("others_waiting", (9000, 6000))
    assert fee_on_leaving(driver, space, 6120) == 2


def test_a_charged_car_is_asked_once_and_then_pays_after_the_grace(region, driver, space):
    join_line(region, 10)
    charger_says(space, 1000)
    sweep(later(1299))
    assert notice(driver) != "others_waiting"
    for t in (1300, 1400, 2200):
        sweep(later(t))
    stay(driver, 9000, t=2250)
    assert (notice(driver), seen(driver)["notice"]["at"]) == ("others_waiting", later(1300).isoformat())
    assert Event.objects.filter(kind="line_rule").count() == 1
    assert fee_on_leaving(driver, space, 2500) == 5


@pytest.mark.parametrize(("gone_at", "fee"), [(2100, 0), (2380, 3)])
def test_the_fee_runs_only_while_there_is_a_line(region, driver, space, gone_at, fee):
    waiting = join_line(region, 10)
    charger_says(space, 1000)
    sweep(later(1300))
    sweep(later(min(gone_at, 2200)))
    actions.cancel_request(waiting, now=later(gone_at))
    sweep(later(gone_at))
    assert (notice(driver), ends(driver)) == (None, (3600, 4500))
    assert fee_on_leaving(driver, space, 3600) == fee


@pytest.mark.parametrize("why", ["no line", "a line for another space", "paused", "charging again", "outage"])
def test_a_car_is_left_alone(region, driver, space, why):
    if why == "a line for another space":
        car_arrives(space.station.spaces.create(label="2", connectors=["ccs2"], occupancy="vacant"))
        assert seen(answered(region, at(300), 10, vehicle=make_vehicle(connectors=["ccs2"])))["waiting"][
            "line"
        ]
    elif why != "no line":
        join_line(region, 10)
    charger_says(space, 1000, "charger" if why == "paused" else "car")
    if why == "charging again":
        charger_says(space, 1200, "", 11)
    sweep(later(1400), PlatformStatus(frozenset({"gateway"}), NOW) if why == "outage" else None)
    assert notice(driver) != "others_waiting" and ends(driver) == (3600, 4500)


def test_a_line_takes_back_no_time_that_an_outage_gave(region, driver):
    join_line(region, 10)
    actions.extend_deadlines_after_outage("web", 1200, now=later(4600))
    sweep(later(4601))
    assert (notice(driver), ends(driver)) == ("others_waiting", (3600, 5500))
