import pytest

from simulation.experiment.conclusions import conclusions_of
from simulation.experiment.runs import Stage, cast
from simulation.experiment.scenario import parse
from simulation.experiment.study import FOR_DRIVERS, conduct
from simulation.experiment.supply import town_of

LIVE_MAP = {"gave_up": 0.1, "search_time": 600, "driven_m": 3000, "walk_m": 200, "energy_share": 0.8}


def concluded(seeds=5, **changes):
    """Each change is a mean difference and half of its interval."""
    amounts = {name: dict(zip(("mean", "ci95"), changes.get(name, (0, 0)), strict=True)) for name in LIVE_MAP}
    rows = [
        {"policy": policy, "load": 1, "variant": None, "occupancy": {"mean": 0.4}}
        | {name: {"mean": value + ours * amounts[name]["mean"]} for name, value in LIVE_MAP.items()}
        for ours, policy in enumerate(("guidance", "allocation"))
    ]
    difference = {"of": 1, "against": 0, "added": [], "amounts": amounts}
    (conclusion,) = conclusions_of(
        {"seeds": seeds, "results": rows, "differences": [difference]}, "{:.0f} m".format
    )
    return conclusion


@pytest.mark.parametrize(
    ("changes", "headline", "first_sentence"),
    [
        ({"gave_up": (-0.04, 0.01)}, "Yes:", "Fewer drivers give up: 6.0% instead of 10.0%."),
        ({"walk_m": (13, 1)}, "EVPark makes no clear difference", "There is no clear difference in how"),
        ({"walk_m": (-13, 1)}, "EVPark makes no clear difference", "There is no clear difference in how"),
        ({"energy_share": (-0.1, 0.01)}, "No:", "Cars get less of the energy"),
        (
            {"search_time": (60, 9), "driven_m": (-900, 9)},
            "In part:",
            "Each drives less: 2100 m instead of 3000 m.",
        ),
        (
            {"search_time": (-90, 100)},
            "EVPark makes no clear difference",
            "There is no clear difference in how",
        ),
        (
            {"search_time": (-25, 1)},
            "EVPark makes no clear difference",
            "There is no clear difference in how",
        ),
    ],
)
def test_only_a_difference_that_is_sure_and_large_enough_is_claimed(changes, headline, first_sentence):
    conclusion = concluded(**changes)
    assert conclusion.headline.startswith(headline) and conclusion.sentences[0].startswith(first_sentence)


@pytest.mark.parametrize(("walk_m", "told"), [(40, True), (0, True), (-40, False)])
def test_a_town_that_gains_nothing_is_told_that_it_has_room(walk_m, told):
    assert ("in use 40% of the time" in concluded(walk_m=(walk_m, 1)).sentences[-1]) == told


def test_one_run_claims_nothing():
    conclusion = concluded(seeds=1, gave_up=(-0.09, None))
    assert conclusion.headline.startswith("One run cannot tell") and not any(
        "instead of" in one for one in conclusion.sentences
    )


def test_each_chart_says_how_sure_it_is():
    likely = [one.likely for one in concluded(gave_up=(-0.04, 0.01), search_time=(-10, 30)).findings[:2]]
    assert likely == ["Likely 3.0 points to 5.0 points less.", "Likely between 40 s less and 20 s more."]


def test_first_results_are_those_of_a_study_with_fewer_seeds_and_differences_are_of_their_rows():
    scenario = {"duration_s": 1500, "policies": ["reservation"], "supply": {"square_m": 900, "count": 2}}
    variants = parse(
        scenario | {"demand": {"drivers": 9}, "sweep": {"supply.add": [[{"lat": 0.004, "lon": 0.004}]]}}
    )
    so_far = []
    conduct(variants, processes=1, interim=so_far.append)
    assert [findings["seeds"] for findings in so_far] == [1, 2]
    assert so_far[1] == conduct(variants, seeds=2, processes=1)
    (difference,) = so_far[1]["differences"]
    new, old = (so_far[1]["results"][difference[side]] for side in ("of", "against"))
    assert (new["variant"], old["variant"]) == ("1 space added at 1 station", None)
    for name in FOR_DRIVERS:
        assert difference["amounts"][name]["mean"] == pytest.approx(new[name]["mean"] - old[name]["mean"])


def test_drivers_go_to_the_places_of_a_scenario_by_their_weights():
    places = [{"lat": 1, "lon": 1, "weight": 3}, {"lat": 2, "lon": 1, "hurried_share": 1}]
    (variant,) = parse(
        {"supply": {"add": [{"lat": 1, "lon": 1}]}, "demand": {"drivers": 1000, "places": places}}
    )
    _, people = cast(Stage(variant.scenario, town_of(variant.scenario)), None, 1)
    north = [person.wishes for person in people if person.wishes.destination.lat > 1.5]
    assert len(north) / len(people) == pytest.approx(0.25, abs=0.05)
    assert north == [person.wishes for person in people if person.wishes.stay_s is None]
    assert all("ccs2" in wishes.connectors for wishes in north)
