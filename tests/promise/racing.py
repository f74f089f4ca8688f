"""Runs two actions in real threads, on connections of their own, so that they overlap in one chosen way."""

import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, nullcontext
from unittest import mock

import numpy as np
from django.db import connection
from django.db.backends.utils import CursorWrapper

from allocation import answering, commit, decisions
from core.database import locks
from core.errors import Conflict
from reservations.models import Hold, Request

PATIENCE_S = 60


class Runner(threading.Thread):
    """Stops once at `stop`: at the end of its `solve`, or with everything written but for the `commit`."""

    def __init__(self, action, stop=None):
        super().__init__(daemon=True)
        self.action, self.stop = action, stop
        self.stopped, self.go_on = threading.Event(), threading.Event()
        self.backend = self.error = self.result = None

    def pass_through(self, place):
        if place == self.stop and not self.stopped.is_set():
            self.stopped.set()
            assert self.go_on.wait(PATIENCE_S)

    def run(self):
        really_commit = connection.commit

        def commit_when_allowed():
            self.pass_through("commit")
            really_commit()

        connection.commit = commit_when_allowed
        try:
            connection.ensure_connection()
            self.backend = connection.connection.info.backend_pid
            self.result = self.action()
        except Conflict as refusal:
            self.result = refusal
        except BaseException as error:
            self.error = error
        finally:
            connection.close()

    def waits_for_a_lock(self):
        with connection.cursor() as cursor:
            cursor.execute("SELECT cardinality(pg_blocking_pids(%s)) > 0", [self.backend or 0])
            return cursor.fetchone()[0]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def race(first, second, stop="commit"):
    """`second` runs as far as it can while `first` stands at its stop. Returns both results."""
    leader, chaser = Runner(first, stop), Runner(second)
    really_commit = decisions.commit

    def commit_after_solve(*args):
        threading.current_thread().pass_through("solve")
        return really_commit(*args)

    with (
        mock.patch.object(decisions, "commit", commit_after_solve),
        mock.patch.object(answering, "commit", commit_after_solve),
    ):
        leader.start()
        try:
            wait_until(lambda: leader.stopped.is_set() or not leader.is_alive())
            chaser.start()
            wait_until(lambda: not chaser.is_alive() or chaser.waits_for_a_lock())
        finally:
            leader.go_on.set()
            for runner in (leader, chaser):
                runner.join(PATIENCE_S)
    if error := leader.error or chaser.error:
        raise error
    assert leader.stopped.is_set(), "the two never overlapped"
    return leader.result, chaser.result


def double_bookings():
    """Judged by what drivers were told: one whose request says offered or reserved counts on their last hold."""
    told = list(Hold.objects.filter(ended_at=None))
    for request in Request.objects.filter(state__in=["offered", "reserved"]):
        if all(hold.request_id != request.pk for hold in told):
            told.append(request.holds.latest("pk"))
    found = {"two drivers" for count in Counter(hold.space_id for hold in told).values() if count > 1}
    for hold in told:
        if hold.state != "parked" and hold.space.occupancy == "occupied":
            found.add("a driver and a stranger's car")
        if not hold.request.live:
            found.add("a driver who has gone")
    return found


@contextmanager
def without(*guards):
    with ExitStack() as stack:
        for guard in guards:
            stack.enter_context(guard())
        yield


def row_locks():
    execute = CursorWrapper._execute

    def without_locking(cursor, sql, *more):
        return execute(cursor, sql.partition(" FOR NO KEY UPDATE")[0], *more)

    return mock.patch.object(CursorWrapper, "_execute", without_locking)


def one_decision_at_a_time():
    return mock.patch.multiple(
        locks, sole_runner=lambda job: nullcontext(True), in_turn=lambda job: nullcontext()
    )


def _nothing_changed(change, snapshot, planned):
    return np.zeros(len(snapshot.requests), bool), np.ones(len(snapshot.requests), bool)


def recheck():
    return mock.patch.multiple(
        commit,
        _compare=_nothing_changed,
        _untouched=lambda *_: True,
        free_among=lambda ids, now: [(pk, None, None) for pk in ids],
    )


def versions():
    """So that a driver who was given a place during the solve is still served by its plan."""
    return mock.patch.object(commit, "_compare", _nothing_changed)


def line_check():
    return mock.patch.object(commit, "out_of_turn", lambda *_: [])


@contextmanager
def unique_constraints():
    with connection.schema_editor() as editor:
        for constraint in Hold._meta.constraints:
            editor.remove_constraint(Hold, constraint)
    try:
        yield
    finally:
        Hold.objects.update(ended_at="2000-01-01T00:00Z")
        with connection.schema_editor() as editor:
            for constraint in Hold._meta.constraints:
                editor.add_constraint(Hold, constraint)


ALL_GUARDS = (row_locks, one_decision_at_a_time, recheck, unique_constraints)
