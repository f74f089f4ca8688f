import pytest

from accounts.models import User
from reservations.api import vehicles
from reservations.models import Hold, Request, Vehicle
from tests.calling import PASSWORD, Caller, decide_now, new_driver, refusal
from tests.factories import at

CAR = {"plate": "B EV 1", "connectors": ["type2"]}


def test_a_vehicle_is_added_edited_and_removed(driver):
    added = driver.post("vehicles/", CAR | {"size": "van"}).json()
    path = f"vehicles/{added['id']}/"
    edited = driver.patch(path, {"connectors": ["ccs2", "ccs2", "type2"]}).json()
    assert edited == added | {"connectors": ["ccs2", "type2"]} == driver.patch(path, {}).json()
    assert driver.get("vehicles/").json()["results"] == [edited]
    assert new_driver().patch(path, {"plate": "MINE"}).status_code == 404
    assert driver.get(path).json() == edited
    assert driver.delete(path).status_code == 204 and not Vehicle.objects.exists()


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"plate": "a\0b"}, "plate"),
        ({"plate": " "}, "plate"),
        ({"plate": "x" * 21}, "plate"),
        ({"connectors": []}, "connectors"),
        ({"connectors": "type2"}, "connectors"),
        ({"connectors": ["type2", "usb"]}, "connectors.1"),
        ({"size": "bus"}, "size"),
    ],
)
def test_a_bad_vehicle_is_refused_by_name(driver, change, field):
    assert refusal(driver.post("vehicles/", CAR | change)) == (400, "invalid", field)


def test_a_vehicle_with_a_live_request_stays_and_its_history_outlives_it(driver):
    path = driver.ask()
    vehicle = f"vehicles/{Vehicle.objects.get().pk}/"
    assert refusal(driver.delete(vehicle)) == (409, "vehicle_in_use")
    driver.post(f"{path}cancel/")
    assert driver.delete(vehicle).status_code == 204
    assert driver.get(path).json()["vehicle"] is None


def test_vehicles_have_a_cap(driver, monkeypatch):
    monkeypatch.setattr(vehicles, "MAX_VEHICLES", 1)
    driver.post("vehicles/", CAR)
    assert refusal(driver.post("vehicles/", CAR)) == (409, "too_many_vehicles")


def test_preferences_are_saved_within_bounds_and_nothing_else_can_be_set(driver):
    saved = {"limits": {"max_price": "9.00"}, "speech": True, "last": None}
    driver.patch("me/", {"preferences": saved})
    for bad in ({"note": "x" * 9000}, [1], "x", None):
        assert refusal(driver.patch("me/", {"preferences": bad})) == (400, "invalid", "preferences")
    assert refusal(driver.patch("me/", {"preferences": {"a": "\0"}})) == (400, "invalid", "preferences.a")
    assert refusal(driver.patch("me/", {"is_staff": True})) == (400, "invalid", "is_staff")
    assert driver.get("me/").json()["preferences"] == saved


def test_the_export_has_my_data_and_no_secret_or_other_driver(driver):
    other = new_driver()
    other.ask()
    driver.ask(destination=at(east=600)._asdict())
    reply = driver.get("me/export/")
    data = reply.json()
    assert data["account"]["email"] == driver.user.email and "attachment" in reply["Content-Disposition"]
    assert [len(data[part]) for part in ("tokens", "vehicles", "requests", "places", "history")] == [1] * 5
    assert data["requests"][0]["destination"] == at(east=600)._asdict()
    secrets = (other.user.email, driver.token, driver.user.password, driver.user.tokens.get().digest)
    assert not any(secret in reply.text for secret in secrets)


def test_deleting_my_account_frees_my_space_and_leaves_nothing_of_me(driver, region, space):
    driver.ask(destination=at(east=600)._asdict(), auto_accept=True)
    decide_now(region)
    assert refusal(driver.delete("me/", {"password": "wrong"})) == (400, "wrong_password", "password")
    assert Hold.objects.get().ended_at is None
    assert driver.delete("me/", {"password": PASSWORD}).status_code == 204
    request = Request.objects.get()
    assert (request.state, request.driver, request.destination) == ("cancelled", None, None)
    assert not User.objects.exists() and not Vehicle.objects.exists()
    assert Caller().get(f"spaces/{space.pk}/").json()["status"] == "free"
    assert driver.get("me/").status_code == 401


def test_staff_cannot_delete_their_own_account(driver):
    User.objects.update(is_staff=True)
    assert refusal(driver.delete("me/", {"password": PASSWORD})) == (409, "staff_account")
