import json

from playwright.sync_api import expect

from core.embedded.locks import wait_until
from frontend.driver import pages
from reservations.models import Event, Request
from tests.factories import at, make_space
from tests.frontend.driver.phone import HOSTILE, Phone, decide, only_request

NO_NETWORK = "ERR_INTERNET_DISCONNECTED|ERR_FAILED|WebSocket connection"
INSTALLED = "() => navigator.serviceWorker.controller?.state === 'activated'"


def test_an_offer_accepted_without_signal_is_sent_when_it_returns(returning, region):
    make_space(region, at(900), name="Mill Lane")
    phone = returning()
    phone.allow(NO_NETWORK)
    phone.ask(region)
    phone.shows("Mill Lane")

    phone.page.context.set_offline(True)
    phone.sees("Offline. This is how things stood at")
    phone.tap("Accept")
    phone.sees("We keep trying to send that")
    phone.is_accessible()
    assert only_request().state == "offered"

    phone.page.context.set_offline(False)
    phone.sees("Held for you until")
    expect(phone.sheet).not_to_contain_text("Offline")
    assert Event.objects.filter(kind="reserved").count() == 1


def test_a_double_tap_and_a_lost_answer_make_one_request(returning, region):
    make_space(region, at(900))
    phone = returning()
    phone.allow(NO_NETWORK)
    statuses = []

    def lose_the_first_answer(route):
        response = route.fetch()
        statuses.append(response.status)
        route.fulfill(response=response) if statuses[1:] else route.abort()

    phone.page.route("**/api/v1/requests/", lose_the_first_answer)
    with phone.page.expect_response("**/api/v1/requests/"):
        phone.button("Find a space near me").dblclick()
    phone.shows("Finding you a space")
    assert statuses == [201, 201]
    assert Request.objects.get().state == "waiting"


def test_two_tabs_agree(returning, web, region, browser_errors):
    make_space(region, at(900), name="Mill Lane")
    phone = returning()
    other = Phone(phone.page.context.new_page(), browser_errors)
    other.page.goto(web)
    phone.ask(region)
    other.tap("Accept")
    phone.tap("I have parked")
    other.tap("Finish")
    phone.tap("Done")
    other.shows("Find a charging space")


def test_it_opens_offline_with_the_reservation_and_catches_up_by_itself(returning, region):
    make_space(region, at(4000), name="Far Quay")
    phone = returning(service_workers="allow")
    phone.allow(NO_NETWORK)
    phone.reserve(region)
    phone.page.wait_for_function(INSTALLED)
    browser = phone.page.context.new_cdp_session(phone.page)
    problems = browser.send("Page.getInstallabilityErrors")["installabilityErrors"]
    assert {problem["errorId"] for problem in problems} <= {"in-incognito"}

    phone.page.context.set_offline(True)
    phone.page.reload()
    phone.sees("Far Quay", "Held for you until", "Offline. This is how things stood at")
    make_space(region, at(500), name="Next Door")
    decide(region)
    phone.page.context.set_offline(False)
    phone.sees("A better space", "Next Door")


def test_a_new_release_replaces_the_stored_one(open_phone, web, monkeypatch):
    phone = open_phone(web, service_workers="allow")
    phone.allow(NO_NETWORK)
    phone.page.wait_for_function(INSTALLED)
    release = pages.current_release()._replace(version="next")
    monkeypatch.setattr(pages, "current_release", lambda: release)

    phone.page.context.set_offline(True)
    phone.sees("Offline")
    with phone.page.expect_event("load"):
        phone.page.context.set_offline(False)
    assert '"release": "next"' in phone.page.locator("#config").text_content()
    assert [name for name in phone.page.evaluate("() => caches.keys()") if "streets" not in name] == [
        "evpark-next"
    ]


def test_a_pushed_notice_is_shown(open_phone, web):
    phone = open_phone(web, service_workers="allow")
    phone.page.context.grant_permissions(["notifications"])
    phone.page.wait_for_function(INSTALLED)
    browser, workers = phone.page.context.new_cdp_session(phone.page), []
    browser.on("ServiceWorker.workerRegistrationUpdated", lambda news: workers.extend(news["registrations"]))
    browser.send("ServiceWorker.enable")
    assert wait_until(lambda: phone.page.title() and workers, 30)
    notice = json.dumps({"title": "A space is on offer.", "body": HOSTILE, "request": 7})
    address = {"origin": web, "registrationId": workers[0]["registrationId"]}
    browser.send("ServiceWorker.deliverPushMessage", address | {"data": notice})
    shown = "async () => (await (await navigator.serviceWorker.ready).getNotifications()).map((n) => n.body)"
    assert wait_until(lambda: phone.page.evaluate(shown) == [HOSTILE], 30)
