"""Our drivers at a partner's chargers."""

from decimal import Decimal

import pytest

from core.errors import Conflict
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import write_time
from feeds.roaming import contact
from feeds.roaming.models import Received, RemoteHold
from reservations import actions
from reservations.audit import Audit
from reservations.models import Incident, Request, Statement
from tests.driving import accept, answered, decide, drive, free_at_once, held, offered, seen
from tests.factories import CENTRE, at, later, make_space
from tests.feeds.ocpi.platforms import outcome
from tests.feeds.roaming.peers import Operator, element

pytestmark = pytest.mark.slow

RESERVE, CANCEL, START, STOP = "RESERVE_NOW", "CANCEL_RESERVATION", "START_SESSION", "STOP_SESSION"


@pytest.fixture
def space(operator):
    operator.publish_tariff(element(ENERGY=0.32))
    return operator.station()


@pytest.fixture
def trip(region, space):
    return answered(region, auto_accept=True, energy_kwh=10)


@pytest.fixture
def charging(operator, trip):
    operator.result(RESERVE, "ACCEPTED")
    actions.start_charging(trip, now=later(0))
    operator.result(START, "ACCEPTED")
    operator.push(operator.session("ACTIVE"))
    return trip


def down(call):
    call.answer({}, 503)


def test_a_driver_reserves_charges_and_pays_what_the_operator_bills(operator, space, trip, clock):
    hold = seen(trip)["reservation"]
    assert (hold["protection"], hold["price_known"], hold["price"]) == ("operator", True, "4.00")
    (asked,) = operator.commands(RESERVE)
    assert (asked["location_id"], asked["evse_uid"]) == (f"L{space.station_id}", f"E{space.pk}")
    assert asked["expiry_date"] > write_time(Request.objects.get().holds.get().expires_at)
    operator.result(RESERVE, "ACCEPTED")
    operator.push(operator.session("RESERVATION"))

    clock(60)
    for _ in range(2):
        actions.start_charging(trip, now=later(60))
    (started,) = operator.commands(START)
    assert started["token"] == asked["token"] and seen(trip)["stay"]["charging"] == "starting"
    operator.result(START, "ACCEPTED")
    operator.push(operator.session("ACTIVE", 4, total_cost={"excl_vat": 1.28, "incl_vat": 1.6}))
    stay = seen(trip, 60)["stay"]
    assert stay["charger"] == "charging" and not seen(trip)["reservation"]["pay_operator"]
    assert (stay["charging"], stay["so_far"]["energy_kwh"], stay["so_far"]["total"]) == ("on", 4, "1.60")

    clock(1800)
    actions.stop_charging(trip, now=later(1800))
    operator.result(STOP, "ACCEPTED")
    assert operator.commands(STOP)[0]["session_id"] == "S1" and seen(trip)["stay"]["charging"] == "off"
    operator.push(operator.cdr(4.5, 10, total_energy_cost={"excl_vat": 3.2, "incl_vat": 4}))
    statement = seen(trip)["statement"]
    assert (statement["total"], statement["tax"], statement["energy_kwh"]) == ("4.50", "0.90", 10)
    assert [(line["code"], line["amount"]) for line in statement["lines"]] == [
        ("energy", "4.00"),
        ("operator", "0.50"),
    ]
    assert operator.commands(CANCEL) == [] and RemoteHold.objects.get().settled
    assert list(Audit().breaches()) == []


def test_a_late_bill_and_a_credit_correct_the_statement_in_any_order_and_once(operator, charging, clock):
    clock(600)
    operator.push(operator.session("COMPLETED", 9, total_cost={"excl_vat": 4}))
    assert seen(charging)["statement"]["lines"][0]["basis"] == "estimated"
    first = operator.cdr(5, 10)
    credit = first | {"id": "C1-C", "credit": True, "credit_reference_id": "c1"}
    for cdr, total in (
        (first, "5.00"),
        (first, "5.00"),
        (credit, "0.00"),
        (operator.cdr(3, 6, id="C2"), "3.00"),
    ):
        operator.push(cdr)
        assert seen(charging)["statement"]["total"] == total
    assert list(Statement.objects.order_by("pk").values_list("total", flat=True)) == [4, 1, -5, 3]
    assert outcome(operator.send("post", "emsp/cdrs", operator.cdr(50))) == (200, 2001)


def test_what_was_pushed_while_we_were_down_is_fetched(operator, charging, clock):
    clock(600)
    cdrs = [{"id": "broken"}, operator.cdr(5, 10)]

    def one_at_a_time(call):
        offset = int(call.path.partition("offset=")[2].partition("&")[0])
        call.answer(
            {"status_code": 1000, "data": cdrs[offset : offset + 1]}, Link="<broken", **{"X-Total-Count": "2"}
        )

    operator.answer("cdrs", one_at_a_time)
    operator.rounds()
    assert seen(charging)["statement"]["total"] == "5.00" and "cannot be read" in operator.contact.error


@pytest.mark.parametrize(
    ("tariffs", "percent"), [([{"elements": [element(FLAT=1)]}], "25"), (["broken"], "25.3")]
)
def test_the_statement_names_the_operators_tax_rate_if_it_can_be_read(operator, charging, tariffs, percent):
    operator.push(operator.cdr(1.04, 1, tariffs=tariffs))
    assert seen(charging)["statement"]["tax_percent"] == percent


def test_a_bill_in_another_currency_is_not_passed_on(operator, charging):
    operator.push(operator.cdr(500, 10, currency="SEK"))
    assert seen(charging)["statement"]["total"] == "0.00" and "SEK" in operator.contact.error


@pytest.mark.parametrize("how", ["response", "status code", "result", "cancelled later", "session ended"])
def test_a_refusal_leads_to_another_offer_and_needs_no_cancelling(region, operator, trip, how):
    ours = make_space(region, at(300))
    if how == "response":
        operator.answer(f"commands/{RESERVE}", [{"result": "REJECTED", "timeout": 0}])
    elif how == "status code":
        operator.answer(f"commands/{RESERVE}", lambda call: call.answer({"status_code": 2003}))
    else:
        operator.result(RESERVE, "EVSE_OCCUPIED" if how == "result" else "ACCEPTED")
    if how == "cancelled later":
        operator.result(RESERVE, "CANCELED_RESERVATION")
    elif how == "session ended":
        operator.push(operator.session("COMPLETED"))
    operator.rounds(3)
    free_at_once(region)
    assert ours.pk in (held(trip), offered(trip)) and "would not hold" in Incident.objects.get().note
    assert operator.commands(CANCEL) == []


@pytest.mark.parametrize("reachable", [True, False])
def test_silence_leads_to_another_offer_and_whatever_it_made_is_cancelled(
    region, operator, trip, clock, reachable
):
    ours = make_space(region, at(300))
    if not reachable:
        operator.answer(f"commands/{RESERVE}", down)
    asked = operator.commands(RESERVE)[0]
    clock(31)
    operator.rounds()
    free_at_once(region, t=31)
    assert ours.pk in (held(trip), offered(trip))
    assert [each["reservation_id"] for each in operator.commands(CANCEL)] == [asked["reservation_id"]]


def test_a_yes_that_comes_after_the_cancellation_is_cancelled_too(operator, trip):
    operator.commands(RESERVE)
    actions.cancel_request(trip, now=later(0))
    operator.result(CANCEL, "UNKNOWN_RESERVATION")
    assert RemoteHold.objects.get().settled
    operator.result(RESERVE, "ACCEPTED")
    assert len(operator.commands(CANCEL)) == 2


def test_a_crash_in_the_call_leaves_a_reservation_that_we_still_cancel(operator, trip, monkeypatch):
    real = contact.client.call

    def die_after_sending(*args, **options):
        real(*args, **options)
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(contact.client, "call", die_after_sending)
        operator.rounds()
    actions.cancel_request(trip, now=later(1))
    assert len(operator.commands(RESERVE)) == len(operator.commands(CANCEL)) == 1


def test_cancelling_goes_on_until_the_partner_is_back(operator, trip, clock):
    operator.result(RESERVE, "ACCEPTED")
    operator.answer(f"commands/{CANCEL}", down)
    actions.cancel_request(trip, now=later(0))
    for t in (0, 25, 50):
        clock(t)
        operator.rounds()
    tries = len(operator.got(f"commands/{CANCEL}"))
    operator.answer(f"commands/{CANCEL}", {"result": "ACCEPTED", "timeout": 30})
    clock(90)
    operator.result(CANCEL, "ACCEPTED")
    assert len(operator.commands(CANCEL)) == tries + 1 > 2 and RemoteHold.objects.get().settled


@pytest.mark.parametrize("actor", ["driver", "staff:1"])
def test_a_fee_for_a_cancelled_reservation_is_passed_on_and_none_of_ours_is_added(
    operator, trip, clock, actor
):
    operator.result(RESERVE, "ACCEPTED")
    clock(300)
    actions.cancel_request(trip, now=later(300), actor=actor)
    operator.push(operator.cdr(1.5, total_reservation_cost={"excl_vat": 1.2, "incl_vat": 1.5}))
    assert [(line["code"], line["amount"]) for line in seen(trip)["statement"]["lines"]] == [
        ("reservation", "1.50")
    ]


def test_a_longer_deadline_renews_the_same_reservation(operator, trip, clock):
    operator.result(RESERVE, "ACCEPTED")
    t = (Request.objects.get().holds.get().expires_at - later(0)).total_seconds() - 10
    clock(t)
    actions.extend_reservation(trip, now=later(t))
    first, second = operator.commands(RESERVE)
    assert (
        first["reservation_id"] == second["reservation_id"] and first["expiry_date"] < second["expiry_date"]
    )


def test_a_move_keeps_the_old_space_until_the_operator_agrees(region, operator):
    old = make_space(region, at(3000))
    trip = answered(region, energy_kwh=10)
    accept(trip)
    operator.publish_tariff(element(ENERGY=0.32))
    new = operator.station()
    drive(trip, CENTRE, 1)
    decide(region, 1)
    accept(trip, 1)
    assert len(operator.commands(RESERVE)) == 1 and held(trip) == old.pk
    operator.result(RESERVE, "ACCEPTED")
    assert held(trip) == new.pk and len(operator.commands(RESERVE)) == 1


@pytest.mark.parametrize(("fee", "moves"), [(0, True), (4, False)])
def test_a_move_must_be_worth_a_second_reservation_fee(region, operator, fee, moves):
    operator.publish_tariff(element({"reservation": "RESERVATION"}, FLAT=fee), element(ENERGY=0.32))
    operator.station(at(1000))
    trip = answered(region, energy_kwh=10, max_price=Decimal(12), max_distance_m=3000)
    assert Decimal(seen(trip)["offer"]["price"]) == 4 + Decimal("1.25") * fee
    accept(trip)
    operator.station(at(400))
    drive(trip, CENTRE, 1)
    decide(region, 1)
    assert bool(offered(trip)) == moves


def test_a_start_that_fails_or_never_begins_is_told_to_the_driver(operator, trip, clock):
    actions.start_charging(trip, now=later(0))
    operator.result(START, "EVSE_INOPERATIVE")
    assert seen(trip)["notice"]["code"] == "charger_refused"
    actions.start_charging(trip, now=later(0))
    operator.result(START, "ACCEPTED")
    assert seen(trip)["stay"]["charging"] == "starting"
    clock(301)
    operator.rounds()
    assert seen(trip)["stay"]["charging"] == "off"
    with pytest.raises(Conflict, match="not charging"):
        actions.stop_charging(trip, now=later(301))


def test_finishing_stops_a_charge_that_still_runs(operator, charging):
    actions.finish_stay(charging, now=later(0))
    operator.result(STOP, "ACCEPTED")
    assert len(operator.commands(STOP)) == 1 and RemoteHold.objects.get().settled


def test_an_operator_that_stays_down_or_is_only_watched_protects_nothing(operator, space, clock):
    def protection():
        operator.rounds()
        space.refresh_from_db()
        return space.protection

    for module in ("sessions", "cdrs", "tariffs"):
        operator.answer(module, down)
    for t in (300, 430):
        clock(t)
        operator.rounds()
    assert protection() == "none"
    for module in ("sessions", "cdrs", "tariffs"):
        operator.answer(module, [])
    clock(460)
    assert protection() == "operator" and operator.station(capabilities=["RESERVABLE"]).protection == "none"
    Partner.objects.update(chargers="watch")
    contact.outdate_spaces(operator.partner.pk)
    assert protection() == "none"


def test_a_token_names_no_driver_and_is_good_only_there_and_then(operator, space, trip):
    token = operator.commands(RESERVE)[0]["token"]

    uid_in_capitals = token["uid"].upper()

    def allowed(body="", uid=uid_in_capitals):
        reply = operator.send("post", f"emsp/tokens/{uid}/authorize?type=AD_HOC_USER", body)
        return reply.json().get("data", {}).get("allowed") or outcome(reply)

    assert operator.get("emsp/tokens") == [token] and "example.org" not in str(token)
    assert allowed() == allowed({"location_id": f"l{space.station_id}"}) == "ALLOWED"
    assert allowed({"location_id": "elsewhere"}) == "NOT_ALLOWED" and allowed(uid="other") == (404, 2004)
    actions.cancel_request(trip, now=later(0))
    assert allowed() == "EXPIRED" and operator.get("emsp/tokens") == []
    assert operator.get("emsp/tokens?date_from=2026-01-01T00:00:00Z")[0]["valid"] is False


def test_one_operator_cannot_answer_bill_or_read_for_another(region, platform, operator, charging):
    other = Operator(platform, region, chargers="reserve")
    asked = operator.commands(RESERVE)[0]
    assert other.send("post", asked["response_url"], {"result": "CANCELED_RESERVATION"}).status_code == 404
    assert other.send("get", "emsp/sessions/NL/OPR/S1").status_code == 404 and other.get("emsp/tokens") == []
    other.push(operator.cdr(99, 10))
    operator.rounds()
    assert seen(charging)["stay"]["so_far"]["total"] == "0.00" and "never gave" in other.contact.error


def test_a_patch_adds_periods_and_an_old_state_changes_nothing(operator, charging, clock):
    old = operator.session("ACTIVE", 1)
    clock(60)
    change = {"kwh": 3, "charging_periods": [{}], "last_updated": write_time(later(60))}
    for body, answer in ((change, 1000), (change, 1000), ({"kwh": 4}, 2001), (change | {"kwh": "NaN"}, 2001)):
        assert outcome(operator.send("patch", "emsp/sessions/nl/opr/s1", body)) == (200, answer)
    operator.push(old)
    assert len(operator.get("emsp/sessions/NL/OPR/S1")["charging_periods"]) == 2
    assert seen(charging)["stay"]["so_far"]["energy_kwh"] == 3
    assert outcome(operator.send("put", "emsp/sessions/NL/OPR/S2", old)) == (200, 2001)


def test_a_price_is_an_estimate_once_its_tariff_is_gone(region, operator, space, clock):
    operator.answer("tariffs", [])
    clock(300)
    operator.rounds()
    assert not Received.objects.exists() and seen(answered(region, t=300))["offer"]["price_known"] is False
