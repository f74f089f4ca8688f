"""Habits of real chargers, each from a report against another central system."""

import json

import pytest

from tests.calling import PATIENCE_S
from tests.devices.chargers.conftest import Driver, energy, only_16, only_201
from tests.devices.chargers.posts import dial
from tests.factories import make_space


@pytest.fixture
def post(direct, region):
    return direct(make_space(region))


def charging(post, region, wh=1000):
    driver = Driver(region)
    post.start(1, driver.card, wh=wh)
    post.ahead_s = 1800
    return driver


@only_16
@pytest.mark.parametrize(
    "naming",
    [
        pytest.param({}, id="no id (citrineos-core 1025)"),
        pytest.param({"transactionId": 2**63 - 1}, id="the largest number (lbbrhzn ocpp 45)"),
    ],
)
def test_meter_values_that_do_not_name_their_transaction_count(post, region, naming):
    driver = charging(post, region)
    values = [{"timestamp": post.now().isoformat(), "sampledValue": [{"value": "4000"}]}]
    post.sloppy("MeterValues", {"connectorId": 1, "meterValue": values, **naming})
    assert energy(driver) == (3, "measured")


@only_16
@pytest.mark.parametrize(
    "samples",
    [
        pytest.param(
            [{"value": "4000"}, {"value": "31", "measurand": "Temperature", "unit": "C"}],
            id="an unknown unit beside it (lbbrhzn ocpp 1627)",
        ),
        pytest.param([{"value": "4000", "location": "Inlet"}], id="only at the inlet (evcc 15022)"),
        pytest.param(
            [{"value": "4000"}, {"value": "0", "context": "Transaction.Begin"}],
            id="a beginning of 0 in each message (lbbrhzn ocpp 1709)",
        ),
        pytest.param([{"value": ""}, {"value": "4000"}], id="an empty value (evcc 18109)"),
    ],
)
def test_the_register_is_found_among_odd_samples(post, region, samples):
    driver = charging(post, region)
    post.samples(*samples)
    assert energy(driver) == (3, "measured")


@only_16
def test_samples_that_count_from_the_session_while_the_start_counts_for_life(post, region):
    """lbbrhzn/ocpp 2093."""
    driver = charging(post, region, wh=4_076_000)
    for post.ahead_s, wh in ((60, 104), (120, 228), (180, 353)):
        post.meter(wh)
    assert energy(driver) == (0.353, "measured")
    post.stop(4_076_400)
    assert energy(driver) == (0.4, "measured")


@only_16
def test_a_register_that_drops_out_to_0_now_and_then(post, region):
    """lbbrhzn/ocpp 374."""
    driver = charging(post, region, wh=0)
    for post.ahead_s, wh in ((600, 895), (660, 0), (720, 990), (780, 0)):
        post.meter(wh)
    assert energy(driver) == (0.99, "measured")


@only_16
def test_the_id_of_a_stopped_transaction_in_later_meter_values(post, region):
    """evcc 14673."""
    driver = charging(post, region)
    post.stop(2000)
    post.ahead_s += 60
    post.meter(2500)
    assert energy(driver) == (1, "measured")


@only_201
def test_a_boot_with_null_and_overlong_fields(post):
    """citrineos 131."""
    station = {"vendorName": None, "model": "M" * 99, "firmwareVersion": {}}
    assert post.sloppy("BootNotification", {"chargingStation": station})["status"] == "Accepted"


@only_201
def test_a_start_button_on_a_space_that_nobody_holds(post):
    """citrineos-core 964."""
    post.transaction = "button"
    token = {"idToken": "", "type": "NoAuthorization"}
    assert post.verdict(post.event("Started", evse={"id": 1}, idToken=token)) == "Accepted"


@only_16
def test_a_stop_of_a_transaction_that_never_began_is_answered(post):
    """SteVe 156."""
    post.transaction = 4711
    assert post.stop(5000) == {}


@only_16
def test_a_frame_with_a_missing_value_is_not_json_and_still_counts(wired, region):
    """lbbrhzn/ocpp 2032."""
    post = wired(make_space(region))
    driver = Driver(region)
    post.start(1, driver.card, wh=1000)
    values = json.dumps([{"timestamp": post.now().isoformat()[:26], "sampledValue": [{"value": "1750"}]}])
    frame = f'[2,"m","MeterValues",{{"connectorId":1,"transactionId":,"meterValue":{values}}}]'
    assert (post.send(frame), energy(driver)) == ([3, "m", {}], (0.75, "measured"))


@only_16
def test_a_charger_that_names_no_version_is_spoken_to_in_16(wired, web, region):
    """SteVe 135 and 1109."""
    post = wired(make_space(region))
    with dial(web, post.device.name, post.password, None) as socket:
        socket.send('[2, "a", "Heartbeat", {}]')
        assert json.loads(socket.recv(PATIENCE_S))[:2] == [3, "a"]


@only_201
def test_a_running_sessions_readings_in_meter_values(post, region):
    """shiv3/ocpp-cp-simulator does this."""
    driver = charging(post, region)
    values = [{"timestamp": post.now().isoformat(), "sampledValue": [{"value": 3500}]}]
    post.call("MeterValues", {"evseId": 1, "meterValue": values})
    assert energy(driver) == (2.5, "measured")
