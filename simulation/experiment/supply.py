"""The town that a scenario names, from files or from a live region."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from simulation.experiment.log import Session
from simulation.experiment.scenario import Scenario, ScenarioError
from simulation.experiment.town import Town, town_from_files


def town_of(scenario: Scenario, sessions: Sequence[Session] = ()) -> Town:
    """Without the stations that the scenario adds, so that generated demand does not follow them."""
    supply = scenario.supply
    if supply.region:
        # Imported here because it needs Django, which the processes that run the seeds do without.
        from simulation.experiment.region import town_of_region

        town = town_of_region(supply.region)
    else:
        town = town_from_files(scenario, sessions)
    if not (town.sites or supply.square_m or supply.add):
        raise ScenarioError(
            "The scenario has no public space in service" + " near its streets" * bool(supply.streets) + "."
        )
    chosen = {name: value for name, value in asdict(scenario.rules).items() if value is not None}
    return replace(town, rules=replace(town.rules, **chosen))
