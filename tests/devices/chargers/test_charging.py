"""Cards, starting and stopping, and the energy billed, with no socket in between."""

import pytest
from django.utils import timezone

from devices.chargers import tags
from devices.models import Card, Device, Session
from stations.models import Space
from tests.calling import PASSWORD, refusal
from tests.devices.chargers.conftest import Driver, energy, only_16, only_201
from tests.devices.chargers.posts import SILENCE
from tests.devices.rig import status
from tests.factories import at, make_space


def test_a_card_opens_its_owners_reservation_and_checks_them_in(direct, region):
    post = direct(make_space(region))
    driver = Driver(region)
    post.catch_up()
    (reservation,) = post.calls("ReserveNow")
    assert post.verdict(post.authorize(post.tag_in(reservation))) == "Accepted"
    assert (post.verdict(post.authorize("STRANGER")) != "Accepted", driver.sees["state"]) == (
        True,
        "reserved",
    )
    (info,) = post.authorize(driver.card.lower()).values()
    group = "parentIdTag" if post.old else "groupIdToken"
    assert (info["status"], info[group], driver.sees["state"]) == ("Accepted", reservation[group], "parked")
    post.status(1, "Available")
    assert (post.catch_up(), driver.sees["state"], energy(driver)) == ([], "parked", (0, "measured"))


def test_a_card_at_a_free_bay_moves_the_hold_there(direct, region, bays):
    post = direct(*bays)
    driver = Driver(region)
    post.catch_up()
    post.status(2, "Preparing")
    assert driver.space == bays[0].pk
    post.start(2, driver.card)
    assert (driver.space, post.catch_up(), status(bays[0])) == (bays[1].pk, ["CancelReservation"], "free")


def test_a_car_taken_for_an_intruder_charges_only_with_the_holders_card(direct, region):
    post = direct(bay := make_space(region, at(4000)))
    driver = Driver(region)
    post.status(1, "Preparing")
    assert driver.sees["displaced"]
    assert post.verdict(post.start(1, "STRANGER")) != "Accepted"
    assert post.verdict(post.start(1, driver.card)) == "Accepted"
    assert (driver.space, Space.objects.get().intruded) == (bay.pk, False)


def test_a_strangers_card_unmasks_a_presumed_holder_but_not_one_who_checked_in(direct, region, bays):
    post = direct(*bays)
    driver = Driver(region)
    post.status(1, "Preparing")
    assert driver.sees["state"] == "parked"
    post.start(1, "STRANGER")
    assert (driver.sees["state"], driver.space) == ("reserved", bays[1].pk)
    driver.does("check-in")
    assert post.verdict(post.start(2, "STRANGER")) != "Accepted"
    assert (driver.sees["state"], driver.space) == ("parked", bays[1].pk)


def test_the_region_decides_on_unknown_cards_and_ended_tags_and_closed_accounts_never_pass(direct, region):
    post = direct(make_space(region))
    driver = Driver(region)
    driver.does("cancel")

    def verdicts():
        presented = ("UNKNOWN\0", driver.card, tags.request_tag(driver.id), f"{driver.id:X}.ABCDEF")
        return [post.verdict(post.authorize(tag)) for tag in presented]

    assert verdicts() == ["Accepted", "Accepted", "Blocked", "Accepted"]
    region.allow_unknown_cards = False
    region.save()
    assert verdicts() == ["Invalid", "Accepted", "Blocked", "Invalid"]
    assert post.verdict(post.start(1, "UNKNOWN")) == "Invalid"
    driver.user.is_active = False
    driver.user.save()
    assert verdicts()[1] == "Blocked"


def test_a_start_that_is_refused_or_never_happens_is_told_to_the_driver(direct, region):
    post = direct(make_space(region))
    driver = Driver(region)
    assert refusal(driver.does("stop-charging")) == (409, "not_charging")
    post.answers = {"RemoteStartTransaction": ["Rejected"], "RequestStartTransaction": ["Rejected"]}
    driver.does("start-charging")
    post.catch_up()
    assert (driver.sees["stay"]["charging"], driver.sees["notice"]["code"]) == ("off", "charger_refused")
    assert driver.does("start-charging").json()["notice"] is None
    assert len(post.catch_up()) == 1
    post.ahead_s = 121
    post.catch_up()
    assert (driver.sees["stay"]["charging"], driver.sees["notice"]["code"]) == ("off", "charger_refused")


def test_energy_adds_up_over_a_stay_and_finishing_stops_the_charge_and_corrects_the_statement(direct, region):
    post = direct(make_space(region))
    driver = Driver(region)
    post.status(1, "Preparing")
    post.start(1, driver.card, wh=1000)
    for wh in (2000, 0, 10**14, -5, 1500):
        post.meter(wh)
    assert (energy(driver), Device.objects.get().bad_messages) == ((1, "measured"), 3)
    post.stop(3000)
    post.start(1, driver.card, wh=3000)
    assert refusal(driver.does("start-charging")) == (409, "charging")
    driver.does("finish")
    assert post.catch_up() == ["RemoteStopTransaction" if post.old else "RequestStopTransaction"]
    post.stop(3500)
    post.stop(3500)
    assert energy(driver) == (2.5, "measured")


@only_16
def test_only_the_outlets_total_is_billed_and_only_by_its_own_charger(direct, region, bays):
    post, other = direct(bays[0]), direct(bays[1])
    driver = Driver(region)
    post.start(1, driver.card, wh=1000)
    samples = [{"value": "2.5", "unit": "kWh"}, {"value": "nan"}, {"value": "9000", "format": "SignedData"}]
    samples += [
        {"value": "9000", **odd} for odd in ({"phase": "L1"}, {"measurand": "SoC"}, {"location": "Inlet"})
    ]
    values = [{"timestamp": "1970-01-01T00:00:00Z", "sampledValue": samples}]
    post.call("MeterValues", {"connectorId": 1, "transactionId": post.transaction, "meterValue": values})
    for other.transaction in (post.transaction, -1, 10**30):
        assert other.stop(9000) == {}
    assert (energy(driver), driver.sees["stay"]["charging"]) == ((1.5, "measured"), "on")


@pytest.mark.parametrize("connected_at", [[60], [60, 70]], ids=["one connection", "a second attempt"])
def test_transactions_kept_while_offline_are_billed_and_disturb_no_later_holder(direct, region, connected_at):
    post = direct(bay := make_space(region))
    earlier = Driver(region)
    earlier.does("check-in")
    then = timezone.now()
    earlier.does("finish")
    holder = Driver(region)
    for post.ahead_s in connected_at:
        post.connect()
    for tag in (earlier.card, "STRANGER"):
        post.start(1, tag, wh=1000, at=then)
        post.stop(5000, at=then)
    assert (energy(earlier), holder.sees["state"], holder.space) == ((4, "measured"), "reserved", bay.pk)


@only_16
def test_a_connection_that_lasted_ends_the_time_that_counts_as_offline(direct, region):
    post = direct(make_space(region))
    holder = Driver(region)
    post.ahead_s = 60
    post.connect()
    post.ahead_s = 600
    post.call("Heartbeat", {})
    post.connect().start(1, "STRANGER", at=timezone.now())
    assert holder.sees["displaced"]


def test_a_stop_that_got_no_answer_is_sent_again_on_the_next_connection(direct, region):
    post = direct(make_space(region))
    driver = Driver(region)
    post.start(1, driver.card)
    driver.does("finish")
    stop = "RemoteStopTransaction" if post.old else "RequestStopTransaction"
    post.answers[stop] = [SILENCE]
    assert (post.catch_up(), post.connect().catch_up()) == ([stop], [stop])
    post.stop(2000)
    assert post.connect().catch_up() == []


def test_a_second_start_is_sent_only_if_the_driver_has_changed_plugs(direct, region):
    post = direct(bay := make_space(region), bay)
    driver = Driver(region)
    start = "RemoteStartTransaction" if post.old else "RequestStartTransaction"

    def started():
        assert driver.does("start-charging").status_code == 200
        post.catch_up()
        return [call.get("connectorId") or call["evseId"] for call in post.calls(start)]

    post.status(1, "Preparing")
    assert started() == started() == [1]
    post.status(2, "Preparing")
    post.status(1, "Available")
    assert started() == [1, 2]


@only_201
def test_the_cable_the_token_and_the_evse_may_come_in_any_order(direct, region, bays):
    post = direct(*bays)
    driver = Driver(region)
    post.transaction = "token first"
    assert post.verdict(post.event("Started", **post.token("STRANGER"))) == "Accepted"
    post.event("Updated", state="Charging", evse={"id": 1})
    assert (post.catch_up()[0], driver.space) == ("RequestStopTransaction", bays[1].pk)

    post.transaction = "cable first"
    assert post.event("Started", state="EVConnected", evse={"id": 2}) == {}
    assert status(bays[1]) == "occupied"
    post.event("Updated", state="Charging", **post.token(driver.card))
    assert energy(driver)[1] == "estimated"
    samples = [
        {"value": 12, "context": "Transaction.End", "unitOfMeasure": {"unit": "kWh"}},
        {"value": 4, "context": "Transaction.Begin", "unitOfMeasure": {"multiplier": 3}},
        {"value": 4, "unitOfMeasure": {"multiplier": 10**6}},
    ]
    post.event("Ended", meterValue=[{"timestamp": "", "sampledValue": samples}])
    assert (energy(driver), Session.objects.exclude(driver=None).count()) == ((8, "measured"), 0)


@only_201
def test_a_start_with_no_charging_state_is_charging_and_the_last_reading_settles_the_energy(direct, region):
    post = direct(make_space(region))
    driver = Driver(region)
    post.status(1, "Occupied")
    post.transaction = "stateless"
    post.event("Started", 0, evse={"id": 1}, **post.token(driver.card))
    assert driver.sees["stay"]["charger"] == "charging"
    post.meter(150_000)
    post.event(
        "Ended",
        meterValue=[{"timestamp": "", "sampledValue": [{"value": 156, "context": "Transaction.End"}]}],
    )
    assert energy(driver) == (0.156, "measured")


def test_cards_are_linked_once_exported_and_erased_with_the_account(region, bays):
    driver, other = Driver(region), Driver(region)
    linked = driver.api.post("cards/", {"number": "04:a2 2b-7f", "name": "Fob"}).json()
    assert linked["number"] == "04A22B7F"
    assert refusal(driver.api.post("cards/", {"number": "04a22b7f"})) == (409, "card_taken")
    assert refusal(other.api.post("cards/", {"number": driver.card})) == (409, "card_taken")
    for number in ("abc", "A" * 37, "1.ABCDEF", 12345678):
        assert refusal(other.api.post("cards/", {"number": number})) == (400, "invalid", "number")
    assert other.api.delete(f"cards/{linked['id']}/").status_code == 404
    assert [card["name"] for card in driver.api.get("me/export/").json()["cards"]] == ["", "Fob"]
    assert driver.api.delete(f"cards/{linked['id']}/").status_code == 204
    replies = [other.api.post("cards/", {"number": f"CARD{number}"}) for number in range(20)]
    assert (replies[-2].status_code, refusal(replies[-1])) == (201, (409, "too_many_cards"))
    assert other.api.delete("me/", {"password": PASSWORD}).status_code == 204
    assert list(Card.objects.values_list("number", flat=True)) == [driver.card]
