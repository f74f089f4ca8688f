"""Being told when a station has room."""

from datetime import time

import pytest
from django.utils import timezone

from reservations import actions, receivers
from reservations.actions.alerts import ALERT_LASTS_S, MAX_ALERTS
from reservations.deadlines import sweep
from reservations.heartbeats import PlatformStatus
from reservations.holds import after
from reservations.models import Alert
from tests.calling import PASSWORD, hear, new_driver, open_socket, refusal, settle
from tests.driving import answered, car_arrives, car_leaves
from tests.factories import NOW, at, later, make_space, make_station, make_user


@pytest.fixture
def space(region):
    space = make_space(region, name="Mill Lane", occupancy="vacant")
    car_arrives(space)
    return space


@pytest.fixture
def told(space, monkeypatch, django_capture_on_commit_callbacks):
    """How many frames a sweep sends to a driver who has asked."""
    actions.set_alert(make_user(), space.station_id, now=NOW)

    def sweep_at(t, status=None):
        sent = []
        monkeypatch.setattr(receivers, "publish", sent.extend)
        with django_capture_on_commit_callbacks(execute=True):
            sweep(later(t), status)
        return sum(message["type"] == "station_has_room" for _, message in sent)

    return sweep_at


def listed(driver):
    return [alert["station"]["name"] for alert in driver.get("alerts/").json()["results"]]


def test_an_alert_is_set_listed_and_removed_by_its_driver_alone(driver, space):
    path = f"stations/{space.station_id}/alert/"
    assert [driver.put(path).status_code for _ in range(2)] == [200, 200]
    other = new_driver()
    other.delete(path)
    assert (listed(driver), listed(other)) == (["Mill Lane"], [])
    assert [driver.delete(path).status_code for _ in range(2)] == [204, 204]
    assert listed(driver) == []


def test_a_private_station_takes_no_alert_and_an_account_has_a_limit(driver, region):
    assert driver.put(f"stations/{make_station(region, public=False).pk}/alert/").status_code == 404
    paths = [f"stations/{make_station(region).pk}/alert/" for _ in range(MAX_ALERTS + 1)]
    assert {driver.put(path).status_code for path in [*paths[:-1], paths[0]]} == {200}
    assert refusal(driver.put(paths[-1])) == (409, "too_many_alerts")
    Alert.objects.update(expires_at=timezone.now())
    assert driver.put(paths[-1]).status_code == 200 and len(listed(driver)) == 1


def test_alerts_are_exported_and_go_with_the_account(driver, space):
    alert = driver.put(f"stations/{space.station_id}/alert/").json()
    assert driver.get("me/export/").json()["alerts"] == [alert]
    assert driver.delete("me/", {"password": PASSWORD}).status_code == 204
    assert not Alert.objects.exists()


def test_the_driver_is_told_once_when_a_space_has_stayed_free(space, told):
    assert told(50) == 0
    car_leaves(space, 100)
    assert [told(t) for t in (100, 103, 104)] == [0, 1, 0]


def test_a_space_that_a_line_wants_is_no_room(region, space, told):
    in_line = answered(region, at(500), 1)
    car_leaves(space, 100)
    assert told(110) == 0
    actions.cancel_request(in_line, now=later(111))
    assert told(112) == 1


def test_a_closed_station_has_no_room(space, told):
    space.station.hours.create(days=list(range(7)), starts=time(13), ends=time(20))
    car_leaves(space, 100)
    assert [told(110), told(3601)] == [0, 1]


def test_an_alert_is_kept_while_no_socket_could_carry_it(space, told):
    car_leaves(space, 100)
    assert [told(110, PlatformStatus(frozenset({"web"}), NOW)), told(120)] == [0, 1]


def test_an_expired_alert_tells_nobody_and_is_forgotten(space, told):
    car_leaves(space, 100)
    assert told(ALERT_LASTS_S) == 0
    actions.forget_expired_alerts(later(ALERT_LASTS_S))
    assert not Alert.objects.exists()


def test_the_news_comes_on_the_drivers_socket(web, driver, space):
    driver.put(f"stations/{space.station_id}/alert/")
    with open_socket(web, token=driver.token) as socket:
        settle(socket)
        car_leaves(space, 100)
        sweep(after(timezone.now(), 3))
        station = {"id": space.station_id, "name": "Mill Lane"}
        assert hear(socket) == {"type": "station_has_room", "station": station}
    assert listed(driver) == []
