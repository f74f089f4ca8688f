"""How each figure is named, explained and written."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from django.utils.formats import number_format
from django.utils.translation import gettext_lazy as _

from frontend.wording import duration
from stations.money import decimals

if TYPE_CHECKING:
    from django.utils.functional import _StrOrPromise

Text: TypeAlias = "_StrOrPromise"


def number(value: Any, places: int = 0) -> str:
    """In the reader's language. Django's own formatting would cut the digits off, and not round."""
    return number_format(f"{value:.{places}f}", places, force_grouping=True)


def percent(share: float, places: int = 1) -> str:
    return f"{number(share * 100, places)}%"


def total_time(seconds: float) -> str:
    return f"{number(seconds / 3600)} h" if seconds >= 36_000 else duration(seconds)


def energy(kwh: float) -> str:
    return f"{number(kwh, 1 if 0 < kwh < 100 else 0)} kWh"


class Measure(NamedTuple):
    title: Text
    about: Text
    # With none, it is an amount of money.
    form: Callable[[Any], str] | None = number

    def written(self, value: Any, currency: str) -> str:
        if value is None:
            return "–"
        return self.form(value) if self.form else f"{number(value, decimals(currency))} {currency}"


PAPER = {
    "occupancy": Measure(_("Use by occupancy"), _("Share of the time that a car was in a space"), percent),
    "reserved": Measure(
        _("Use by reservation"), _("Share of the time that a space was held for a driver"), percent
    ),
    "cost": Measure(
        _("Mean cost"),
        _("Price and distance, from 0 to the driver's limits at 1"),
        lambda cost: number(cost, 3),
    ),
    "wandering": Measure(
        _("Wandering ratio"), _("Drivers who reached their destination with no space"), percent
    ),
    "time_to_space": Measure(_("Time to a space"), _("From asking to parking, on average"), duration),
}
COUNTS = {
    "requests": Measure(_("Requests"), _("Made in the period")),
    "parked": Measure(_("Drivers served"), _("Requests that led to a stay")),
    "unmet": Measure(_("Found no space"), _("Requests that ended with no space on offer")),
    "no_shows": Measure(_("No-shows"), _("Reservations that lapsed")),
    "moves": Measure(_("Moves"), _("To a better space")),
    "breaks": Measure(_("Broken reservations"), _("By an intruder, fault or closure")),
}
MEASURES = {
    **PAPER,
    **COUNTS,
    "wait": Measure(
        _("Average wait"), _("From asking until a space was offered, or the driver gave up"), duration
    ),
    "energy_kwh": Measure(_("Energy delivered"), _("As on drivers' statements"), energy),
    "revenue": Measure(_("Revenue"), _("The total of statements, with tax and corrections"), None),
    "out_of_order": Measure(
        _("Chargers out of order"), _("Share of the time with a fault or out of service"), percent
    ),
    "blocked_s": Measure(
        _("Blocked by finished cars"), _("Time in a space after charging, measured or estimated"), total_time
    ),
}
