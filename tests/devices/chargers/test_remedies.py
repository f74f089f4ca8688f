"""What a technician can do to a charger from its pages."""

import pytest
from playwright.sync_api import expect

from devices.chargers import dispatch
from devices.models import Device, LoggedMessage, StaffCommand
from reservations.models import Event
from tests.accessibility import barriers
from tests.devices.chargers.conftest import Driver, only_16
from tests.devices.chargers.posts import NOT_SUPPORTED, WiredPost
from tests.devices.rig import eventually, status
from tests.devices.test_browser import PASSWORD
from tests.factories import make_region, make_space, make_staff


@pytest.fixture
def post(direct, region, client):
    client.force_login(make_staff(region, "technician"))
    made = direct(make_space(region))
    made.page = f"/technician/devices/{made.device.pk}/"

    def submit(where="remote/", **form):
        refused = client.post(made.page + where, form, follow=True).text
        return client.get(made.page + where).text if made.catch_up() else refused

    made.submit = submit
    return made


def test_each_remedy_is_sent_and_shows_the_chargers_answer(post):
    variable = {"component": {"name": "Ctrlr"}, "variable": {"name": "Beat"}, "attributeStatus": "Accepted"}
    post.answers = {
        "Reset": "Rejected",
        "UnlockConnector": "UnlockFailed",
        "TriggerMessage": NOT_SUPPORTED,
        "GetConfiguration": {"configurationKey": [{"key": "Ctrlr.Beat", "readonly": False, "value": "<60>"}]},
        "GetVariables": {"getVariableResult": [variable | {"attributeValue": "<60>"}]},
        "ChangeConfiguration": "RebootRequired",
        "SetVariables": {"setVariableResult": [variable | {"attributeStatus": "RebootRequired"}]},
    }
    for form, shown in [
        ({"kind": "restart"}, "Rejected"),
        ({"kind": "unlock", "number": 1}, "UnlockFailed"),
        ({"kind": "status"}, "Not supported"),
        ({"kind": "read", "name": "Ctrlr.Beat"}, "Ctrlr.Beat = &lt;60&gt;"),
        ({"kind": "change", "name": "Ctrlr.Beat", "value": "30"}, "when the charger restarts"),
        ({"kind": "disable", "number": 1}, "Accepted"),
    ]:
        assert shown in post.submit(**form), form
    assert status(post.spaces[0]) == "out_of_service"
    post.submit(kind="enable", number=1)
    post.ahead_s = 6
    assert post.catch_up() == ["TriggerMessage"]
    assert Event.objects.filter(actor__startswith="staff:", reason__startswith="Sent to").count() == 5


@only_16
def test_secrets_among_the_settings_are_hidden_and_not_kept(post):
    values = {
        "WifiPassword": "SECRET",
        "FreeVendIdTag": "SECRET",
        "Proxy": "http://u:SECRET@h/",
        "Beat": "60",
    }
    entries = [{"key": key, "readonly": False, "value": value} for key, value in values.items()]
    post.answers["GetConfiguration"] = {"configurationKey": entries}
    page = post.submit(kind="read") + post.submit(kind="change", name="WifiPassword", value="SECRET")
    assert post.asked[-1][1] == {"key": "WifiPassword", "value": "SECRET"} and "Beat = 60" in page
    assert "SECRET" not in str(
        [page, *StaffCommand.objects.values(), *LoggedMessage.objects.values(), *Event.objects.values()]
    )


@only_16
def test_what_cannot_be_sent_is_refused_with_the_reason(post, client):
    for form, reason in [
        ({"kind": "unlock", "number": 7}, "one of its connectors"),
        ({"kind": "change", "name": "AuthorizationKey", "value": "x"}, "lock the charger out"),
        ({"kind": "change", "name": "x" * 51}, "such as HeartbeatInterval"),
        ({"kind": "change", "name": "x", "value": "x" * 501}, "up to 500"),
        ({"kind": "reserve", "number": 1}, "the kind is not valid"),
    ]:
        assert reason in post.submit(**form)
    Device.objects.update(silent=True)
    assert "not connected" in post.submit(kind="restart") and not StaffCommand.objects.exists()
    client.force_login(make_staff(make_region(slug="elsewhere"), "technician"))
    assert {
        client.post(post.page + each).status_code for each in ("remote/", "sign-in/", "test/charger/")
    } == {404}


@only_16
def test_a_restart_is_sent_once_and_never_late(post, client):
    client.post(f"{post.page}remote/", {"kind": "restart"})
    assert dispatch.advance(post.link, post.ocpp, None, post.now()).message[0] == "Reset"
    post.connect().boot()
    client.post(f"{post.page}remote/", {"kind": "restart"})
    post.ahead_s = 61
    assert "Reset" not in post.catch_up()
    assert list(StaffCommand.objects.values_list("answer", flat=True)) == ["not sent", "no answer"]


@pytest.mark.parametrize(
    ("answer", "failures"),
    [("Accepted", ""), (NOT_SUPPORTED, ""), ("Faulted", "Reserve connector 1")],
    ids=["able", "unable", "broken"],
)
def test_the_guided_test_reserves_and_cancels_while_the_space_is_not_offered(post, client, answer, failures):
    post.answers["ReserveNow"] = answer
    client.post(f"{post.page}test/charger/")
    assert status(post.spaces[0]) == "unknown"
    assert post.catch_up() == ["TriggerMessage", "ReserveNow", "CancelReservation"]
    assert (Device.objects.get().test_failures, status(post.spaces[0]), post.held()) == (failures, "free", [])
    assert ("last test passed" in client.get(f"{post.page}test/charger/").text) == (not failures)


@only_16
def test_the_guided_test_leaves_a_drivers_space_alone(post, region):
    driver = Driver(region)
    post.catch_up()
    assert "A driver is on the way" in post.submit("test/charger/")
    assert (Device.objects.get().trial_until, driver.space) == (None, post.spaces[0].pk)


@only_16
def test_a_technician_adds_tests_and_restarts_a_charger_from_a_phone(wired, web, region, new_page):
    space = make_space(region)
    page = new_page(viewport={"width": 390, "height": 800}, permissions=["clipboard-read", "clipboard-write"])
    page.goto(f"{web}/technician/add/charger/?station={space.station_id}")
    page.locator("[name=username]").fill(make_staff(region, "technician", PASSWORD).email)
    page.locator("[name=password]").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Register").click()
    copy = page.get_by_role("button", name="Copy: Password")
    copy.click()
    expect(copy).to_have_text("Copied")
    post = WiredPost("1.6", [space], Device.objects.get(), page.evaluate("navigator.clipboard.readText()"))
    page.get_by_role("link", name="Test it").click()
    expect(page.get_by_text("Waiting for the charger to connect.")).to_be_visible()

    with post.connect(web).socket:
        post.boot()
        page.get_by_role("button", name="Run the test").click()
        expect(page.get_by_text("The last test passed.")).to_be_visible()
        expect(page.get_by_text("Passed", exact=True)).to_have_count(5)
        found = barriers(page)
        page.get_by_role("link", name="Go to the charger's page").click()
        page.get_by_text("BootNotification").click()
        expect(page.get_by_text('"chargePointVendor": "Acme"')).to_be_visible()
        found += barriers(page)
        page.get_by_role("link", name="Remote control").click()
        page.get_by_text("Restart", exact=True).click()
        page.get_by_role("button", name="Restart now").click()
        eventually(lambda: post.calls("Reset"))
        expect(page.locator("#answer").get_by_text("Accepted")).to_be_visible()
        assert found + barriers(page) == []
