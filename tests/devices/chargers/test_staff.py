"""Registering chargers and looking after them: the command, the API, the pages and the admin."""

import json
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from devices.models import Device
from tests.calling import Caller, refusal
from tests.devices.chargers.conftest import Driver
from tests.factories import make_staff


@pytest.fixture
def technician(region, client):
    client.force_login(user := make_staff(region, "technician"))
    return Caller(user)


def layout():
    return list(Device.objects.get().channels.values_list("number", "space"))


def test_the_command_numbers_connectors_from_one_and_names_what_is_wrong(bays):
    one, two = (bay.pk for bay in bays)
    for arguments, cause in [(["--space=0"], "no space 0"), ([f"--space={one}", "--id=a:b"], "An id has")]:
        with pytest.raises(CommandError, match=cause):
            call_command("register_charger", *arguments)
    call_command(
        "register_charger", *(f"--space={pk}" for pk in (two, two, one)), "--json", stdout=(out := StringIO())
    )
    printed = json.loads(out.getvalue())
    assert list(printed) == ["charger", "password"] and layout() == [(1, two), (2, two), (3, one)]
    assert Device.objects.get(name=printed["charger"]).accepts(printed["password"])
    with pytest.raises(CommandError, match="already has the charger"):
        call_command("register_charger", f"--space={one}")


def test_the_api_registers_a_charger(technician, bays):
    body = {"charger": True, "name": "DE*EVP*E1", "spaces": [bays[0].pk] * 2}
    assert refusal(technician.post("devices/", body | {"preset": "tts"})) == (400, "bad_preset", "charger")
    made = technician.post("devices/", body).json()
    assert Device.objects.get(name=made["charger"]).accepts(made["password"])
    assert technician.post(f"devices/{made['id']}/rotate/").json()["password"] != made["password"]


def test_the_page_takes_the_connectors_of_each_bay(client, technician, bays, settings):
    settings.PUBLIC_URL = "https://park.example"

    def submit(*numbers):
        values = {f"bay_{bay.pk}": typed for bay, typed in zip(bays, numbers, strict=True)}
        return client.post(f"/technician/add/charger/?station={bays[0].station_id}", values).text

    for numbers in (("", ""), ("1", "1"), ("1", "3"), ("0", "1")):
        assert "Number the connectors from 1" in submit(*numbers)
    assert "Give a number" in submit("one", "2")
    assert "wss://park.example/ocpp/" in submit("3", "1, 2")
    assert layout() == [(1, bays[1].pk), (2, bays[1].pk), (3, bays[0].pk)]


@pytest.mark.parametrize("version", ["1.6"])
def test_staff_see_health_and_messages_but_nothing_of_drivers(client, technician, direct, region, bays):
    post = direct(*bays)
    post.call("BootNotification", {"chargePointVendor": "<b>Acme", "chargePointModel": "\0"})
    driver = Driver(region)
    post.catch_up()
    post.start(1, driver.card)
    post.status(1, "SuspendedEV")
    post.call("StatusNotification", {"connectorId": 2, "status": "Faulted", "errorCode": "GroundFailure"})
    path = f"devices/{post.device.pk}/"
    health, log = technician.get(path).json(), technician.get(f"{path}messages/").json()["results"]
    assert (health["problems"], health["channels"][1]["error"]) == (["inoperative"], "GroundFailure")
    assert [entry["action"] for entry in log[2:4]] == ["StartTransaction", "ReserveNow"]

    page = client.get(f"/technician/{path}").text
    assert all(words in page for words in ("&lt;b&gt;Acme", "GroundFailure", "Cannot charge", "ReserveNow"))
    assert "Blocking" in client.get(f"/technician/stations/{bays[0].station_id}/").text
    admin = client.get(f"/admin/devices/device/{post.device.pk}/change/").text
    assert "recent messages" in admin
    assert not any(secret in f"{page}{admin}{log}" for secret in (driver.card, driver.user.email))
