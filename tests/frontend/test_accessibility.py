"""Every page passes axe and works by keyboard. Staff pages are found by following links, so a new one is tried too."""
# ruff: noqa: F811

import re
from urllib.parse import urlsplit

import pytest
from django.urls import resolve
from playwright.sync_api import expect

from reservations import actions
from reservations.models import Request
from stations.models import Space
from tests.accessibility import barriers, keyboard_barriers, require_axe
from tests.factories import NOW, at, later, make_space, make_user
from tests.frontend.admin.forms import signed_in
from tests.frontend.driver.conftest import open_phone, region, returning, vehicle  # noqa: F401
from tests.frontend.driver.phone import decide
from tests.test_access import victim  # noqa: F401

STARTS = ["/admin/", "/dashboard/", "/technician/"]
FILES = re.compile(r"\.(csv|json|geojson|xlsx)\b|receipt|download")
# Django draws these for every table from one template.
DJANGOS_OWN = re.compile(r"^admin:\w+_(?=delete$|history$)")
LINKS = "() => [...document.links].filter((link) => !link.download).map((link) => link.href)"


@pytest.fixture(autouse=True)
def axe():
    require_axe()


def examine(page, thoroughly=True):
    found = barriers(page)
    if thoroughly:
        found += keyboard_barriers(page)
        page.emulate_media(color_scheme="dark")
        found += [f"In the dark, {one}" for one in barriers(page, only=["color-contrast"])]
        page.emulate_media(color_scheme="light")
    return found


def kind_of(url):
    return DJANGOS_OWN.sub("admin:", resolve(urlsplit(url).path).view_name)


def walk(page, web):
    """Opens one page of each kind that links lead to."""
    waiting = [web + path for path in STARTS]
    known = set(map(kind_of, waiting))
    for url in waiting:
        page.goto(url)
        links = page.evaluate(LINKS)
        yield kind_of(page.url)
        for link in links:
            if link.startswith(tuple(web + path for path in STARTS)) and not FILES.search(link):
                if kind_of(link) not in known:
                    waiting.append(link)
                known.add(kind_of(link))


@pytest.mark.timeout(900)
def test_the_pages_for_staff(web, new_page, victim):
    actions.finish_stay(Request.objects.get().pk, now=later(1800))
    actions.plan_closure(
        [Space.objects.earliest("pk").pk], later(9000), later(9900), "Paint", now=NOW, actor="clock"
    )
    page = new_page(reduced_motion="reduce")
    page.goto(f"{web}/admin/login/")
    found = {"login": examine(page)}
    session = signed_in(make_user(is_staff=True, is_superuser=True)).session.session_key
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": web}])
    layouts = set()
    for kind in walk(page, web):
        # Tab and the dark theme are tried on one of the admin's lists and forms, and on all other pages.
        layout = re.sub(r"^admin:(?!stations_station_)\w+_(changelist|change|add)$", r"\1", kind)
        found[kind] = examine(page, thoroughly=layout not in layouts)
        layouts.add(layout)
    assert {"admin:stations_station_change", "dashboard:rows", "technician:device"} <= found.keys()
    assert "\n".join(f"{kind}: {one}" for kind in found for one in found[kind]) == ""


def test_the_drivers_app_and_the_sign(returning, web, region):
    space = make_space(region, at(900), name="Mill Lane", occupancy="vacant")
    phone = returning()
    page = phone.page
    found = []

    def press(name):
        before = page.locator("#sheet .body").element_handle()
        phone.button(name).press("Enter")
        page.wait_for_function("(body) => !body.isConnected", arg=before)
        expect(phone.sheet.locator(".skeleton")).to_have_count(0)

    def look(name):
        found.extend(f"{name}: {one}" for one in examine(page))

    def visit(*names):
        for name in names:
            press(name)
            look(name)
            page.keyboard.press("Escape")

    expect(phone.pin("Mill Lane")).to_be_visible()
    look("Home")
    visit("Where are you going", "Your charge", "Preferences", "Filters")
    press("Menu")
    look("Menu")
    visit("Vehicles", "Charging cards", "Settings", "Account")
    page.keyboard.press("Escape")
    for name in ("Nearby stations", "Mill Lane"):
        press(name)
        look(name)
    visit("Book")
    phone.button("Reserve here").press("Enter")
    phone.shows("Finding you a space")
    decide(region)
    phone.sees("A space for you")
    look("Offer")
    for name in ("Accept", "I have parked", "Finish"):
        press(name)
        look(name)

    page.goto(f"{web}/sign/")
    phone.button("Mill Lane").press("Enter")
    look("Making a sign")
    page.goto(f"{web}/sign/?stations={space.station_id}")
    expect(page.get_by_role("listitem")).to_contain_text("Mill Lane")
    look("Sign")
    assert "\n".join(found) == ""


def test_the_checks_notice_each_kind_of_barrier_and_error(web, page, browser_errors):
    page.goto(f"{web}/admin/login/")
    page.set_content(
        """<main><button tabindex="-1">Skipped</button> <b style="cursor: pointer">Mouse</b>
        <a href="/" style="outline: 0">Unseen</a> <input></main>"""
    )
    assert any(one.startswith("label:") for one in barriers(page))
    reasons = sorted(one.partition(":")[0] for one in keyboard_barriers(page))
    assert reasons == ["Focus does not show", "Only a pointer works", "Tab does not reach"]
    page.evaluate("async () => { console.error('Oops'); await fetch('/api/v1/regions/undefined/streets/') }")
    heard = " ".join(browser_errors.unexpected())
    assert "Oops" in heard and "A status of 404" in heard
    browser_errors.allow("Oops|undefined")
