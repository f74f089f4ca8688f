"""What a charger's messages mean, with no socket in between."""

import json
from datetime import timedelta

import pytest
from django.utils import timezone

from devices import registry, reports
from devices.chargers import presence, tags
from devices.chargers.visits import Superseded
from devices.gateway import rounds
from devices.models import Card, Device, Exchange, Session
from devices.protocol import topic_of
from reservations import outages
from reservations.models import Incident
from stations.models import Space
from tests.calling import PASSWORD, Caller, decide_now, refusal
from tests.devices.chargers.conftest import Driver
from tests.devices.chargers.posts import NOT_SUPPORTED, SILENCE, DirectPost, serial
from tests.devices.rig import acting, status
from tests.factories import at, make_space

only_201 = pytest.mark.parametrize("version", ["2.0.1"])
only_16 = pytest.mark.parametrize("version", ["1.6"])


def features(post, reserves):
    if post.old:
        profiles = "Core,Reservation" if reserves else "Core"
        entry = {"key": "SupportedFeatureProfiles", "readonly": True, "value": profiles}
        return {"GetConfiguration": {"configurationKey": [entry]}}
    result = {"component": {"name": "ReservationCtrlr"}, "variable": {"name": "Available"}}
    result |= {"attributeStatus": "Accepted", "attributeValue": str(reserves).lower()}
    return {"GetVariables": {"getVariableResult": [result]}}


def energy(driver):
    statement = driver.sees["statement"] or driver.sees["stay"]["so_far"]
    return statement["energy_kwh"], statement["energy_basis"]


@pytest.mark.parametrize("answer", ["Occupied", "Rejected"])
def test_a_refusal_rehouses_the_driver_away_from_that_charger(direct, region, bays, answer):
    post = direct(*bays)
    post.answers = {"ReserveNow": answer, **features(post, reserves=True)}
    driver = Driver(region)
    spare = bays[0].station.spaces.create(label="3", connectors=["type2"], max_kw=22)
    assert post.catch_up().count("ReserveNow") == 1
    assert (driver.space, driver.sees["notice"]["code"]) == (spare.pk, "rehoused")
    assert Incident.objects.get(kind="refused").note.endswith(answer)


@pytest.mark.parametrize("answer", ["Occupied", SILENCE], ids=["refused", "unanswered"])
def test_a_move_that_the_new_charger_does_not_agree_to_leaves_the_old_hold(direct, region, answer):
    far = direct(old := make_space(region, at(4000)))
    driver = Driver(region)
    far.catch_up()
    near = direct(make_space(region, at(500)))
    near.answers["ReserveNow"] = answer
    decide_now(region)
    assert (far.catch_up(), near.catch_up()) == ([], ["ReserveNow", "CancelReservation"])
    assert (far.catch_up(), far.held(), driver.space, driver.sees["offer"]) == ([], [1], old.pk, None)


@pytest.mark.parametrize("answer", ["Rejected", NOT_SUPPORTED], ids=["rejected", "not supported"])
def test_a_charger_that_cannot_reserve_keeps_its_holds_and_gives_occupancy(direct, region, bays, answer):
    post = direct(*bays)
    post.answers = {"ReserveNow": answer, **features(post, reserves=False)}
    driver = Driver(region)
    post.catch_up()
    Driver(region).does("cancel")
    assert (post.catch_up(), driver.space, Incident.objects.count()) == ([], bays[0].pk, 0)
    assert not Space.objects.filter(charger_holds=True).exists()
    post.status(2, "Preparing")
    assert status(bays[1]) == "occupied"


def test_a_charger_that_will_not_replace_a_reservation_gets_it_anew(direct, region):
    post = direct(bay := make_space(region))
    driver = Driver(region)
    post.catch_up()
    driver.does("extend")
    post.answers["ReserveNow"] = ["Occupied"]
    assert post.catch_up() == ["ReserveNow", "CancelReservation", "ReserveNow"]
    assert (driver.space, post.held()) == (bay.pk, [1])
    driver.does("extend")
    post.answers["ReserveNow"] = "Occupied"
    post.catch_up()
    assert (driver.space, post.held()) == (None, [])


def test_two_plugs_make_one_bay(direct, region):
    post = direct(bay := make_space(region), bay)
    driver = Driver(region)
    post.catch_up()
    assert post.held() == [1, 2]
    assert refusal(driver.does("start-charging")) == (409, "plug_in_first")
    assert driver.sees["state"] == "reserved"
    post.start(2, driver.card)
    assert (post.catch_up(), post.held()) == (["CancelReservation"], [2])
    post.status(1, "Unavailable")
    assert (status(bay), driver.sees["stay"]["charging"]) == ("occupied", "on")
    post.stop(2000)
    post.status(2, "Available")
    assert status(bay) == "free"


def test_with_a_sensor_too_a_bay_is_free_if_both_say_so_and_an_idle_car_is_blocking(direct, region):
    post = direct(bay := make_space(region))
    node = registry.register_node([bay.pk], **acting()).device

    def shown(sensor):
        state = json.dumps({"boot": "a", "seq": next(serial), "occupied": [sensor]}).encode()
        now = timezone.now()
        reports.apply([reports.Message(node.name, topic_of(node.name, "state"), state, now)], now)
        space = Caller().get(f"stations/{bay.station_id}/").json()["spaces"][0]
        return space["status"], space["blocking"]

    assert [shown(sensor) for sensor in (None, False, True)] == [
        ("unknown", False),
        ("free", False),
        ("occupied", True),
    ]
    post.start(1, "WALKIN")
    assert shown(True) == shown(False) == ("occupied", False)
    post.status(1, "Finishing")
    post.stop(2000)
    assert shown(True) == ("occupied", True)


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


def test_a_move_on_one_charger_reserves_under_a_new_id_before_it_cancels_the_old(direct, region, bays):
    post = direct(*bays)
    Driver(region)
    post.catch_up()
    (old,) = post.reservations
    post.status(1, "Faulted")
    assert post.catch_up() == ["ReserveNow", "CancelReservation"]
    assert (post.held(), post.calls("CancelReservation")) == ([2], [{"reservationId": old}])


@only_201
def test_a_stranger_who_plugs_in_is_seen_though_the_connector_stays_reserved(direct, region, bays):
    post = direct(*bays)
    driver = Driver(region, at(4000))
    post.catch_up()
    post.status(1, "Reserved")
    post.transaction = "cable only"
    post.event("Started", evse={"id": 1}, triggerReason="CablePluggedIn")
    post.status(1, "Reserved")
    assert (status(bays[0]), driver.space) == ("occupied", bays[1].pk)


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


@only_16
def test_a_reservation_that_expired_long_ago_is_no_longer_cancelled(direct, region):
    post = direct(make_space(region))
    driver = Driver(region)
    post.catch_up()
    driver.does("cancel")
    post.ahead_s = 3600
    assert "CancelReservation" not in post.connect().catch_up()


@only_201
def test_an_evse_has_several_plugs_may_report_by_event_and_may_drop_a_hold(direct, region):
    post = direct(bay := make_space(region))
    post.status(1, "Faulted", plug=2)
    assert status(bay) == "free"
    Driver(region)
    post.catch_up()
    removal = {"reservationId": min(post.reservations), "reservationUpdateStatus": "Removed"}
    for expected in (["ReserveNow"], []):
        post.call("ReservationStatusUpdate", removal)
        assert post.catch_up() == expected
    event = {"eventId": 1, "timestamp": "", "trigger": "Delta", "actualValue": "Occupied"}
    event |= {"eventNotificationType": "HardWiredNotification", "variable": {"name": "AvailabilityState"}}
    event["component"] = {"name": "Connector", "evse": {"id": 1, "connectorId": 2}}
    post.call("NotifyEvent", {"generatedAt": "", "seqNo": 0, "eventData": [event]})
    assert status(bay) == "occupied"


def test_a_charger_that_says_nothing_is_asked_before_it_counts_as_silent(version, region):
    post = DirectPost(version, [bay := make_space(region)]).connect()
    post.ahead_s = 6
    assert (post.catch_up(), status(bay)) == (["TriggerMessage"], "unknown")
    post.status(1, "Available")
    post.ahead_s = 100
    post.answers["TriggerMessage"] = NOT_SUPPORTED
    assert post.catch_up() == ["TriggerMessage"]
    assert Device.objects.get().silent_at > post.now() + timedelta(seconds=170)


@only_16
def test_our_own_outage_makes_no_charger_silent(direct, region):
    post = direct(bay := make_space(region))
    presence.disconnect(post.link, post.now(), our_doing=True)
    outages.beat("web", post.now())
    for post.ahead_s in range(0, 240, 4):
        rounds.beat(post.now(), reconnected=False)
    rounds.sweep(post.now(), post.now(), broker_up=True)
    assert status(bay) == "free"


@only_16
def test_revoking_frees_its_bays_of_all_that_it_said(direct, region):
    post = direct(bay := make_space(region))
    post.status(1, "Faulted")
    registry.revoke(post.device.pk, **acting())
    bay.refresh_from_db()
    assert (status(bay), bay.monitored, bay.charger, bay.charger_holds) == ("free", False, "", False)
    with pytest.raises(Superseded):
        post.status(1, "Faulted")
    assert refusal(Driver(region).does("start-charging")) == (409, "no_charger")


def test_the_log_is_short_and_names_no_card_or_tag(direct, region):
    post = direct(make_space(region))
    driver = Driver(region)
    post.catch_up()
    post.authorize(driver.card)
    post.start(1, driver.card)
    post.start(9, tags.request_tag(driver.id))
    kept = str([*Exchange.objects.values(), *Session.objects.values(), *Device.objects.values()])
    assert "ReserveNow" in kept and "connector 9, which has no bay" in kept
    for secret in (driver.card, tags.request_tag(driver.id), tags.group_tag(driver.user.pk)):
        assert secret not in kept
    for _ in range(50):
        post.call("DataTransfer", {"vendorId": "x"})
    assert Exchange.objects.count() == 50


def test_cards_are_linked_once_exported_and_erased_with_the_account(region, bays):
    driver, other = Driver(region), Driver(region)
    linked = driver.api.post("cards/", {"number": "04:a2 2b-7f", "name": "Fob"}).json()
    assert linked["number"] == "04A22B7F"
    assert refusal(other.api.post("cards/", {"number": "04a22b7f"})) == (409, "card_taken")
    for number in ("abc", "A" * 37, "1.ABCDEF", 12345678):
        assert refusal(other.api.post("cards/", {"number": number})) == (400, "invalid", "number")
    assert other.api.delete(f"cards/{linked['id']}/").status_code == 404
    assert [card["name"] for card in driver.api.get("me/export/").json()["cards"]] == ["", "Fob"]
    assert driver.api.delete(f"cards/{linked['id']}/").status_code == 204
    replies = [other.api.post("cards/", {"number": f"CARD{number}"}) for number in range(20)]
    assert (replies[-2].status_code, refusal(replies[-1])) == (201, (409, "too_many_cards"))
    assert other.api.delete("me/", {"password": PASSWORD}).status_code == 204
    assert list(Card.objects.values_list("number", flat=True)) == [driver.card]
