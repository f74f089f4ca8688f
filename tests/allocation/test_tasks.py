import os
import sys
from functools import partial
from unittest.mock import Mock

import pytest

from allocation import decisions, tasks
from allocation.receivers import queue_allocation
from allocation.tasks import claim_due_regions
from core.embedded.mqtt import free_port
from evpark.celery import app
from reservations import actions, heartbeats
from reservations.deadlines import sweep
from reservations.models import Heartbeat
from tests.driving import (
    ask,
    car_arrives,
    car_leaves,
    decide,
    decline,
    reserve,
    seen,
)
from tests.factories import (
    NOW,
    later,
    make_region,
    make_space,
)

pytestmark = pytest.mark.django_db


@pytest.fixture
def region():
    return make_region()


def test_every_way_that_a_space_comes_free_queues_an_immediate_allocation(
    region, django_capture_on_commit_callbacks, monkeypatch
):
    queued = []
    monkeypatch.setattr("allocation.tasks.allocate.apply_async", lambda args, **_: queued.append(args))
    space = make_space(region, occupancy="vacant")

    def frees(action):
        queued.clear()
        with django_capture_on_commit_callbacks(execute=True):
            action()
        return queued == [(region.pk, [space.pk])]

    driver = reserve(region)
    assert frees(lambda: actions.cancel_request(driver, now=later(1)))
    driver = ask()
    decide(region)
    assert frees(lambda: decline(driver))
    assert not frees(lambda: car_arrives(space))
    assert frees(lambda: car_leaves(space))
    assert not frees(lambda: actions.set_in_service([space.pk], False, now=NOW, actor="staff:1"))
    assert frees(lambda: actions.set_in_service([space.pk], True, now=NOW, actor="staff:1"))
    reserve(region)
    sweep(later(200))
    assert frees(lambda: sweep(later(301)))


@pytest.mark.skipif(sys.platform != "linux", reason="Only there has a thread its own priority")
def test_the_worker_solves_at_low_priority_and_commits_at_its_own(region, monkeypatch):
    make_space(region)
    driver, niceness, usual = ask(), {}, os.nice(0)

    def noting(name, step):
        return lambda *args, **options: (niceness.update({name: os.nice(0)}), step(*args, **options))[1]

    for name in ("plan_decision", "commit"):
        monkeypatch.setattr(decisions, name, noting(name, getattr(decisions, name)))
    decisions.run_decision(region, NOW, polite=True)
    assert niceness == {"plan_decision": min(usual + decisions.SOLVER_NICENESS, 19), "commit": usual}
    assert seen(driver)["state"] == "offered"


def test_a_second_beat_claims_nothing_and_missed_decisions_are_not_replayed(region):
    claims = [len(claim_due_regions(later(t))) for t in (0, 0, 14, 15.5, 15.5, 30, 300, 301, 315)]
    assert claims == [1, 0, 0, 1, 0, 1, 1, 0, 1]


@pytest.mark.parametrize("restarted", [None, "redis", "postgres"])
def test_no_reservation_lapses_just_after_a_service_restarts(
    region, redis_connection, monkeypatch, restarted
):
    make_space(region)
    driver = reserve(region)

    def tick_at(t):
        Heartbeat.objects.update(at=later(t - 1))
        monkeypatch.setattr(tasks.timezone, "now", lambda: later(t))
        tasks.tick()
        return seen(driver)["state"]

    monkeypatch.setattr(tasks.decide, "apply_async", Mock())
    tick_at(200)
    if restarted == "redis":
        redis_connection.flushdb()
    elif restarted == "postgres":
        redis_connection.set("postgres_started", "earlier")
    assert tick_at(301) == ("reserved" if restarted else "no_show")
    assert [tick_at(t) for t in (345, 420)] == ["reserved" if restarted else "no_show", "no_show"]


@pytest.mark.parametrize("part", ["web", "gateway"])
def test_a_reservation_lapses_only_once_each_part_has_outlived_its_deadline(region, part):
    make_space(region)
    driver = reserve(region)
    sweep(later(200))
    for pulse_at, state in ((297, "reserved"), (301, "no_show")):
        heartbeats.record(part, later(pulse_at))
        sweep(later(305), heartbeats.platform_status(later(305)))
        assert seen(driver)["state"] == state


def test_nobody_waits_for_a_task_that_cannot_be_sent(monkeypatch, caplog):
    monkeypatch.setattr("kombu.utils.functional.sleep", sleep := Mock())
    with app.connection_for_write(f"redis://127.0.0.1:{free_port()}") as away:
        send = partial(tasks.allocate.apply_async, connection=away)
        monkeypatch.setattr(tasks.allocate, "apply_async", send)
        queue_allocation(1, [2])
    assert "left to the next decision" in caplog.text and not sleep.called
