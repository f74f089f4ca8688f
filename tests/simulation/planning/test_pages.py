"""The planning page, and simulations that are started from the dashboard."""

from urllib.parse import parse_qs, urlsplit

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from accounts.models import Role
from frontend.dashboard.figures import figures_for
from frontend.dashboard.periods import DAY
from simulation.demo.past import give_a_past
from simulation.models import Experiment
from simulation.tasks import run_experiment
from tests.accessibility import barriers
from tests.factories import NOW, at, later, make_region, make_staff, make_station, make_user
from tests.frontend.admin.forms import signed_in
from tests.frontend.admin.test_browser import present
from tests.frontend.dashboard.test_answers import give_up

PLAN = "/dashboard/plan/"
START = "/dashboard/simulations/"
ASSUMED = {
    "drivers": 20,
    "mean_stay": 60,
    "app_share": 80,
    "stretch": "morning",
    "seeds": 2,
    "no_show_share": 0,
    "declined_move_share": 0,
    "intruder_share": 0,
}


def town_with_a_gap(t=0):
    region = make_region(tau_s=300, timezone="Europe/Berlin")
    make_station(region, name="<b>Market</b>", spaces=2)
    for minute in range(5):
        give_up(region, at(3050), t + 60 * minute)
    return region


@pytest.fixture
def region(db, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: later(3600))
    monkeypatch.setattr(run_experiment, "delay", run_experiment)
    return town_with_a_gap()


@pytest.fixture
def planner(region):
    return signed_in(make_staff(region, Role.ADMINISTRATOR))


@pytest.mark.slow
def test_a_proposal_goes_where_drivers_found_no_space_and_the_simulator_confirms_it(
    planner, django_capture_on_commit_callbacks
):
    assert "5 drivers found no space" in planner.get(PLAN).text
    address = planner.get(PLAN, {"propose": 1, "budget": 3}).url
    query = parse_qs(urlsplit(address).query)
    assert (query["at"], query["spaces"], query["kw"]) == (["52.500000,13.445000"], ["3"], ["11"])
    assert "about 0 drivers would have found none, instead of 5" in planner.get(address).text
    with django_capture_on_commit_callbacks(execute=True):
        report = planner.post(address).url
    page = planner.get(report).text
    assert "Would 3 new spaces help" in page and "Fewer drivers give up" in page
    assert "3.0 km from &lt;b&gt;Market" in page


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("add=nan,1", "Give a place as"),
        ("at=91,0&spaces=1&kw=11", "Give a place as"),
        ("at=1,1&spaces=0&kw=11", "Spaces: Ensure"),
        ("at=1,1&spaces=1&kw=9", "Power: Select"),
        ("at=1,1", "Each site needs"),
        ("propose=1&budget=201", "less than or equal to 200"),
        ("at=1,1&spaces=1&kw=11&" * 101, "at most 100 sites"),
        ("first=never", "Enter a valid date"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_plan_is_explained_and_never_simulated(planner, query, message):
    for reply in (planner.get(f"{PLAN}?{query}"), planner.post(f"{PLAN}?{query}")):
        assert reply.status_code == 400 and message in reply.text
    assert not Experiment.objects.exists()


@pytest.mark.slow
def test_an_administrator_starts_a_simulation_and_only_the_regions_staff_see_its_report(
    region, planner, django_capture_on_commit_callbacks
):
    assert planner.get("/admin/simulation/experiment/add/").url == START
    assert "too little history" in planner.get(START).text
    assert planner.post(START, ASSUMED | {"drivers": 0}).status_code == 400
    with django_capture_on_commit_callbacks(execute=True):
        report = planner.post(START, ASSUMED).url
    assert report in planner.get("/admin/simulation/experiment/").text
    saved = planner.get(report, {"download": ""})
    assert "attachment" in saved["Content-Disposition"] and "time zone Europe/Berlin" in saved.text
    assert "against an app that shows free spaces on a live map" in saved.text

    visitors = [
        (make_staff(region, Role.ANALYST), 200, 403),
        (make_staff(make_region(), Role.ADMINISTRATOR), 404, 404),
        (make_staff(region, Role.TECHNICIAN), 403, 403),
        (make_user(), 403, 403),
    ]
    for user, reads, writes in visitors:
        client = signed_in(user)
        assert client.get(report).status_code == reads
        for address in (report, f"{START}?region={region.slug}", f"{PLAN}?region={region.slug}"):
            assert client.post(address, ASSUMED).status_code == writes
    planner.post(report)
    assert not Experiment.objects.exists()


def test_only_a_few_simulations_wait_at_once(planner):
    assert [planner.post(START, ASSUMED).status_code for _ in range(4)] == [302, 302, 302, 400]
    pages = [planner.get(f"{START}{one.pk}/").text for one in Experiment.objects.order_by("pk")]
    assert ["Waiting for an earlier" in page for page in pages] == [False, True, True]


def test_a_place_at_a_station_is_called_by_its_name(region, planner):
    station = make_station(region, at(3050), name="Cedar Road")
    page = planner.get(PLAN).text
    assert f"here: {station.name}." in page


def test_a_report_of_the_first_release_still_opens(region, planner):
    old = Experiment.objects.create(region=region, name="Old", scenario={}, progress=1, report="<h1>Old</h1>")
    assert planner.get(f"/admin/simulation/experiment/{old.pk}/report/", follow=True).text == "<h1>Old</h1>"


@pytest.mark.slow
def test_the_demos_past_is_made_once_adds_up_and_is_called_generated(db, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: NOW)
    region = make_region()
    make_station(region, spaces=2)
    found = []
    for _ in range(2):
        give_a_past(region, [at(300)], NOW)
        found.append(figures_for(region, NOW.date() - 100 * DAY, NOW.date(), NOW).total)
    assert found[0] == found[1] and found[0].requests == found[0].parked + found[0].unmet > 500
    client = signed_in(make_staff(region, Role.ADMINISTRATOR))
    for path in ("/dashboard/", "/dashboard/monthly/", PLAN, START):
        assert "is generated" in client.get(path).text


def test_a_planner_builds_a_plan_on_the_map_and_by_keyboard(web, page):
    region = town_with_a_gap(present() - 600)
    session = signed_in(make_staff(region, Role.ADMINISTRATOR)).session.session_key
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": web}])
    page.goto(web + PLAN)
    page.get_by_label("New spaces that you can build").fill("1")
    page.keyboard.press("Enter")
    expect(page.locator("#effect")).to_contain_text("With this space, about 2 drivers")
    page.locator("#spaces-1").fill("4")
    page.keyboard.press("Enter")
    expect(page.locator("#effect")).to_contain_text("With these 4 spaces, about 0 drivers")
    page.locator("#enlarge").press("Enter")
    expect(page.locator(".sites")).to_contain_text("Enlarge <b>Market</b>")
    page.locator("#plan-map").click()
    expect(page.locator("#plan-map .pin")).to_have_count(3)
    page.get_by_role("button", name="Remove").first.click()
    expect(page.locator("#effect")).to_contain_text("That is 0% fewer")
    page.reload()
    expect(page.locator("#plan-map .pin")).to_have_count(2)
    assert barriers(page) == []
