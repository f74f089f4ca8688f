"""Where the driver starts, and the stations round there."""

from django.utils import timezone
from playwright.sync_api import expect

from reservations import actions
from tests.factories import at, make_space, make_station
from tests.frontend.driver.phone import HOSTILE, car_arrives, only_request

DESK = {"viewport": {"width": 1280, "height": 800}, "is_mobile": False}


def test_the_list_is_nearest_first_live_and_beside_a_wide_map(open_phone, web, region):
    make_station(region, at(900), spaces=2, name="Abbey", occupancy="vacant")
    near = make_space(region, at(-300), name=HOSTILE, occupancy="vacant")
    phone = open_phone(web)
    phone.tap("Nearby stations")
    desk = open_phone(web, **DESK)
    lists = [
        one.page.get_by_role("list", name="Nearby stations").get_by_role("button") for one in (phone, desk)
    ]
    for rows in lists:
        expect(rows).to_have_text(
            [f"{HOSTILE} 1 of 1 free 300 m", "Abbey 2 of 2 free 900 m"], use_inner_text=True
        )
    car_arrives(near)
    expect(lists[0].first).to_contain_text("0 of 1 free")
    desk.tap("Abbey")
    desk.sees("Space 2")


def test_a_refused_location_is_said_and_a_chosen_start_makes_asking_one_tap(returning, region):
    make_space(region, at(2000), name="Mill Lane")
    start = make_station(region, at(-500), name="Harbour Gate", connectors=["chademo"])
    # Every permission but those listed is refused.
    phone = returning(position=None, permissions=["notifications"])
    phone.sees("We cannot see your location.")
    phone.tap("Choose a start", "Search")
    phone.fill("Place, street or station", "harb")
    phone.tap("Harbour Gate")
    phone.sees("You start at the place that you chose.")
    phone.reserve(region)
    assert (only_request().lat, only_request().lon) == start.point
    phone.sees("so the route does not follow you")


def test_no_route_is_asked_for_once_the_request_is_over(returning, region):
    make_space(region, at(2000))
    phone = returning()
    asked = []
    phone.page.on("request", lambda call: "/route/" in call.url and asked.append(call.url))
    # The app waits a random moment before it asks for a route. Here that lasts until the test ends it.
    phone.page.evaluate(
        """() => {
          Math.random = () => 0.617;
          const wait = setTimeout;
          window.setTimeout = (go, ms, ...rest) => (ms === 1234 ? (window.go = go) : wait(go, ms, ...rest));
        }"""
    )
    phone.ask(region)
    phone.page.wait_for_function("() => window.go")
    phone.tap("Stop looking")
    phone.shows("Find a charging space")
    phone.page.evaluate("async () => { go(); await fetch('/api/v1/regions/') }")
    assert asked == []


def test_the_history_leaves_out_requests_that_came_to_nothing(returning, region):
    make_space(region, at(2000), name="Mill Lane")
    phone = returning()
    phone.reserve(region)
    actions.cancel_request(only_request().pk, now=timezone.now())
    phone.ask(region)
    phone.tap("Stop looking")
    phone.shows("Find a charging space")
    phone.tap("Menu", "History")
    expect(phone.sheet.locator(".item .grow b")).to_have_text(["Mill Lane"])


def test_the_sign_shows_the_whole_of_a_long_name(open_phone, web, region):
    name = "Stadtwerke Musterstadt Ladestation am Hauptbahnhof, Parkhaus {}, Ebene 2"
    ids = [str(make_station(region, name=name.format(side)).pk) for side in ("Nord", "Süd")]
    sign = open_phone(f"{web}/sign/?stations={','.join(ids)}", **DESK)
    names = sign.page.locator("li span")
    expect(names).to_have_count(2)
    fits = "(name) => name.scrollWidth <= name.clientWidth && name.offsetHeight <= name.parentElement.clientHeight"
    assert all(one.evaluate(fits) for one in names.all())
