"""From a few answers to a running experiment."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.db import transaction
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from kombu.exceptions import OperationalError

from frontend.dashboard.measures import Text
from simulation.experiment.scenario import Scenario
from simulation.models import Experiment, running
from simulation.planning.history import History
from simulation.planning.sites import NewSpaces
from simulation.tasks import run_experiment
from stations.models import Region

MOST_DRIVERS = 50_000
MOST_RUNNING = 3
# The hour at which each stretch of a day starts, and its length in hours.
STRETCHES = {"morning": (6, 6), "day": (4, 24)}
# New drivers and freed spaces are answered at once, so deciding more often changes little but the running time.
SHORTEST_TAU_S = 30
SHARES = ("app_share", "no_show_share", "declined_move_share", "intruder_share")
FIRST_FIELDS = ("drivers", "mean_stay", "app_share")


def share_field(label: Text, initial: int) -> forms.FloatField:
    return forms.FloatField(label=label, initial=initial, min_value=0, max_value=100)


class AssumptionsForm(forms.Form):
    drivers = forms.IntegerField(label=_("Drivers in a day"), min_value=1, max_value=MOST_DRIVERS)
    mean_stay = forms.IntegerField(label=_("Average stay, in minutes"), min_value=1, max_value=1440)
    app_share = share_field(_("Percentage who use the app"), 100)
    stretch = forms.ChoiceField(
        label=_("Time to simulate"),
        initial="morning",
        choices=[("morning", _("The morning peak")), ("day", _("A whole day, which takes longer"))],
    )
    seeds = forms.IntegerField(
        label=_("Runs, of which more give a surer answer"), initial=8, min_value=2, max_value=30
    )
    no_show_share = share_field(_("Percentage who never come"), 3)
    declined_move_share = share_field(_("Percentage who decline a move"), 20)
    intruder_share = share_field(_("Of those without the app, the percentage who would take a held space"), 5)


def usual_assumptions(history: History) -> dict[str, Any]:
    initial = {name: field.initial for name, field in AssumptionsForm.base_fields.items()}
    return initial | {
        "drivers": min(history.drivers_a_day, MOST_DRIVERS),
        "mean_stay": round(history.stay_s / 60),
    }


def scenario_of(
    name: str, history: History, given: dict[str, Any], added: Sequence[tuple[str, NewSpaces]] = ()
) -> dict[str, Any]:
    """EVPark against a live map or, if spaces are added at named places, EVPark with and without them."""
    from simulation.experiment.demand import DAY

    hour, hours = STRETCHES[given["stretch"]]
    share_of_day = float(DAY.take(range(hour, hour + hours), mode="wrap").sum() / DAY.sum())
    ceiling = float(history.region.max_price)
    sites = [
        {"name": place, **site.point._asdict(), "spaces": site.spaces, "kw": site.kw} for place, site in added
    ]
    return {
        "name": name,
        "seeds": given["seeds"],
        "start": Scenario().start.replace(hour=hour).isoformat(),
        "duration_s": timedelta(hours=hours).total_seconds(),
        "policies": ["allocation"] if added else ["guidance", "allocation"],
        "supply": {"region": history.region.slug},
        "demand": {
            "drivers": given["drivers"] * share_of_day,
            "mean_stay_s": given["mean_stay"] * 60,
            "places": history.places() if history.enough or added else [],
        },
        "drivers": {name: given[name] / 100 for name in SHARES} | {"max_price": [0.2 * ceiling, ceiling]},
        "rules": {"tau_s": max(history.region.tau_s, SHORTEST_TAU_S)},
        "sweep": {"supply.add": [sites]} if added else {},
    }


def start_experiment(region: Region, scenario: dict[str, Any], now: datetime) -> Experiment:
    """Raises ValidationError if the region has enough running. They take turns on one worker."""
    if running(now).filter(region=region).count() >= MOST_RUNNING:
        raise forms.ValidationError(
            gettext("Several simulations are running already. Wait for one, or stop it.")
        )
    experiment = Experiment.objects.create(region=region, name=scenario["name"][:100], scenario=scenario)

    def queue() -> None:
        try:
            run_experiment.delay(experiment.pk)
        except OperationalError:
            failure = gettext("The task queue is down. Start it again later.")
            Experiment.objects.filter(pk=experiment.pk).update(failure=failure)

    transaction.on_commit(queue)
    return experiment
