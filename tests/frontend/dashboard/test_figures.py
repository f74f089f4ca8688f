import csv
import random
import threading
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from django.db import connection, transaction
from django.utils import timezone

from accounts.models import Role
from frontend.dashboard import figures, rollup
from frontend.dashboard.charts import labelled_steps, round_top, series
from frontend.dashboard.demand import CAUSE_OF, unmet_squares
from frontend.dashboard.models import Bookmark
from frontend.dashboard.periods import Period
from reservations import actions
from reservations.actions import anonymise_old_requests
from reservations.deadlines import sweep
from reservations.models import Stay
from reservations.options.waiting import MESSAGES
from stations.models import Tariff
from tests.driving import ask, car_arrives, car_leaves, decide, reserve
from tests.factories import NOW, at, later, make_region, make_space, make_staff, make_station
from tests.frontend.admin.forms import signed_in

TODAY, DAY_S = NOW.date(), 86_400


@pytest.fixture
def region(db):
    region = make_region(timezone="Europe/Berlin", detour_factor=1, name="=Town")
    region.default_tariff = Tariff.objects.create(region=region, per_kwh=1, per_reserved_minute="0.10")
    region.save()
    return region


def totals(region, t, first=TODAY, last=TODAY):
    return figures.figures_for(region, first, last, later(t)).total.values()


def live_an_hour(region, pause):
    """Two spaces and four drivers. `pause` is called between events, with the time."""
    station = make_station(region, spaces=2)
    _, second = station.spaces.all()
    # Ann reserves 2 km away, parks after 5 minutes, and takes 10 kWh in 30.
    ann = reserve(region, at(2000), price_weight=0)
    # Bob reserves 4 km away at 1:00. At 3:00 a stranger takes his bay, for 20 minutes.
    bob = reserve(region, at(4000), t=60, price_weight=0)
    pause(100)
    actions.report_position(bob, at(4000), now=later(170))
    car_arrives(second, 180)
    # Cat reaches her destination with no space, and gives up. So does Bob, who has no destination.
    cat = ask(at(500), t=200, destination=at(500))
    decide(region, 210)
    pause(220)
    for driver in (bob, cat):
        actions.cancel_request(driver, now=later(240))
    actions.check_in(ann, now=later(300))
    pause(1000)
    car_leaves(second, 1380)
    actions.record_energy(ann, Decimal(10), now=later(2000), actor="device:meter")
    actions.finish_stay(ann, now=later(2100))
    pause(2200)
    # Dan reserves at 50:00 and is still on his way when the hour ends.
    reserve(region, at(1000), t=3000)
    pause(3600)
    return ann


BY_HAND = {
    "occupancy": (1800 + 1200) / 7200,
    "reserved": (300 + 120 + 600) / 7200,
    "cost": 2000 / 10_000,
    "wandering": 1 / 4,
    "time_to_space": 300,
    "requests": 4,
    "parked": 1,
    "unmet": 2,
    "breaks": 1,
    "no_shows": 0,
    "moves": 0,
    "revenue": 10.50,
    # Ann, Bob and Dan had an offer at once. Cat waited 40 s in vain.
    "wait": 40 / 4,
    "energy_kwh": 10,
    "parked_s": 1800,
}


@pytest.mark.parametrize("rolled_up_at", [(), (3600,), (100, 220, 1000, 2200, 3600), (220, 2200)])
def test_the_metrics_match_an_hour_worked_out_by_hand_whenever_it_is_rolled_up(region, rolled_up_at):
    live_an_hour(region, lambda t: t in rolled_up_at and rollup.roll_up(later(t)))
    found = totals(region, 3600)
    assert {name: float(found[name]) for name in BY_HAND} == pytest.approx(BY_HAND, rel=1e-4)
    squares = unmet_squares(region, figures.period_of(region, TODAY, TODAY, later(3600)))
    # Bob had nowhere to be, so he wanted a quick charge.
    assert squares == [((52.5, 13.405), {"full": 1}, 0), ((52.5, 13.46), {"full": 1}, 1)]
    assert totals(make_region(), 3600)["requests"] == 0


def test_a_regions_first_minutes_are_shown_one_by_one(region):
    car_arrives(make_space(region), 30)
    ask(t=70)
    rollup.roll_up(later(100))
    steps = figures.figures_for(region, TODAY, TODAY, later(130)).steps
    assert [(step.sums.occupied_s, step.sums.requests) for step in steps] == [(30, 0), (60, 1), (10, 0)]


def test_moves_and_no_shows_are_counted(region):
    make_space(region, at(3000))
    reserve(region, auto_accept=True)
    make_space(region, at(1000))
    decide(region, 5)
    for t in (1000, 1200):
        sweep(later(t))
    found = totals(region, 3600)
    assert (found["moves"], found["no_shows"], found["reserved_s"], found["revenue"]) == (1, 1, 1200, 2)


def test_a_late_meter_reading_corrects_the_revenue_and_anonymising_changes_nothing(region):
    ann = live_an_hour(region, lambda t: rollup.roll_up(later(t)))
    expected = totals(region, 3600) | {"revenue": Decimal("13.50"), "energy_kwh": 13}
    for kwh in (12, 13):
        actions.record_energy(ann, Decimal(kwh), now=later(3600), actor="device:meter")
    assert totals(region, 3600) == pytest.approx(expected)
    rollup.roll_up(later(3600))
    assert anonymise_old_requests(later(100 * DAY_S)) == 3
    assert totals(region, 3600) == pytest.approx(expected)


def test_stays_of_any_length_are_shared_exactly_among_local_days(region, monkeypatch):
    monkeypatch.setattr(rollup, "BATCH", 7)
    region.timezone, rng, space = "Asia/Kathmandu", random.Random(1), make_space(region)
    starts = [rng.uniform(0, 6 * DAY_S) for _ in range(30)]
    spans = [(later(t), later(t + rng.expovariate(1 / 30_000))) for t in starts]
    Stay.objects.bulk_create(Stay(region=region, space=space, started_at=a, ended_at=b) for a, b in spans)
    behind = True
    while behind:
        behind = rollup.roll_up(NOW)
        steps = figures.figures_for(region, date(2026, 6, 5), date(2026, 6, 8), later(20 * DAY_S)).steps
        assert [step.start for step in steps] == [
            datetime(2026, 6, d, 18, 15, tzinfo=UTC) for d in range(4, 8)
        ]
        for start, end, sums in steps:
            inside = sum(max((min(b, end) - max(a, start)).total_seconds(), 0) for a, b in spans)
            assert sums.occupied_s == pytest.approx(inside)
    assert Bookmark.objects.get(table=Stay._meta.db_table).last_id == Stay.objects.latest("pk").pk


def test_new_spaces_do_not_dilute_the_past(region):
    car_arrives(make_space(region))
    rollup.roll_up(later(60))
    make_station(region, spaces=3)
    make_station(region, spaces=5, public=False)
    rollup.roll_up(later(1000))
    assert totals(region, 2000)["occupancy"] == 2000 / (1000 + 4 * 1000)


def test_a_roll_up_in_the_middle_of_a_reading_counts_nothing_twice(region, monkeypatch):
    live_an_hour(region, lambda t: None)
    by_step, once = figures._by_step, [lambda: rollup.roll_up(later(3600))]

    def interrupted(*arguments):
        while once:
            once.pop()()
        return by_step(*arguments)

    monkeypatch.setattr(figures, "_by_step", interrupted)
    assert totals(region, 3600)["requests"] == 4


def test_a_row_that_commits_after_a_later_one_is_not_skipped(transactional_db, monkeypatch):
    monkeypatch.setattr(rollup, "WRITERS_WAIT_S", 0.05)
    region, written, may_commit = make_region(), threading.Event(), threading.Event()
    stay = {"region": region, "space": make_space(region), "started_at": NOW, "ended_at": later(100)}

    def write_slowly():
        with transaction.atomic():
            Stay.objects.create(**stay)
            written.set()
            may_commit.wait(60)
        connection.close()

    (writer := threading.Thread(target=write_slowly)).start()
    assert written.wait(60)
    Stay.objects.create(**stay)
    rollup.roll_up(later(200))
    may_commit.set()
    writer.join()
    rollup.roll_up(later(200))
    assert totals(region, 200)["occupied_s"] == 200


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Asia/Kathmandu", "America/Santiago", "Australia/Lord_Howe"]
)
def test_steps_cover_any_period_in_whole_quarters(zone):
    rng = random.Random(zone)
    for _ in range(200):
        start = later(rng.uniform(0, 365 * DAY_S))
        end = start + timedelta(seconds=10 ** rng.uniform(0, 8.3))
        edges = Period(start, end, ZoneInfo(zone)).edges()
        assert edges[0] <= start < edges[1] and edges[-2] < end <= edges[-1] and len(edges) < 110
        assert all(a < b and a.timestamp() % 900 == b.timestamp() % 900 == 0 for a, b in pairwise(edges))


def test_a_chart_has_round_axes_and_gaps_where_there_is_no_mean():
    assert [round_top(top, whole=True) for top in (0, 3, 47, 2100)] == [2, 4, 50, 3000]
    assert round_top(0.27) == pytest.approx(0.3)
    assert series("", [1, None, 0, 2], 2).line == "M0.00 50.00M66.67 100.00L100.00 0.00"


def test_a_charts_labels_stand_under_their_points():
    labelled = [labelled_steps(count) for count in (1, 2, 3, 4, 30)]
    assert labelled == [[0], [0, 1], [0, 1, 2], [0, 3], [0, 15, 29]]
    assert series("", [1], 1).dots == "M50.00 0.00h0"
    assert series("", [1, 1, 1], 1).line == "M0.00 0.00L50.00 0.00L100.00 0.00"


def test_causes_name_real_reasons_for_waiting():
    assert set(MESSAGES) - set(CAUSE_OF) == {"next_decision", "declined", "limits"} and set(CAUSE_OF) < set(
        MESSAGES
    )


@pytest.fixture
def analyst(region, monkeypatch):
    live_an_hour(region, lambda t: None)
    monkeypatch.setattr(timezone, "now", lambda: later(3600))
    return signed_in(make_staff(region, Role.ANALYST))


def test_the_page_and_its_exports_show_the_same_hour(analyst):
    page = analyst.get("/dashboard/research/?period=all").text
    assert all(shown in page for shown in ("41.7%", "14.2%", "0.200", "25.0%", "5 min"))
    german = analyst.get("/dashboard/research/?period=all", headers={"Accept-Language": "de"}).text
    assert "41,7%" in german and 'd="M0.00 ' in german
    *steps, total = csv.DictReader(
        analyst.get("/dashboard/figures.csv").content.decode("utf-8-sig").splitlines()
    )
    assert [step["requests"] for step in steps] == ["3", "0", "0", "1"]
    assert (total["region"], total["from"]) == ("'=Town", "2026-06-03T14:00:00+02:00")
    assert (total["occupancy"], total["time_to_space_s"], total["revenue"]) == ("0.416667", "300.0", "10.50")
    assert analyst.get("/dashboard/unmet.csv").text.splitlines()[1] == '"\'=Town",52.5,13.405,1,1,0,0,0,0,0,0'
    assert analyst.get("/dashboard/live.json").json()["totals"]["reserved"] == 1


@pytest.mark.parametrize(
    ("query", "status", "message"),
    [
        ("first=2026-06-04&last=2026-06-03", 400, "must not end before"),
        ("last=9999-12-31", 400, "Give dates from 2000"),
        ("first=yesterday", 400, "Enter a valid date"),
        ("period=ever", 400, "valid choice"),
        ("last=2020-01-01", 200, "Nothing happened"),
        ("first=2030-01-01", 200, "Nothing happened"),
    ],
)
def test_a_bad_or_empty_period_says_so(analyst, query, status, message):
    reply = analyst.get(f"/dashboard/?{query}")
    assert reply.status_code == status and message in reply.text
    assert analyst.get(f"/dashboard/figures.csv?{query}").status_code == status
