import random

import pytest

from reservations import positions
from reservations.tracks import LEEWAY_M, TOP_SPEED_MPS, Fix, Track
from stations.geo import distance_m
from tests.factories import CENTRE, NOW, at, later


def follow(*reports):
    """Each report is seconds since asking at the centre, and metres east."""
    track = Track.starting_at(Fix(CENTRE, NOW))
    for t, east in reports:
        track = track.followed_by(Fix(at(east), later(t)))
        yield track


def doubts(*reports):
    return [track.doubted for track in follow(*reports)]


def test_a_motorway_a_poor_fix_and_a_tunnel_are_no_offence():
    assert not any(doubts(*((t, 45 * t) for t in range(1, 600))))
    assert not any(doubts((10, 100), (11, 900), (40, 400)))
    assert not any(doubts((10, 200), (310, 9000), (311, 9030)))


def test_a_leap_is_doubted_until_a_car_could_have_made_it():
    assert doubts((1, 5000), (79, 5000), (81, 5000)) == [True, True, False]


def test_a_stray_fix_does_not_spoil_those_after_it():
    assert doubts((5, 50), (6, 8000), (7, 70)) == [False, True, False]


def test_short_hops_gain_no_more_than_one_leap():
    assert doubts((0.1, 900), (0.2, 1800), (0.3, 2700)) == [False, True, True]


@pytest.mark.parametrize("seed", range(5))
def test_no_run_of_reports_is_believed_to_outrun_a_car(seed):
    dice = random.Random(seed)
    track = Track.starting_at(Fix(CENTRE, NOW))
    t = 0
    for _ in range(300):
        t += dice.choice([0, 0.1, 1, 5])
        east = distance_m(CENTRE, track.believed.point) + dice.uniform(0, 1200)
        track = track.followed_by(Fix(at(east), later(t)))
        assert distance_m(CENTRE, track.believed.point) <= LEEWAY_M + TOP_SPEED_MPS * t + 1
    assert distance_m(CENTRE, track.believed.point) > LEEWAY_M


def test_a_track_comes_back_from_redis_as_it_was(services):
    reports = [(5, 600), (6, 8000), (7, 8000), (8, 620)]
    positions.start(1, CENTRE, NOW)
    for (t, east), expected in zip(reports, follow(*reports), strict=True):
        positions.store(1, at(east), later(t))
        assert (positions.track_of(1), positions.latest([1])) == (expected, {1: expected.latest})
