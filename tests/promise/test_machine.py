"""PROMISE_EXAMPLES and PROMISE_SEED set the length and the start of the search."""

import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from reservations.models import Event
from tests.promise.machine import Promise

EXAMPLES, SEED = int(os.environ.get("PROMISE_EXAMPLES", 8)), int(os.environ.get("PROMISE_SEED", 1))
# A seed gives other examples under another Hypothesis, so the search goes on until it has been everywhere.
MAX_ROUNDS = 20
MUST_REACH = {
    # Bookings have a property test of their own.
    *(kind for kind in Event.Kind.values if kind != Event.Kind.BOOKING),
    *("move with an answer", "move in advance", "chain", "intruder", "presumed theirs", "rehoused"),
    *("displaced", "displaced driver served", "immediate", "contested space"),
    *(f"light {light}" for light in ("green", "red", "yellow_blink", "red_blink", "off")),
}
MUST_REACH_IN_LINE = {"joined_line", "left_line", "line_rule", "served from a line"}


@pytest.mark.timeout(900)
@pytest.mark.django_db
@pytest.mark.parametrize("lines", [False, True], ids=["without lines", "with lines"])
def test_the_promise_survives_drivers_sensors_faults_and_time_in_any_order(lines):
    wanted = MUST_REACH_IN_LINE if lines else MUST_REACH - MUST_REACH_IN_LINE
    reached = Counter()
    search = settings(
        max_examples=EXAMPLES,
        stateful_step_count=30,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    for number in range(SEED, SEED + MAX_ROUNDS):
        run_state_machine_as_test(seed(number)(lambda: Promise(reached, lines)), settings=search)
        print(f"After seed {number}:", dict(sorted(reached.items())))
        if not (missed := wanted - set(+reached)):
            break
    assert not missed
