"""Seeded stations of mixed plugs, sizes and closures, judged by trying every way to give out the spaces."""

import random

import pytest

from reservations import actions
from reservations.actions.bookings import cancel_booking
from reservations.models import Booking
from reservations.options.booking.timetable import Claim, Timetable
from stations.equipment import SIZES
from stations.models import Space
from tests.booking import DAY, HOUR, MINUTE, breaches, is_full, sweep
from tests.factories import NOW, later, make_region, make_station, make_vehicle

PLUGS = ["type2", "ccs2", "chademo"]


def can_all_fit(claims, taken=()):
    if not claims:
        return True
    (start, end, spaces), *rest = claims
    return any(
        can_all_fit(rest, [*taken, (start, end, space)])
        for space in spaces
        if not any(space == used and start < until and since < end for since, until, used in taken)
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_timetable_takes_a_claim_exactly_when_all_can_fit(seed):
    rng = random.Random(seed)
    reshuffles = refusals = 0
    for _ in range(100):
        timetable = Timetable()
        for number in range(10):
            start = rng.randrange(12)
            claim = Claim(
                number, start, start + rng.randint(1, 6), tuple(rng.sample(range(4), rng.randint(1, 3)))
            )
            before = dict(timetable.space_of)
            expected = can_all_fit([each[1:] for each in (claim, *timetable.claims.values())])
            assert timetable.place(claim) == expected
            assert can_all_fit(
                [
                    (c.start, c.end, {timetable.space_of[c.id]} & {*c.spaces})
                    for c in timetable.claims.values()
                ]
            )
            reshuffles += not before.items() <= timetable.space_of.items()
            refusals += not expected
    assert reshuffles > 20 and refusals > 20


@pytest.mark.slow
@pytest.mark.django_db
@pytest.mark.parametrize("seed", range(4))
def test_a_station_is_never_overbooked_and_never_refuses_what_would_fit(seed):
    rng = random.Random(seed)
    sizes = list(SIZES)
    station = make_station(make_region(bookable_share=1), spaces=0)
    spaces = [
        Space.objects.create(
            station=station,
            label=label,
            connectors=rng.sample(PLUGS, rng.randint(1, 2)),
            max_size=rng.choice(sizes[1:]),
        )
        for label in "ABCD"
    ]
    closed = []

    def claim(car, start, stay_s):
        fitting = [
            space.pk
            for space in spaces
            if {*car.connectors} & {*space.connectors}
            and sizes.index(car.size) <= sizes.index(space.max_size)
            and not any(
                shut is space and a < start + stay_s and start < b + 10 * MINUTE for shut, a, b in closed
            )
        ]
        return start, start + stay_s + 10 * MINUTE, fitting

    def promised():
        ahead = Booking.objects.filter(state="booked").exclude(notice="no_space")
        return [claim(each, (each.start_at - NOW).total_seconds(), each.stay_s) for each in ahead]

    answers = set()
    for step in range(30):
        start = DAY / 2 + rng.randrange(16) * HOUR / 2
        length = rng.randint(1, 6) * HOUR // 2
        if step % 10 == 9:
            closed.append((rng.choice(spaces), start, start + length))
            actions.plan_closure(
                [closed[-1][0].pk], later(start), later(start + length), "Works", now=NOW, actor="staff:1"
            )
            sweep(0, 0, 0, 0)
            for told in Booking.objects.filter(state="booked", notice="no_space"):
                cancel_booking(told.pk, now=NOW)
        else:
            car = make_vehicle(connectors=rng.sample(PLUGS, rng.randint(1, 2)), size=rng.choice(sizes[:3]))
            fits = can_all_fit([claim(car, start, length), *promised()])
            assert is_full(station, start, length, vehicle=car) != fits
            answers.add(fits)
        assert can_all_fit(promised())
    assert (answers, breaches()) == ({True, False}, [])
