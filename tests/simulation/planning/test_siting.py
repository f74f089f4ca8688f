import random

import pytest

from benchmarks.planning import trial
from simulation.planning.sites import POST_KW, RAPID_KW, Need, NewSpaces
from simulation.planning.siting import BUSY_S, candidates_for, propose, served_by
from tests.factories import at

STAY_S = 7200


def proposed(needs, budget, stations=()):
    return propose(needs, candidates_for(needs, stations, lambda point: point), budget, STAY_S)


@pytest.mark.slow
def test_the_proposal_finds_a_planted_gap_and_beats_random_sites_and_enlarging_the_busiest():
    found, in_gap, gave_up = trial(1, budget=12, policy="reservation", seeds=2)
    assert found and in_gap >= 0.5
    assert gave_up["proposal"] < min(gave_up["random"], gave_up["busiest"], gave_up["nothing"])


def test_the_estimate_for_one_square_is_erlangs():
    # Two cars want a space at any time. One space turns away 2/3 of them, and two spaces 2/5.
    need = Need(at(), 2 * BUSY_S / STAY_S)
    shares = [served_by([need], [NewSpaces(at(), n, POST_KW)], STAY_S)[0] / need.per_day for n in (1, 2, 50)]
    assert shares == pytest.approx([1 / 3, 3 / 5, 1])


def test_fewer_would_walk_to_a_farther_site():
    shares = [
        served_by([Need(at(), 1)], [NewSpaces(at(m), 50, POST_KW)], STAY_S)[0] for m in (0, 400, 600, 900)
    ]
    assert shares == pytest.approx([1, 2 / 3, 1 / 3, 0])


def test_rapid_chargers_go_only_where_drivers_need_them():
    sites = proposed([Need(at(), 10), Need(at(5000), 30, rapid=True)], 6)
    assert {(site.point, site.kw) for site in sites} == {(at(), POST_KW), (at(5000), RAPID_KW)}


def test_a_station_is_enlarged_sooner_than_a_site_built_beside_it_and_no_space_is_wasted():
    ((point, spaces, _),) = proposed([Need(at(), 5)], 100, stations=[at(100)])
    assert point == at(100) and 3 <= spaces <= 6


def test_a_proposal_keeps_its_budget_and_more_spaces_never_serve_fewer():
    rng = random.Random(1)
    needs = [
        Need(at(500 * x, 500 * y), rng.uniform(0, 9), rng.random() < 0.3) for x in range(3) for y in range(2)
    ]
    totals = []
    for budget in (1, 4, 9):
        sites = proposed(needs, budget)
        served = served_by(needs, sites, STAY_S)
        assert sum(site.spaces for site in sites) == budget
        assert all(0 <= drivers <= need.per_day + 1e-6 for drivers, need in zip(served, needs, strict=True))
        totals.append(sum(served))
    assert totals == sorted(totals)
