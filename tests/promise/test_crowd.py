"""The races in `test_races.py` are the ones that we thought of. Here threads collide as they happen to."""

import os
import random
from contextlib import suppress

import pytest

from core.errors import Conflict
from reservations import actions, deadlines
from reservations.audit import Audit
from reservations.models import Hold, Request
from reservations.models.request import LIVE_STATES
from stations.models import Space
from tests.driving import ask, decide, drive, free_at_once, record_occupancy
from tests.factories import at, later, make_region, make_station
from tests.promise.racing import Runner, double_bookings

STEPS = int(os.environ.get("PROMISE_STEPS", 30))


class Crowd:
    def __init__(self):
        self.region, self.t = make_region(taken_s=30, move_pause_s=0), 0
        for east in (0, 900, 1800):
            make_station(self.region, at(east), spaces=2, occupancy="vacant")
        self.spaces = list(Space.objects.all())

    def mill_about(self, seed):
        dice = random.Random(seed)
        for _ in range(STEPS):
            self.t += 2
            with suppress(Conflict):
                dice.choice([self.allocate, self.drive, self.drive, self.disturb])(dice)

    def allocate(self, dice):
        if Request.objects.filter(state__in=LIVE_STATES).count() < 8:
            ask(at(dice.randrange(1800)), self.t, auto_accept=dice.random() < 0.6, price_weight=0)
        deadlines.sweep(later(self.t))
        decide(self.region, self.t)
        free_at_once(self.region, *self.spaces, t=self.t)

    def drive(self, dice):
        if not (holds := list(Hold.objects.filter(ended_at=None))):
            return self.allocate(dice)
        hold, now = dice.choice(holds), later(self.t)
        driver = hold.request_id
        if hold.state == "offered":
            return actions.accept_offer(driver, hold.pk, now=now)
        if hold.state == "parked":
            return actions.finish_stay(driver, now=now)
        return dice.choice(
            [
                lambda: drive(driver, at(dice.randrange(1800)), self.t),
                lambda: actions.check_in(driver, dice.choice(self.spaces).pk, now=now, present=True),
                lambda: actions.report_taken(driver, now=now),
                lambda: actions.cancel_request(driver, now=now),
            ]
        )()

    def disturb(self, dice):
        ids, now, bad = (
            [space.pk for space in dice.sample(self.spaces, 3)],
            later(self.t),
            dice.random() < 0.25,
        )
        if dice.random() < 0.5:
            actions.record_fault(ids, bad, now=now, actor="device:charger")
        else:
            readings = dict.fromkeys(ids, "occupied" if bad else "vacant")
            record_occupancy(readings, now=now, actor="device:node")


@pytest.mark.django_db(transaction=True)
def test_threads_that_collide_at_random_never_deadlock_and_an_audit_beside_them_stays_quiet():
    crowd = Crowd()
    threads = [Runner(lambda seed=seed: crowd.mill_about(seed)) for seed in range(5)]
    for thread in threads:
        thread.start()
    alarms = []
    for thread in threads:
        while thread.is_alive():
            alarms += Audit().breaches()
            thread.join(0.2)
    assert [thread.error for thread in threads if thread.error] == []
    audit = Audit()
    assert [*alarms, *audit.breaches(), *double_bookings()] == []
    assert audit.kinds["reserved"]
