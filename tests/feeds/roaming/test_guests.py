"""A partner's drivers at our spaces."""

from datetime import time
from decimal import Decimal

import pytest

from feeds.ocpi.models import Partner
from feeds.roaming.models import Message
from reservations import actions, deadlines
from reservations.audit import Audit
from reservations.models import Hold, Request
from stations.models import DriverGroup
from tests.booking import book
from tests.devices.chargers.posts import DirectPost
from tests.driving import answered, ask, car_arrives, car_leaves, decide, free_at_once, held, park, seen
from tests.factories import at, later, make_region, make_space, make_station
from tests.feeds.ocpi.platforms import outcome
from tests.feeds.roaming.peers import Provider

pytestmark = pytest.mark.slow


@pytest.fixture
def space(region):
    return make_space(region, occupancy="vacant")


@pytest.fixture
def post(region):
    post = DirectPost("1.6", [make_space(region)]).connect()
    post.boot()
    return post


def guest():
    return Request.objects.filter(guest=True).latest("pk")


def test_a_guest_reserves_charges_and_leaves_and_the_partner_is_sent_the_bill(provider, post, clock):
    (space,) = post.spaces
    assert provider.reserve(space, authorization_reference="A1") == []
    assert provider.response["data"] == {"result": "ACCEPTED", "timeout": 30, "message": []}
    post.catch_up()
    assert post.held() == [1] and provider.results() == ["ACCEPTED"]
    assert (provider.session["status"], provider.session["connector_id"]) == ("RESERVATION", "#NA")

    clock(600)
    post.status(1, "Preparing")
    assert provider.session["status"] == "RESERVATION" and provider.start(space) == []
    post.catch_up()
    post.start(1, post.tag_in(post.calls("RemoteStartTransaction")[0]), wh=1000)
    assert provider.results() == ["ACCEPTED"] and provider.session["status"] == "ACTIVE"
    clock(1500)
    post.meter(5000)
    assert (provider.session["kwh"], provider.session["total_cost"]["incl_vat"]) == (4, 4)

    clock(2400)
    provider.command("STOP_SESSION", session_id=provider.session["id"])
    post.catch_up()
    assert provider.results() == [] and post.calls("RemoteStopTransaction")
    post.stop(11000)
    assert provider.results() == ["ACCEPTED"]
    post.status(1, "Available")
    assert provider.session["status"] == "COMPLETED"
    (cdr,) = provider.got("cdrs")
    assert cdr["total_cost"] == {"excl_vat": 5.6, "incl_vat": 7} and guest().total == 7
    assert [cdr[f"total_{part}_cost"]["incl_vat"] for part in ("reservation", "fixed", "energy")] == [1, 1, 5]
    assert (cdr["total_energy"], cdr["total_time"], cdr["authorization_reference"]) == (10, 0.5, "A1")
    assert [
        [(one["type"], one["volume"]) for one in period["dimensions"]] for period in cdr["charging_periods"]
    ] == [
        [("RESERVATION_TIME", 0.1667)],
        [("ENERGY", 10), ("TIME", 0.5)],
    ]
    assert provider.get("cdrs") == [cdr] and provider.get("sessions") == [provider.session]
    assert list(Audit().breaches()) == []


def test_a_charger_that_refuses_or_is_silent_is_reported_and_the_space_is_free_again(provider, post, clock):
    post.answers["ReserveNow"] = ["Faulted"]
    provider.reserve(post.spaces[0])
    post.catch_up()
    assert provider.results() == ["REJECTED"]
    provider.reserve(post.spaces[0], name="r2")
    clock(26)
    assert provider.results() == ["TIMEOUT"]
    assert not Hold.objects.live().exists() and provider.got("sessions") == provider.got("cdrs") == []


def test_the_card_in_a_reservation_opens_the_charger_for_as_long_as_that_lasts(provider, post, region):
    provider.reserve(post.spaces[0], uid="04:a1:b2:c3", kind="RFID")
    post.catch_up()
    assert post.verdict(post.start(1, "04A1B2C3")) == "Accepted" and provider.session["status"] == "ACTIVE"
    post.stop(2000)
    post.status(1, "Available")
    assert provider.session["status"] == "COMPLETED" and not guest().driver.cards.exists()


def test_a_driver_who_has_plugged_in_starts_with_no_reservation_and_a_failed_start_is_free(provider, post):
    post.status(1, "Preparing")
    post.answers["RemoteStartTransaction"] = ["Rejected"]
    provider.start(post.spaces[0])
    post.catch_up()
    assert provider.results() == ["FAILED"] and (guest().state, guest().statement) == ("cancelled", None)
    provider.start(post.spaces[0])
    post.catch_up()
    post.start(1, post.tag_in(post.calls("RemoteStartTransaction")[-1]))
    assert provider.results() == ["ACCEPTED"] and provider.start(post.spaces[0]) == ["ACCEPTED"]
    assert provider.start(post.spaces[0], uid="bob") == ["EVSE_OCCUPIED"]


def test_where_there_is_no_charger_start_and_stop_begin_and_end_the_stay(provider, region, clock):
    space = make_space(region)
    assert provider.reserve(space) == provider.start(space) == ["ACCEPTED"]
    clock(600)
    provider.command("STOP_SESSION", session_id=provider.session["id"])
    assert provider.results() == ["ACCEPTED"] and "estimate" in provider.got("cdrs")[0]["remark"]


def test_a_reservation_is_kept_from_our_drivers_and_theirs_from_a_guest(provider, region, space):
    assert provider.reserve(space) == ["ACCEPTED"]
    ours = answered(region, auto_accept=True)
    decide(region)
    assert held(ours) is None and provider.cancel() == ["ACCEPTED"]
    free_at_once(region, space)
    assert held(ours) == space.pk
    assert provider.reserve(space, name="r2") == provider.start(space) == ["EVSE_OCCUPIED"]


@pytest.mark.parametrize("lines", [True, False])
def test_a_guest_does_not_get_a_freed_space_that_a_driver_is_waiting_for(provider, region, space, lines):
    region.lines = lines
    region.save()
    park(space, stay_s=600)
    waiting = answered(region, auto_accept=True)
    assert bool(seen(waiting)["waiting"]["line"]) == lines
    car_leaves(space)
    assert provider.reserve(space) == provider.start(space) == ["EVSE_OCCUPIED"]
    actions.cancel_request(waiting, now=later(0))
    assert provider.reserve(space) == ["ACCEPTED"]


def test_a_guest_gets_what_is_left_over_after_those_who_wait(provider, region):
    first, second = make_station(region, spaces=2).spaces.all()
    ask()
    assert provider.reserve(first) == ["ACCEPTED"]
    assert provider.reserve(second, name="r2", uid="bob") == ["EVSE_OCCUPIED"]


def test_what_a_partner_may_not_see_is_unknown_to_it(provider, region):
    kept = make_space(region)
    DriverGroup.objects.create(region=region, name="Staff").spaces.add(kept)
    others = make_space(region, feed_status="vacant")
    for space in (kept, others, make_space(region, public=False), make_space(make_region())):
        assert provider.reserve(space) == [] and provider.response["status_code"] == 2003
    assert not Request.objects.exists()


def test_a_space_that_is_about_to_close_or_is_out_of_service_is_refused(provider, space):
    actions.plan_closure([space.pk], later(600), later(7200), "Works", now=later(0), actor="staff:1")
    assert provider.reserve(space) == ["REJECTED"]
    actions.set_in_service([space.pk], False, now=later(0), actor="staff:1")
    assert provider.reserve(space) == ["EVSE_INOPERATIVE"] and not Request.objects.exists()


def test_a_guest_gets_no_reservation_or_renewal_that_could_run_into_a_booking(provider, region, space):
    region.bookable_share = 1
    region.default_energy_kwh = 5.5
    region.save()
    book(space.station, 4200)
    assert provider.reserve(space, 2700) == ["REJECTED"] and provider.reserve(space, 300) == ["ACCEPTED"]
    assert provider.reserve(space, 2700) == ["REJECTED"] and Hold.objects.get().expires_at == later(300)


def test_partners_cannot_see_or_end_what_is_anothers(provider, platform, region, space):
    other = Provider(platform, region, may_reserve=True)
    provider.reserve(space)
    assert other.cancel() == ["UNKNOWN_RESERVATION"] and other.reserve(space) == other.start(space) == [
        "EVSE_OCCUPIED"
    ]
    provider.start(space)
    assert (
        other.command("STOP_SESSION", session_id=provider.session["id"])["data"]["result"]
        == "UNKNOWN_SESSION"
    )
    car_arrives(space)
    car_leaves(space, 600)
    provider.rounds()
    assert (
        len(provider.get("cdrs")) == 1
        and other.get("cdrs") == other.get("sessions") == other.got("cdrs") == []
    )


def test_only_a_partner_whom_staff_allow_may_begin_but_any_may_end(provider, space):
    provider.reserve(space)
    assert "capabilities" in provider.get("locations")[0]["evses"][0]
    Partner.objects.update(may_reserve=False)
    assert "capabilities" not in provider.get("locations")[0]["evses"][0]
    assert provider.start(space) == [] and provider.response["data"]["result"] == "REJECTED"
    assert provider.cancel() == ["ACCEPTED"]


def test_the_same_id_renews_or_replaces_a_reservation_and_a_failure_leaves_the_old_one(provider, region):
    first, second, taken = make_station(region, spaces=3, occupancy="vacant").spaces.all()
    car_arrives(taken)
    provider.reserve(first)
    assert provider.reserve(first, 1200, "R1") == ["ACCEPTED"] and Hold.objects.get().expires_at == later(
        1200
    )
    assert provider.reserve(taken) == ["EVSE_OCCUPIED"] and Hold.objects.live().get().space == first
    assert provider.reserve(second) == ["ACCEPTED"] and Hold.objects.live().get().space == second


def test_cancelling_costs_the_fee_so_far(provider, space, clock):
    provider.reserve(space)
    clock(300)
    assert provider.cancel() == ["ACCEPTED"] and provider.session["status"] == "COMPLETED"
    assert provider.got("cdrs")[0]["total_cost"]["incl_vat"] == 0.5
    assert provider.cancel() == ["UNKNOWN_RESERVATION"]


def test_a_reservation_lasts_as_long_as_was_asked_or_is_refused(provider, space, clock):
    assert provider.reserve(space, 2701) == ["REJECTED"] and not Request.objects.exists()
    assert "at most 45 minutes" in provider.got(provider.last)[0]["message"][0]["text"]
    assert provider.reserve(space, 900) == ["ACCEPTED"]
    accepted = provider.last
    assert provider.reserve(space, 2701) == ["REJECTED"] and Hold.objects.get().expires_at == later(900)
    for t in (800, 900):
        clock(t)
        deadlines.sweep(later(t))
    assert guest().state == "no_show" and provider.results(accepted) == ["ACCEPTED"]


@pytest.mark.parametrize(
    ("named", "results"), [(True, ["ACCEPTED", "CANCELED_RESERVATION"]), (False, ["ACCEPTED"])]
)
def test_after_a_fault_a_guest_moves_next_door_only_if_no_space_was_named(provider, region, named, results):
    first, second = make_station(region, spaces=2).spaces.all()
    provider.reserve(first, **({} if named else {"evse_uid": None}))
    actions.record_fault([first.pk], True, now=later(60), actor="device:test")
    assert provider.results() == results and provider.got("cdrs") == []
    assert named or provider.session["evse_uid"] == f"{second.station_id}-{second.pk}"
    assert list(Audit().breaches()) == []


def test_a_guest_never_pays_for_a_strangers_car_and_is_never_moved(provider, region, space, clock):
    make_space(region, at(10), max_kw=150)
    provider.reserve(space)
    decide(region, 30)
    assert Hold.objects.get().space == space
    car_arrives(space, 60)
    clock(900)
    assert provider.session["status"] == "COMPLETED" and guest().statement is None


def test_a_correction_is_a_credit_cdr_and_a_new_one(provider, space, clock):
    provider.start(space)
    car_arrives(space)
    clock(600)
    car_leaves(space, 600)
    provider.rounds()
    clock(9000)
    actions.record_energy(guest().pk, Decimal(2), now=later(9000), actor="device:test")
    provider.rounds()
    first, credit, second = provider.got("cdrs")
    assert (credit["credit"], credit["credit_reference_id"]) == (True, first["id"])
    assert credit["total_cost"]["incl_vat"] == -first["total_cost"]["incl_vat"]
    assert (
        second["total_cost"]["incl_vat"] == guest().total == 2
        and len({first["id"], credit["id"], second["id"]}) == 3
    )


def test_what_a_partner_could_not_take_is_sent_when_it_is_back(provider, space, clock):
    provider.answer("cdrs", lambda call: call.answer({}, 503))
    provider.reserve(space)
    clock(300)
    provider.cancel()
    provider.rounds()
    assert len(provider.got("cdrs")) == 1 and "HTTP 503" in provider.contact.error
    provider.answer("cdrs", None)
    clock(310)
    provider.rounds()
    assert len(provider.got("cdrs")) == 2 and not Message.objects.exists() and not provider.contact.down_since


def test_bad_commands_are_refused_with_their_cause(provider, platform, space):
    for changes, cause in (
        ({"token": {"uid": "x"}}, "token.country_code"),
        ({"location_id": 7}, "location_id"),
        ({"response_url": f"http://localhost:{platform.server_port}/"}, "response_url"),
    ):
        assert provider.reserve(space, **changes) == [] and cause in provider.response["status_message"]
    assert provider.reserve(space, until=-1) == [] and provider.response["data"]["result"] == "REJECTED"
    assert provider.command("UNLOCK_CONNECTOR")["data"]["result"] == "NOT_SUPPORTED"
    assert outcome(provider.send("post", "commands/RESERVE_NOW", "{")) == (400, 2000)
    assert not Request.objects.exists() and platform.received == []


def test_tariffs_are_published_without_tax_and_dated_when_they_change(provider, region, space, clock):
    (tariff,) = provider.get("tariffs")
    assert provider.get("locations")[0]["evses"][0]["connectors"][0]["tariff_ids"] == [tariff["id"]]
    prices = [
        (one["type"], one["price"], one["vat"])
        for each in tariff["elements"]
        for one in each["price_components"]
    ]
    assert prices == [("TIME", 4.8, 25), ("ENERGY", 0.4, 25), ("FLAT", 0.8, 25)]
    clock(60)
    assert provider.get("tariffs?date_from=2026-06-03T12:00:30Z") == []
    region.default_tariff.bands.create(starts=time(22), ends=time(6), per_kwh="0.25")
    assert len(provider.get("tariffs?date_from=2026-06-03T12:00:30Z")) == 1
