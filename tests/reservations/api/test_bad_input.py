import json

from reservations.models import Event, Request, Vehicle
from tests.calling import refusal
from tests.factories import CENTRE, make_vehicle

NAN, INFINITY = float("nan"), float("inf")
NO_AMOUNT = [NAN, INFINITY, -INFINITY, -1, True, "NaN", "Infinity", "1e999999999", "", [1], {}, 10**400]
BAD_LIMITS = {
    **{
        name: [*NO_AMOUNT, "5"]
        for name in ("max_distance_m", "max_travel_s", "energy_kwh", "range_m", "price_weight", "stay_s")
    },
    "max_price": [*NO_AMOUNT, "sNaN", "-0.01", "1,50"],
    "near": ["home", 1, [], "position\0", "\ud800"],
    "auto_accept": [1, "true", None],
    "accessible": [0, "no", None],
    "destination": ["52,13", [52, 13], 0],
    "max_prize": ["5"],
}


def send(call, path, text, content_type="application/json"):
    return refusal(call(path, text, content_type=content_type))


def test_a_bad_limit_is_refused_by_name_and_changes_nothing(driver):
    path, wish = driver.ask(), {"vehicle": make_vehicle(driver.user).pk, "position": CENTRE._asdict()}
    for name, values in BAD_LIMITS.items():
        for value in values:
            assert send(driver.post, "requests/", json.dumps(wish | {name: value})) == (
                400,
                "invalid",
                name,
            ), value
            assert send(driver.patch, path, json.dumps({name: value})) == (400, "invalid", name), value
    assert Request.objects.get().version == Event.objects.count() == 1


def test_an_impossible_position_is_refused_by_name(driver):
    path, vehicle = driver.ask(), make_vehicle(driver.user).pk
    for name, value in [
        ("lat", 90.1),
        ("lon", -181),
        ("lat", NAN),
        ("lon", True),
        ("lat", "52"),
        ("lat", None),
        ("alt", 3),
    ]:
        position = CENTRE._asdict() | {name: value}
        wish = json.dumps({"vehicle": vehicle, "position": position})
        assert send(driver.post, "requests/", wish) == (400, "invalid", f"position.{name}")
        assert send(driver.post, f"{path}position/", json.dumps(position)) == (400, "invalid", name)
    assert refusal(driver.patch(path, {"destination": {"lat": 52.5}})) == (400, "invalid", "destination.lon")


def test_a_bad_id_or_an_unexpected_body_is_refused(driver):
    path = driver.ask()
    for value in (2**63, -1, 1.5, True, "1", None, [1]):
        assert refusal(driver.post(f"{path}accept/", {"offer": value})) == (400, "invalid", "offer")
    assert refusal(driver.post(f"{path}cancel/", {"reason": "x"})) == (400, "invalid", "reason")
    assert Request.objects.get().state == "waiting"


def test_a_body_that_is_no_small_json_object_is_refused(driver):
    for text in ("{", "[]", "null", '"x"', b"\xff\xfe\xfd", "[" * 60_000, '{"plate": ' + "9" * 5000 + "}"):
        assert send(driver.post, "vehicles/", text) == (400, "parse_error"), text[:20]
    assert send(driver.post, "vehicles/", '{"plate":' * 20 + "1" + "}" * 20) == (400, "invalid", "plate")
    assert send(driver.post, "vehicles/", '{"plate": 1e999}') == (400, "invalid", "plate")
    assert send(driver.post, "vehicles/", '{"\\ud800": 1}') == (400, "invalid")
    assert send(driver.post, "vehicles/", json.dumps({"plate": "x" * 70_000})) == (413, "too_large")
    assert send(driver.post, "vehicles/", "plate=x", "text/plain") == (415, "unsupported_media_type")
    assert not Vehicle.objects.exists()


def test_a_wrong_route_or_method_has_the_same_shape(driver):
    assert refusal(driver.get("requests/abc/")) == refusal(driver.get("nothing/")) == (404, "not_found")
    assert refusal(driver.put("requests/")) == (405, "method_not_allowed")
    assert refusal(driver.post("me/", headers={"Idempotency-Key": "k"})) == (405, "method_not_allowed")
