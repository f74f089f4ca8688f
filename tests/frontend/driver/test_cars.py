"""The catalogue of cars, and adding a car in the app."""

import json

from playwright.sync_api import expect

from frontend.driver.cars import CATALOGUE, Car, as_json, distinct_cars
from frontend.driver.release import current_release
from reservations.api.serializers import inputs
from reservations.models import Vehicle
from tests.factories import at, make_station, make_user


def test_years_and_versions_that_charge_alike_are_one_car(tmp_path):
    year = {
        "trim": {"name": "Base"},
        "battery": {"pack_capacity_kwh_net": 50},
        "charge_ports": [{"kind": "combo", "connector": "gb_t_dc"}],
        "charging": {"ac": {"max_power_kw": 7}, "dc": {"max_power_kw": 80}},
    }
    files = {
        "base.json": {"make": {"name": "Acme"}, "model": {"name": "One"}},
        "2030/one.json": year,
        "2031/one.json": year,
        "2031/one_plush.json": {"variant": {"name": "Plush"}},
        "2031/one_quick.json": {"variant": {"name": "Quick"}, "charging": {"dc": {"max_power_kw": 120}}},
    }
    for name, content in files.items():
        path = tmp_path / "src/acme/one" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(content))
    assert json.loads(as_json(distinct_cars(tmp_path)))["rows"] == [
        ["Acme", "One", "", ["gbt_ac", "gbt_dc"], 7, 80, 50],
        ["Acme", "One", "Quick", ["gbt_ac", "gbt_dc"], 7, 120, 50],
    ]


def test_the_api_takes_every_car_of_the_catalogue_which_is_not_loaded_with_the_app():
    cars = [Car(*row) for row in json.loads(CATALOGUE.read_bytes())["rows"]]
    assert len(cars) > 300
    for car in cars:
        facts = {name: getattr(car, name) for name in ("connectors", "max_ac_kw", "max_dc_kw", "battery_kwh")}
        assert inputs.Vehicle(data={"plate": "EV 1", **facts}).is_valid(), car
    assert [url for url in current_release().files if url.endswith("cars.json")] == []


def test_a_car_is_added_by_its_model_with_the_local_plugs_or_by_pictures(open_phone, web, region):
    make_station(region, at(300), spaces=2, connectors=["type2"])
    make_station(region, at(600), connectors=["ccs2", "chademo"])
    phone = open_phone(web, user=make_user())
    phone.tap("Menu", "Vehicles", "Add a vehicle")
    plugs = phone.sheet.locator(".plug")
    expect(plugs).to_have_text(["Type 2", "CCS 2", "CHAdeMO"])
    phone.fill("Number plate", "B EV 3")
    phone.sheet.get_by_label("Make").select_option("Tesla")
    phone.sheet.get_by_label("Model").select_option(label="Model 3 Long Range, 75\u00a0kWh")
    phone.is_accessible()
    phone.tap("Save")
    phone.shows("Vehicles")
    saved = Vehicle.objects.values_list("connectors", "max_ac_kw", "max_dc_kw", "battery_kwh")
    # The catalogue lists a Tesla with NACS, which no car here has.
    assert saved.get() == (["type2", "ccs2"], 11, 250, 75)

    phone.allow("cars.json")
    phone.page.route("**/cars.json", lambda asked: asked.abort())
    phone.tap("Add a vehicle")
    phone.sees("The list of cars could not be loaded")
    phone.fill("Number plate", "B EV 4")
    phone.tap("Save")
    phone.sees("at least one plug")
    phone.tap("Other plugs")
    expect(plugs).to_have_count(10)
    phone.sheet.get_by_label("CCS 1").check()
    phone.tap("Save")
    phone.shows("Vehicles")
    assert saved.get(plate="B EV 4") == (["ccs1", "type1"], None, None, None)
