"""“How are we doing?”: the leading figures, their rows, and the monthly report."""

import random
import smtplib
from datetime import UTC, date, datetime
from decimal import Decimal
from unittest.mock import Mock

import pytest
from django.core import mail
from django.utils import timezone

from accounts.models import Role
from frontend.dashboard import monthly, rollup, rows, views
from frontend.dashboard.demand import unmet_squares
from frontend.dashboard.figures import figures_for, period_of
from frontend.dashboard.headline import MORE_IS_BETTER
from frontend.dashboard.models import Subscription
from frontend.dashboard.outages import outages_in
from reservations import actions
from reservations.models import Stay
from stations.models import Space, Tariff
from tests.driving import ask, car_arrives, decide, reserve
from tests.factories import NOW, at, later, make_region, make_space, make_staff, make_station
from tests.frontend.admin.forms import signed_in
from tests.frontend.dashboard.test_figures import DAY_S, TODAY, live_an_hour, region, totals  # noqa: F401

pytestmark = pytest.mark.usefixtures("db")


@pytest.fixture
def town(region):  # noqa: F811
    return region


@pytest.fixture
def visit(town, monkeypatch):
    client = signed_in(make_staff(town, Role.ANALYST))

    def opened(path, t, **query):
        monkeypatch.setattr(timezone, "now", lambda: later(t))
        return client.get(f"/dashboard/{path}", query)

    opened.client = client
    return opened


def stay(town, t, minutes, kwh=10):
    driver = reserve(town, t=t, energy_kwh=kwh)
    actions.check_in(driver, now=later(t))
    actions.finish_stay(driver, now=later(t + 60 * minutes))


def give_up(town, point, t):
    driver = ask(point, t=t, destination=point, max_distance_m=300)
    decide(town, t + 5)
    actions.cancel_request(driver, now=later(t + 10))


def test_today_is_set_against_yesterday_up_to_the_same_hour(town, visit):
    make_space(town)
    for t in (-2 * DAY_S, -DAY_S - 3600, -DAY_S + 7200, -7200, -3600):
        stay(town, t, 20)
    page = visit("", 0, period="today")
    tiles = {tile.name: tile for tile in page.context["tiles"]}
    assert list(tiles) == list(MORE_IS_BETTER)
    assert tiles["parked"][3:] == ("2", "1", "2.0 times as much", "good")
    assert tiles["wait"][3:] == ("0 s", "0 s", "About the same", "")
    assert "2 drivers asked for a space. 100% parked, and 0% found no space." in page.text
    assert "Mean cost" not in page.text


def test_nothing_is_compared_with_a_period_that_is_only_partly_known(town, visit):
    make_space(town)
    stay(town, -8 * DAY_S, 20)
    page = visit("", 0, period="week")
    assert "no earlier period" in page.text and not any(tile.change for tile in page.context["tiles"])


@pytest.mark.parametrize("rolled_up", [False, True])
def test_a_finished_car_blocks_from_the_chargers_word_or_else_from_the_estimate(town, rolled_up):
    space = make_space(town)
    # 11 kWh at 22 kW take half an hour.
    stay(town, 0, 50, kwh=11)
    for t, power_kw in ((4000, 0), (8000, 7)):
        driver = reserve(town, t=t, energy_kwh=1)
        actions.check_in(driver, now=later(t))
        said = {"power_kw": power_kw, "soc_percent": None, "paused_by": "", "actor": "device:post"}
        actions.record_charge_progress(space.pk, now=later(t + 900), **said)
        actions.finish_stay(driver, now=later(t + 1000))
    if rolled_up:
        rollup.roll_up(later(9500))
    assert totals(town, 9500)["blocked_s"] == pytest.approx(20 * 60 + 100)


def test_time_out_of_order_is_that_of_any_sequence_of_faults_and_repairs(town):
    rng = random.Random(1)
    space = make_space(town)
    changes = [actions.record_fault, actions.set_in_service, actions.retire_spaces]
    broken = []
    for minute in range(40):
        rng.choice(changes)([space.pk], rng.random() < 0.5, now=later(60 * minute), actor="clock")
        space.refresh_from_db()
        broken.append(not space.retired and (space.faulted or not space.in_service))
    assert 5 < sum(broken) < 35
    for first, last in (sorted(rng.sample(range(41), 2)) for _ in range(20)):
        outages = outages_in(town, later(60 * first), later(60 * last))
        assert sum((one.end - one.start).total_seconds() for one in outages) == 60 * sum(broken[first:last])


def test_each_figure_is_the_sum_of_the_rows_that_it_opens(town, visit):
    live_an_hour(town, lambda t: t < 2000 and rollup.roll_up(later(t)))
    actions.record_fault(
        [Space.objects.latest("pk").pk], True, now=later(3000), actor="clock", reason="<Fuse>"
    )
    Stay.objects.filter(hold__isnull=False).update(charged_at=later(2000))
    total = totals(town, 3600)
    expected = {
        "parked": total["parked_s"],
        "wait": total["waited_s"],
        "energy_kwh": 10,
        "revenue": Decimal("10.50"),
        "out_of_order": 600,
        "blocked_s": 100,
    }
    assert total["out_of_order"] == 600 / 7200 and total["blocked_s"] == 100
    overview = visit("", 3600).text
    for name, amount in expected.items():
        assert f'href="/dashboard/rows/{name}/' in overview
        listed = visit(f"rows/{name}/", 3600).context["rows"]
        assert listed and sum(row.amount for row, _ in listed) == pytest.approx(amount), name
    assert "&lt;Fuse&gt;" in visit("rows/out_of_order/", 3600).text
    assert visit("rows/cost/", 3600).status_code == 404


def test_rows_come_a_page_at_a_time(town, visit, monkeypatch):
    for module in (rows, views):
        monkeypatch.setattr(module, "PER_PAGE", 3)
    live_an_hour(town, lambda t: None)
    pages = [visit("rows/wait/", 3600, page=page).context for page in ("x", 2)]
    assert [(len(page["rows"]), page["newer"], page["older"]) for page in pages] == [(3, 0, 2), (1, 1, 0)]


@pytest.mark.parametrize("trouble", ["closure", "cancelled closure", "fault"])
def test_roadworks_and_faults_are_no_reason_to_build(town, trouble):
    space = make_space(town)
    car_arrives(make_space(town, at(5000)))
    by = {"now": later(100), "actor": "clock"}
    if trouble == "fault":
        actions.record_fault([space.pk], True, **by)
    else:
        end = later(1000 if trouble == "closure" else 9000)
        (closure,) = actions.plan_closure([space.pk], later(100), end, "Roadworks", **by)
    give_up(town, at(), 200)
    give_up(town, at(5000), 300)
    by["now"] = later(1000)
    if trouble == "fault":
        actions.record_fault([space.pk], False, **by)
    elif trouble == "cancelled closure":
        actions.cancel_closure(closure, **by)
    car_arrives(space, 1100)
    give_up(town, at(), 1200)
    here, there = unmet_squares(town, period_of(town, TODAY, TODAY, later(2000)))
    assert (here.causes, here.lacking, there.causes) == ({"outage": 1, "full": 1}, 1, {"full": 1})


def test_revenue_keeps_a_currencys_third_decimal_through_the_roll_up(town, visit):
    town.currency = "KWD"
    town.save()
    Tariff.objects.update(per_kwh=0, per_reserved_minute=0, start_fee="0.125")
    make_space(town)
    stay(town, -DAY_S, 20)
    rollup.roll_up(NOW)
    assert "0.125 KWD" in visit("", 0).text


def test_a_months_report_is_set_against_the_month_before_and_needs_no_other_file(town, visit):
    make_station(town)
    for days in (-70, -50, -20, -10, -9, -1):
        stay(town, days * DAY_S, 20)
    page = visit("monthly/", 0)
    assert page.context["tiles"][0][3:5] == ("3", "1")
    assert "1 May 2026 – 31 May 2026, against 1 Apr 2026 – 30 Apr 2026" in page.text
    saved = visit("monthly/", 0, month="2026-06", download=1)
    assert "attachment" in saved["Content-Disposition"] and "/static/" not in saved.text
    assert "June 2026" in saved.text
    assert [visit("monthly/", 0, month=month).status_code for month in ("2026-07", "June")] == [404, 404]


def test_the_report_is_mailed_once_after_each_month_while_its_reader_has_a_role(
    town, visit, settings, monkeypatch
):
    settings.MAIL_CONFIGURED = True
    make_space(town)
    stay(town, 0, 20)
    assert "Mail it to me" in visit("monthly/", 2000).text
    visit.client.post("/dashboard/monthly/", {"subscribe": 1})

    def sent_by(month, day):
        monthly.mail_due_reports(datetime(2026, month, day, 13, tzinfo=UTC))
        return len(mail.outbox)

    assert sent_by(6, 30) == 0
    with monkeypatch.context() as patch:
        patch.setattr(mail.EmailMultiAlternatives, "send", Mock(side_effect=smtplib.SMTPException))
        assert sent_by(7, 1) == 0
    assert (sent_by(7, 1), sent_by(7, 2)) == (1, 1)
    (message,) = mail.outbox
    assert message.subject == "Charging in =Town: June 2026" and "Drivers served: 1\n" in message.body
    assert (
        message.attachments[0].filename.endswith("2026-06.csv")
        and "<table" in message.alternatives[0].content
    )
    town.memberships.update(region=make_region())
    assert sent_by(8, 1) == 1 and not Subscription.objects.exists()


def test_a_region_with_no_history_has_every_page(town, visit):
    for path in ("", "rows/wait/", "research/", "monthly/", "plan/", "plan/?propose=1", "simulations/"):
        assert visit.client.get(f"/dashboard/{path}", follow=True).status_code == 200, path
    assert figures_for(town, date(2026, 1, 1), TODAY, NOW).steps == []


def test_a_private_station_that_is_kept_for_a_group_is_counted(town, visit):
    kept, _ = (make_station(town, public=False) for _ in range(2))
    town.groups.create(name="Staff").stations.add(kept)
    assert visit("live.json", 0).json()["totals"]["free"] == 1
    assert rollup.counted_spaces().get().station == kept
