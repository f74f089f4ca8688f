"""A real history passes. Each forgery of it, or of the tables beside it, is named."""

import io
import subprocess
import sys
from dataclasses import replace
from unittest import mock

import pytest
from django.core.management import CommandError, call_command

from allocation import commit, planning
from reservations import actions, deadlines
from reservations.audit import Audit, Rule, tables
from reservations.models import Event, Hold, Incident, Request
from tests.driving import accept, ask, car_arrives, car_leaves, decide, drive, held, reserve, seen
from tests.factories import at, later, make_region, make_space
from tests.promise.racing import Runner, unique_constraints, without

pytestmark = pytest.mark.django_db


def rules_broken():
    return {breach.rule for breach in Audit().breaches()}


def event(request_id, kind):
    return Event.objects.filter(request=request_id, kind=kind).last()


def forge(row, **fields):
    type(row).objects.filter(pk=row.pk).update(**fields)


def forge_detail(row, **facts):
    forge(row, detail=row.detail | facts)


@pytest.fixture
def region():
    return make_region()


@pytest.fixture
def space(region):
    return make_space(region, at(3000), occupancy="vacant")


@pytest.fixture
def holder(region, space):
    driver = reserve(region)
    assert rules_broken() == set()
    return driver


@pytest.fixture
def lapsed(holder):
    deadlines.sweep(later(700))
    deadlines.sweep(later(800))
    assert (seen(holder)["state"], rules_broken()) == ("no_show", set())
    return holder


@pytest.fixture
def moved(region, space):
    driver = reserve(region, auto_accept=True)
    better = make_space(region, at(1000))
    decide(region, 5)
    assert (held(driver), rules_broken()) == (better.pk, set())
    return driver


@pytest.mark.parametrize("weaker", [{"energy_kwh": 1.85}, {"power_kw": 3.7}, {"charge_s": 20_000}], ids=str)
def test_a_move_to_a_weaker_space_is_caught_although_its_recorded_cost_is_lower(moved, weaker):
    Hold.objects.live().update(**weaker)
    assert rules_broken() == {Rule.WORSE_MOVE}


@pytest.fixture
def displaced(holder, space):
    car_arrives(space, 5)
    assert (seen(holder)["displaced"], rules_broken()) == (True, set())
    return holder


def test_the_command_sums_up_a_clean_history(holder, space):
    drive(holder, at(3000), 400)
    car_arrives(space, 410)
    car_leaves(space, 2000)
    out = io.StringIO()
    call_command("audit", stdout=out)
    assert out.getvalue().startswith("Checked 6 events. Requests: 1, reservations: 1, moves: 0,")
    assert out.getvalue().endswith("No breach of the promise.\n")


def test_the_command_names_each_breach_and_fails(lapsed):
    event(lapsed, "warned").delete()
    out = io.StringIO()
    with pytest.raises(CommandError, match="early_lapse 1") as failure:
        call_command("audit", stdout=out)
    assert failure.value.returncode == 1
    assert f"early_lapse: request {lapsed} lost space" in out.getvalue()
    assert f"(event {event(lapsed, 'lapsed').pk}, 2026-06-03T12:13:20Z, by clock)" in out.getvalue()


def test_a_space_promised_twice_in_the_past(region, space, holder):
    make_space(region, at(4000))
    second = reserve(region)
    for driver in (holder, second):
        actions.cancel_request(driver, now=later(9))
    Hold.objects.filter(request=second).update(space=space)
    Event.objects.filter(request=second, hold__isnull=False).update(space=space)
    assert rules_broken() == {Rule.PROMISED_TWICE}


@pytest.mark.django_db(transaction=True)
def test_a_second_live_hold_that_left_no_history(holder):
    with without(unique_constraints):
        copy = Hold.objects.get()
        copy.pk = None
        copy.save()
        assert rules_broken() == {Rule.PROMISED_TWICE, Rule.MISMATCH}


@pytest.mark.parametrize(("actor", "broken"), [("decision:7", {Rule.TAKEN_AWAY}), ("staff:1", set())])
def test_only_a_person_may_release_a_reservation(holder, actor, broken):
    actions.cancel_request(holder, now=later(9), actor=actor)
    assert rules_broken() == broken


def test_a_reservation_that_ended_without_a_word(holder):
    Hold.objects.update(ended_at=later(9))
    assert rules_broken() == {Rule.TAKEN_AWAY}


@pytest.mark.parametrize("kind", ["withdrawn", "unanswered", "left", "moved"])
def test_a_reservation_that_was_ended_as_something_else(holder, kind):
    actions.cancel_request(holder, now=later(9))
    forge(event(holder, "released"), kind=kind)
    assert Rule.TAKEN_AWAY in rules_broken()


def test_a_request_that_was_ended_over_its_reservation(holder):
    actions.cancel_request(holder, now=later(9))
    event(holder, "released").delete()
    assert rules_broken() == {Rule.TAKEN_AWAY}


def test_a_lapse_before_the_deadline(lapsed):
    forge_detail(event(lapsed, "warned"), deadline=later(801).isoformat())
    assert rules_broken() == {Rule.EARLY_LAPSE}


def test_a_lapse_at_the_moment_of_its_warning(lapsed):
    forge(event(lapsed, "warned"), at=later(800))
    assert rules_broken() == {Rule.EARLY_LAPSE}


def test_a_lapse_whose_warning_was_for_an_earlier_deadline(holder):
    deadlines.sweep(later(700))
    actions.extend_reservation(holder, now=later(710))
    Hold.objects.update(warned=True)
    Request.objects.update(notice="lapse_warning")
    deadlines.sweep(later(2000))
    assert rules_broken() == {Rule.EARLY_LAPSE}


def test_a_move_to_a_worse_space(moved):
    forge_detail(event(moved, "moved"), cost_before=0.0)
    assert rules_broken() == {Rule.WORSE_MOVE}


def test_a_move_that_let_go_before_it_had_the_new_space(moved):
    forge(event(moved, "reserved"), at=later(6))
    assert rules_broken() == {Rule.TAKEN_AWAY}


@pytest.mark.parametrize("wish", [{"auto_accept": False}, {"navigating": True}])
def test_a_move_of_a_driver_who_had_not_agreed_or_would_not_notice(moved, wish):
    forge_detail(event(moved, "requested"), **wish)
    assert rules_broken() == {Rule.NO_CONSENT}


def test_a_move_that_only_the_charger_agreed_to(region, holder):
    make_space(region, at(1000), charger_holds=True)
    decide(region, 5)
    accept(holder, 6)
    actions.confirm_hold(seen(holder)["offer"]["id"], now=later(7), actor="device:charger")
    assert rules_broken() == set()
    forge(event(holder, "move_accepted"), actor="decision:1")
    assert rules_broken() == {Rule.NO_CONSENT}


def test_an_allocator_that_serves_the_farther_driver_and_does_not_notice(region, space):
    nearer, farther = ask(at(2000), max_distance_m=1500), ask(at(0))
    solve = planning.solve

    def ignore_distance(problem, **limits):
        return solve(replace(problem, travel=problem.travel * 0), **limits)

    with (
        mock.patch.multiple(planning, solve=ignore_distance, breaches=lambda *_: []),
        mock.patch.multiple(
            commit,
            surviving=lambda scene, outcome, *_: (outcome.given, outcome.asked),
            nearest_unserved_s=lambda *_: [float("inf")],
        ),
    ):
        decide(region)
    (breach,) = Audit().breaches()
    assert breach.rule == Rule.UNFAIR
    assert f"request {farther} got space {space.pk}, while request {nearer} was nearer" in breach.message

    make_space(region, at(2100))
    decide(region, 15)
    assert list(Audit().breaches()) == [breach]


def test_a_nearer_driver_who_is_served_elsewhere_is_no_breach(region, space):
    make_space(region, at(1900))
    farther, nearer = ask(at(4500), max_distance_m=2500), ask(at(2000))
    decide(region)
    assert (event(farther, "offered").detail["ahead"], rules_broken()) == ([nearer], set())


def test_an_offer_that_admits_to_a_nearer_unserved_driver(holder):
    forge_detail(event(holder, "offered"), nearest_unserved_s=1.0)
    assert rules_broken() == {Rule.UNFAIR}


def test_a_broken_reservation_with_no_incident(displaced):
    Incident.objects.all().delete()
    assert rules_broken() == {Rule.NO_INCIDENT}


def test_a_displaced_driver_who_was_sent_to_the_back_of_the_queue(region, displaced):
    Request.objects.update(displaced=False)
    assert rules_broken() == {Rule.NOT_FIRST}
    make_space(region, at(1000))
    decide(region, 10)
    accept(displaced, 11)
    assert rules_broken() == {Rule.NOT_FIRST}


def test_an_allocator_that_serves_another_before_a_displaced_driver(region, displaced):
    make_space(region, at(1000))
    ask(at(900))
    with (
        mock.patch("allocation.decisions.serve_first"),
        mock.patch.object(planning, "_leave_for_displaced", lambda scene, options: options),
    ):
        decide(region, 10)
    assert rules_broken() == {Rule.NOT_FIRST}


@pytest.mark.parametrize(
    "forgery",
    [
        lambda: Request.objects.update(state="waiting"),
        lambda: Request.objects.update(state="cancelled"),
        lambda: Request.objects.update(displaced=True),
        lambda: Hold.objects.filter(ended_at=None).update(expires_at=later(10)),
        lambda: Hold.objects.filter(ended_at=None).update(state="parked"),
        lambda: Hold.objects.filter(outcome="moved").update(outcome="released"),
        lambda: Hold.objects.filter(outcome="moved").update(cost=0),
        lambda: Hold.objects.update(space=Hold.objects.earliest("pk").space),
        lambda: Event.objects.filter(kind="requested").delete(),
        lambda: Event.objects.filter(kind="reserved").update(detail=["not", "facts"]),
        lambda: Event.objects.all().delete(),
    ],
)
def test_tables_and_history_that_disagree(moved, forgery):
    forgery()
    assert Rule.MISMATCH in rules_broken()


@pytest.mark.django_db(transaction=True)
def test_a_change_that_commits_in_the_middle_of_an_audit_raises_no_alarm(holder):
    compare = tables.finish

    def cancel_first(ledger):
        driver = Runner(lambda: actions.cancel_request(holder, now=later(9)))
        driver.start()
        driver.join()
        return compare(ledger)

    with mock.patch.object(tables, "finish", cancel_first):
        assert rules_broken() == set()
    assert seen(holder)["state"] == "cancelled"


@pytest.mark.django_db(transaction=True)
def test_from_a_shell_a_breach_is_exit_status_1_and_no_traceback(displaced):
    Incident.objects.all().delete()
    done = subprocess.run([sys.executable, "manage.py", "audit"], capture_output=True, text=True)
    assert (done.returncode, done.stdout.partition(":")[0]) == (1, "no_incident")
    assert "Traceback" not in done.stderr
