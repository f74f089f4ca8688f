"""The API, the technician's pages and the admin."""

import pytest
from django.utils import timezone

from devices import registry
from devices.models import Device, Stray
from tests.calling import Caller, refusal
from tests.devices.rig import acting, status
from tests.driving import held, reserve
from tests.factories import at, make_region, make_space, make_staff, make_station, make_user, make_vehicle

pytestmark = pytest.mark.django_db


@pytest.fixture
def station():
    return make_station(make_region(), spaces=2, name="<b>Depot</b>")


@pytest.fixture
def device(station):
    return registry.register_node([station.spaces.first().pk], name="n1", **acting()).device


@pytest.fixture
def technician(station, client):
    user = make_staff(station.region, "technician")
    client.force_login(user)
    return user


def pages(device, station):
    own = [f"devices/{device.pk}/{page}" for page in ("", "test/", "swap/", "rotate/", "revoke/")]
    own += [f"stations/{station.pk}/", f"stations/{station.pk}/labels/"]
    own += [f"add/{kind}/?station={station.pk}" for kind in ("node", "sensor")]
    lists = ["", "?problem=never_heard&page=x", "add/", "add/node/?lat=52&lon=13", "stations/?q=%00&lat=nan"]
    return [f"/technician/{page}" for page in own], [f"/technician/{page}" for page in lists]


def calls(device, station):
    one, space = f"devices/{device.pk}/", f"spaces/{station.spaces.first().pk}/"
    changes = [one + action for action in ("rotate/", "test/", "test/finish/", "swap/", "revoke/")]
    return [("get", one), ("patch", one), ("get", f"{space}label/"), *(("post", path) for path in changes)]


def test_without_the_role_nothing_opens(client, device, station):
    own, lists = pages(device, station)
    assert {client.get(path).status_code for path in own + lists} == {302}
    everything = [
        *calls(device, station),
        ("get", "devices/"),
        ("post", "devices/"),
        ("get", "devices/strays/"),
    ]
    for user in (make_user(), make_staff(station.region, "analyst")):
        client.force_login(user)
        assert {send(path).status_code for path in own + lists for send in (client.get, client.post)} == {403}
        assert {getattr(Caller(user), method)(path).status_code for method, path in everything} == {403}


def test_another_regions_technician_finds_nothing(client, device, station):
    user = make_staff(make_region(), "technician")
    client.force_login(user)
    own, lists = pages(device, station)
    assert {send(path).status_code for path in own for send in (client.get, client.post)} <= {404, 405}
    for path in [*lists, "/admin/devices/device/"]:
        reply = client.get(path)
        assert reply.status_code == 200 and "Depot" not in reply.text
    api, space = Caller(user), station.spaces.last()
    assert {getattr(api, method)(path).status_code for method, path in calls(device, station)} == {404}
    assert api.post(f"spaces/{space.pk}/service/", {"in_service": False}).status_code == 404
    assert refusal(api.post("devices/", {"spaces": [space.pk]})) == (400, "no_space", "spaces")
    assert api.get("devices/").json()["count"] == 0


def test_a_technician_sees_the_equipment_as_text_and_nothing_of_a_driver(client, technician, device, station):
    vehicle = make_vehicle(plate="SECRET 1")
    reserve(station.region, at(east=900), vehicle=vehicle)
    Stray.objects.create(source="<b>stray</b>", reason="?", last_at=timezone.now())
    own, lists = pages(device, station)
    admin = ["device/", "device/?problem=any", f"device/{device.pk}/change/", "stray/"]
    for path in own + lists + [f"/admin/devices/{page}" for page in admin]:
        reply = client.get(path)
        assert reply.status_code == 200, path
        assert not any(word in reply.text for word in ("SECRET", vehicle.owner.email, "<b>Depot", "<b>stray"))


def test_the_api_registers_tests_swaps_and_revokes(technician, station):
    api, space = Caller(technician), station.spaces.first()
    made = api.post("devices/", {"spaces": [space.pk], "name": "box-1"}).json()
    path = f"devices/{made['id']}/"
    (listed,) = api.get("devices/?problem=never_heard&q=depot").json()["results"]
    assert listed["channels"][0]["space"] == space.pk and made["password"] not in str(listed)
    assert api.patch(path, {"silence_s": 300}).json()["silence_s"] == 300
    assert api.post(f"{path}rotate/").json()["password"] != made["password"]
    assert refusal(api.post(f"{path}test/", {"channel": 1})) == (400, "bad_channel", "channel")
    assert api.post(f"{path}test/", {"light": "red"}).json()["trial_until"]
    assert "failed_test" in api.post(f"{path}test/finish/", {"failures": ["red"]}).json()["problems"]

    new = api.post(f"{path}swap/", {"name": "box-2"}).json()
    assert (new["spaces"], new["heartbeat_s"], status(space)) == ([space.pk], 99, "unknown")
    assert refusal(api.post(f"{path}rotate/")) == (409, "revoked")
    assert refusal(api.post(f"devices/{new['id']}/swap/", {"name": "no good"})) == (400, "bad_name", "name")
    assert api.post(f"devices/{new['id']}/revoke/").json() == {"notice": ""}
    assert status(space) == "free"
    again = {"spaces": [space.pk], "name": "box-1", "preset": "generic", "topics": ["yard"]}
    assert api.post("devices/", again).status_code == 201


def test_the_sensor_form_shows_a_refusal_beside_its_field_and_then_the_password_once(
    client, technician, station
):
    path = f"/technician/add/sensor/?station={station.pk}"
    form = {"spaces": [space.pk for space in station.spaces.all()], "preset": "esphome", "topics": "shed"}
    assert "must look like" in client.post(path, form).context["form"].errors["topics"][0]
    reply = client.post(
        path, form | {"topics": "shed/binary_sensor/a/state\r\nshed/binary_sensor/b/state\r\n"}
    )
    device = Device.objects.get()
    assert device.accepts(reply.context["password"]) and "no-store" in reply["Cache-Control"]
    assert (device.status_topic, device.silence_s) == ("shed/status", 0)


def test_taking_a_bay_out_of_service_rehouses_its_driver(client, technician, station):
    request = reserve(station.region, at(east=900))
    closed, elsewhere = held(request), make_space(make_region())
    for space_id in (closed, elsewhere.pk):
        client.post(f"/technician/stations/{station.pk}/", {"space": space_id, "reason": "Cable cut"})
    assert held(request) != closed and status(elsewhere) == "free"
    assert status(station.spaces.get(pk=closed)) == "out_of_service"
    Caller(technician).post(f"spaces/{closed}/service/", {"in_service": True})
    assert status(station.spaces.get(pk=closed)) == "free"


def test_a_label_opens_the_app_at_its_bay(client, technician, station, settings):
    space = station.spaces.first()
    assert (
        f"http://testserver/?bay={space.pk}" in client.get(f"/technician/stations/{station.pk}/labels/").text
    )
    settings.PUBLIC_URL = "https://park.example"
    assert (
        Caller(technician).get(f"spaces/{space.pk}/label/").json()["url"]
        == f"https://park.example/?bay={space.pk}"
    )


def test_the_admin_changes_a_limit_and_revokes_but_not_for_an_analyst(client, technician, device, station):
    revoking = {"action": "revoke", "_selected_action": [device.pk]}
    form = {"silence_s": 600, "channels-TOTAL_FORMS": 0, "channels-INITIAL_FORMS": 0}
    assert client.post(f"/admin/devices/device/{device.pk}/change/", form).status_code == 302
    client.force_login(make_staff(station.region, "analyst"))
    client.post("/admin/devices/device/", revoking)
    assert Device.objects.filter(silence_s=600, revoked_at=None).exists()
    client.force_login(technician)
    client.post("/admin/devices/device/", revoking)
    assert Device.objects.get().revoked_at
