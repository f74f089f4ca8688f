"""What a charger's messages mean, with no socket in between."""

import json
from datetime import timedelta

import pytest
from django.utils import timezone

from devices import registry
from devices.chargers import connections, tags
from devices.chargers.context import Superseded
from devices.models import Device, LoggedMessage, Session
from devices.nodes import reports
from devices.nodes.gateway import steps
from devices.nodes.protocol import topic_of
from reservations import heartbeats
from reservations.models import Incident
from stations.models import Space
from tests.calling import Caller, decide_now, refusal
from tests.devices.chargers.conftest import Driver, only_16, only_201
from tests.devices.chargers.posts import NOT_SUPPORTED, SILENCE, DirectPost, serial
from tests.devices.rig import acting, status
from tests.factories import at, make_space


def features(post, reserves):
    if post.old:
        profiles = "Core,Reservation" if reserves else "Core"
        entry = {"key": "SupportedFeatureProfiles", "readonly": True, "value": profiles}
        return {"GetConfiguration": {"configurationKey": [entry]}}
    result = {"component": {"name": "ReservationCtrlr"}, "variable": {"name": "Available"}}
    result |= {"attributeStatus": "Accepted", "attributeValue": str(reserves).lower()}
    return {"GetVariables": {"getVariableResult": [result]}}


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
    driver.runs_late()
    post.answers["ReserveNow"] = ["Occupied"]
    assert post.catch_up() == ["ReserveNow", "CancelReservation", "ReserveNow"]
    assert (driver.space, post.held()) == (bay.pk, [1])
    driver.runs_late()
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
    connections.disconnect(post.link, connections.RESTARTING, post.now())
    heartbeats.record("web", post.now())
    for post.ahead_s in range(0, 240, 4):
        steps.beat(post.now(), reconnected=False)
    steps.sweep(post.now(), post.now(), broker_up=True)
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
    kept = str([*LoggedMessage.objects.values(), *Session.objects.values(), *Device.objects.values()])
    assert "ReserveNow" in kept and "connector 9, which has no space" in kept
    for secret in (driver.card, tags.request_tag(driver.id), tags.group_tag(driver.user.pk)):
        assert secret not in kept
    for _ in range(50):
        post.call("DataTransfer", {"vendorId": "x"})
    assert LoggedMessage.objects.count() == 50
