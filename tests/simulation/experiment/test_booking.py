from unittest import mock

import pytest

from reservations.options.booking import protection
from simulation.experiment.runs import Stage, cast, run
from simulation.experiment.scenario import parse
from simulation.experiment.supply import town_of


def one_station(**drivers):
    """With nowhere else to go, a booking is kept only by protecting its own space."""
    (variant,) = parse(
        {
            "duration_s": 2 * 86_400,
            "warm_up_s": 6 * 3600,
            "loads": [1],
            "supply": {"square_m": 300, "count": 1, "spaces": 4},
            "demand": {"profile": "flat"},
            "drivers": {"app_share": 0.5, "glance_s": 120, "booking_lead_s": [3600, 20_000], **drivers},
            "rules": {"tau_s": 120},
        }
    )
    return Stage(variant.scenario, town_of(variant.scenario))


def test_a_share_who_book_changes_nothing_else_about_the_drivers():
    (_, plain), (_, booking) = (cast(one_station(booking_share=share), 1, 1) for share in (0, 0.5))
    assert [(p.asks_s, p.wishes) for p in plain] == [(p.asks_s, p.wishes) for p in booking]
    assert {p.uses_app for p in booking if p.books_ahead_s} == {True}


@pytest.mark.slow
def test_bookings_are_kept_among_walk_ins_and_less_often_if_no_space_is_kept_early():
    stage = one_station(booking_share=1)
    kept = run(stage, "allocation", 1.5, 1).metrics["bookings_kept"]
    with mock.patch.object(protection, "LONGEST_KEEP_S", 0):
        assert run(stage, "allocation", 1.5, 1).metrics["bookings_kept"] < 0.9 < kept
