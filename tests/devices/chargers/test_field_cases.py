"""What real chargers have been seen to do, with no socket in between."""

from datetime import timedelta

import pytest

from devices.models import Charger, ChargerTrace
from feeds.ocpi.locations import _status as ocpi_status
from reservations.availability import with_status
from reservations.models import Stay
from stations.models import Space
from tests.calling import decide_now
from tests.devices.chargers.conftest import Driver, energy, only_16, only_201
from tests.devices.chargers.posts import NOT_SUPPORTED
from tests.devices.rig import status
from tests.factories import at, make_space


@pytest.fixture
def post(direct, region):
    return direct(make_space(region))


@pytest.fixture
def driver(post, region):
    made = Driver(region)
    post.catch_up()
    return made


def traced(code):
    return " ".join(ChargerTrace.objects.filter(code=code).values_list("detail", flat=True))


def test_a_boot_with_a_long_serial_number_is_taken_and_noted(post):
    old = {"chargePointVendor": "Volt", "chargePointModel": "X", "chargePointSerialNumber": "7" * 26}
    new = {
        "reason": "PowerUp",
        "chargingStation": {"vendorName": "Volt", "model": "X", "serialNumber": "7" * 26},
    }
    assert post.sloppy("BootNotification", old if post.old else new)["status"] == "Accepted"
    assert Charger.objects.get().model == "Volt X"
    assert "erialNumber is too long" in traced("tolerated")


@pytest.mark.parametrize("word", ["Faulted", "FAULTED"])
def test_a_fault_with_the_vendors_own_code_closes_the_space(post, word):
    old = {"connectorId": "1", "status": word, "errorCode": "E_RELAY_WELDED" * 9}
    new = {"evseId": 1, "connectorId": 1, "connectorStatus": word, "errorCode": "E_RELAY_WELDED"}
    post.sloppy("StatusNotification", old if post.old else new)
    assert status(post.spaces[0]) == "out_of_service"


def test_a_status_that_cannot_be_read_takes_the_space_off_offer(post):
    post.sloppy("StatusNotification", {"connectorId": 1, "evseId": 1, "status": "Kaputt"})
    assert status(post.spaces[0]) == "unknown" and traced("unusable")


def test_a_start_with_no_timestamp_is_taken_on_our_clock_each_time(post, driver):
    old = {"connectorId": 1, "meterStart": 0, **post.token(driver.card)}
    new = {"eventType": "Started", "evse": {"id": 1}, "transactionInfo": {"transactionId": "1"}}
    new |= {"meterValue": [{"sampledValue": [{"value": 0}]}], **post.token(driver.card)}
    post.status(1, "Preparing")
    for wh in (2000, 3000):
        reply = post.sloppy(*(("StartTransaction", old) if post.old else ("TransactionEvent", new)))
        post.transaction = reply.get("transactionId", "1")
        assert (post.verdict(reply), driver.sees["state"], driver.space) == (
            "Accepted",
            "parked",
            post.spaces[0].pk,
        )
        post.stop(wh)
    assert energy(driver) == (5, "measured")


@pytest.mark.parametrize("tagged", [True, False])
def test_a_stop_under_minus_one_is_billed_once(post, driver, tagged):
    post.status(1, "Preparing")
    post.start(1, post.tag_in(post.calls("ReserveNow")[0]), wh=1000)
    post.transaction = -1 if post.old else "-1"
    for _ in range(2):
        post.stop(8000, **(post.token(driver.card) if tagged else {}))
    assert (energy(driver), driver.sees["stay"]["charging"]) == ((7, "measured"), "off")


def test_a_charge_that_no_meter_saw_is_not_called_measured(post, driver):
    driver.does("check-in")
    post.start(1, driver.card, wh=1000)
    driver.does("finish")
    assert energy(driver)[1] == "estimated"
    post.stop(8000)
    assert energy(driver) == (7, "measured")


@only_16
@pytest.mark.parametrize(("state", "basis"), [("Charging", "estimated"), ("SuspendedEV", "measured")])
def test_a_meter_that_stays_at_0_is_believed_only_if_no_power_flowed(post, driver, state, basis):
    post.start(1, driver.card, wh=0)
    post.status(1, state)
    post.stop(0)
    assert energy(driver)[1] == basis


@only_16
def test_a_charge_whose_start_is_lost_is_not_called_measured(post, driver):
    driver.does("check-in")
    post.status(1, "Charging")
    assert energy(driver)[1] == "estimated"


@pytest.mark.parametrize(
    ("readings", "kwh"),
    [
        ([0, 5000, 0], 5),
        ([0, 5000, 1000, 3000], 8),
        ([90_000, 95_000, 500, 2000, 7000], 12),
        ([0, 5000, 4000], 5),
    ],
)
def test_a_meter_that_loses_power_keeps_what_it_had_counted(post, driver, readings, kwh):
    post.start(1, driver.card, wh=readings[0])
    for wh in readings[1:-1]:
        post.ahead_s += 600
        post.meter(wh)
    post.ahead_s += 600
    post.stop(readings[-1])
    assert energy(driver) == (kwh, "measured")


@pytest.mark.parametrize(
    ("registers", "kwh"),
    [
        ({"L1": 4000}, 3),
        ({"L1-N": 2000, "L2-N": 2000, "L3-N": 3000, "N": 9000}, 6),
        ({"L1": 2000, "L2": 2000, None: 4500}, 3.5),
    ],
)
def test_registers_of_phases_are_summed_unless_there_is_a_total(post, driver, registers, kwh):
    post.start(1, driver.card, wh=1000)
    post.samples(*({"value": wh, "phase": phase} for phase, wh in registers.items()))
    assert energy(driver) == (kwh, "measured")


@pytest.mark.parametrize("stopped_under", ["its own id", "-1"])
def test_a_strangers_card_leaves_a_running_charge_metered_and_stoppable(post, driver, stopped_under):
    post.start(1, driver.card, wh=1000)
    post.meter(2000)
    holders = post.transaction
    assert post.verdict(post.start(1, "STRANGER", wh=2500)) != "Accepted"
    if stopped_under == "-1":
        post.transaction = -1 if post.old else "-1"
    post.stop(2500)
    post.transaction = holders
    post.meter(4000)
    stay = driver.sees["stay"]
    assert (stay["charging"], stay["charger"], energy(driver)) == ("on", "charging", (3, "measured"))
    driver.does("stop-charging")
    post.catch_up()
    assert post.asked[-1][1] == {"transactionId": holders}


@only_201
def test_a_strangers_card_within_the_holders_transaction_is_refused_alone(post, driver):
    post.start(1, driver.card, wh=1000)
    assert post.verdict(post.event("Updated", 3000, **post.token("STRANGER"))) == "NotAtThisTime"
    assert (driver.sees["stay"]["charging"], energy(driver)) == ("on", (2, "measured"))


def test_a_strangers_start_that_names_the_reservation_costs_the_holder_nothing(post, driver):
    post.status(1, "Reserved")
    (reservation_id,) = post.reservations
    assert post.verdict(post.start(1, "STRANGER", reservationId=reservation_id)) != "Accepted"
    post.reservations.clear()
    post.stop(1000)
    assert post.catch_up() == []
    post.status(1, "Available")
    assert (post.catch_up(), post.held(), driver.space) == (["ReserveNow"], [1], post.spaces[0].pk)


def test_a_holder_whom_a_stranger_displaced_gets_the_space_back_first(direct, region):
    post = direct(space := make_space(region))
    holder = Driver(region, at(4000))
    post.catch_up()
    rival = Driver(region)
    post.status(1, "Preparing")
    post.start(1, "STRANGER", reservationId=post.reservations.popitem()[0])
    post.stop(1000)
    post.status(1, "Available")
    decide_now(region)
    post.catch_up()
    assert (holder.space, rival.space, post.held()) == (space.pk, None, [1])


@pytest.mark.parametrize("answer", ["unknown", NOT_SUPPORTED], ids=["unknown", "not supported"])
def test_a_charger_that_rejects_and_knows_nothing_of_reservations_cannot_reserve(post, region, answer):
    result = {"component": {"name": "ReservationCtrlr"}, "variable": {"name": "Available"}}
    new = {"getVariableResult": [result | {"attributeStatus": "UnknownVariable"}]}
    post.answers = {"ReserveNow": "Rejected", "GetVariables": new, "GetConfiguration": {"unknownKey": ["x"]}}
    if answer is NOT_SUPPORTED:
        post.answers |= {"GetVariables": answer, "GetConfiguration": answer}
    driver = Driver(region)
    post.catch_up()
    assert (driver.space, Charger.objects.get().reserves) == (post.spaces[0].pk, False)


def test_a_paused_session_is_in_use_to_ocpi_and_a_finished_one_blocks(post, driver):
    def published():
        return ocpi_status(with_status(Space.objects.all(), post.now()).get())

    post.start(1, driver.card)
    post.status(1, "SuspendedEV") if post.old else post.event("Updated", state="SuspendedEV")
    assert (published(), driver.sees["stay"]["charger"]) == ("CHARGING", "idle")
    post.status(1, "Finishing")
    post.stop(2000)
    assert published() == "BLOCKED"


@pytest.mark.parametrize("second_start_wh", [8000, 0], ids=["lifetime meter", "meter from 0"])
def test_a_late_stop_goes_to_its_own_driver_and_the_next_charge_does_not(
    post, driver, region, second_start_wh
):
    began = post.now()
    post.start(1, driver.card, wh=second_start_wh and 1000)
    first = post.transaction
    driver.does("finish")
    post.status(1, "Available")
    other = Driver(region)
    post.ahead_s = 3600
    post.start(1, other.card, wh=second_start_wh)
    second = post.transaction
    post.transaction = first if post.old else second
    post.meter(second_start_wh + 9000)
    post.transaction = -1 if post.old else first
    post.stop(second_start_wh or 7000, at=began + timedelta(minutes=50))
    assert (energy(driver), energy(other)) == ((7, "measured"), (9, "measured"))
    assert other.sees["stay"]["charging"] == "on"


def test_power_state_of_charge_and_pauses_reach_the_stay_unless_they_are_old_news(post):
    def progress():
        stay = Stay.objects.get()
        return stay.power_kw, stay.soc_percent, stay.charged_at is not None

    def becomes(state):
        post.status(1, state) if post.old else post.event("Updated", state=state)

    began = post.now()
    post.status(1, "Preparing")
    post.start(1, "WALKIN", at=began)
    power = {"measurand": "Power.Active.Import", "unit": "kW"}
    soc = {"measurand": "SoC", "unit": "Percent", "value": "64", "location": "EV"}
    post.samples({"value": 2000}, soc, *(power | {"value": 3.5, "phase": phase} for phase in ("L1", "L2")))
    post.samples(power | {"value": 0}, at=began)
    assert progress() == (7, 64, False)
    becomes("SuspendedEVSE")
    post.samples(power | {"value": 0})
    assert not progress()[2]
    becomes("SuspendedEV")
    assert progress()[2]
    becomes("Charging")
    assert not progress()[2]
    post.stop(3000)
    assert progress()[2]
