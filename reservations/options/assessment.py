"""What resources would mean to drivers: many pairs as columns, or one as a quote."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from reservations.options.pricing import Indices
from stations.geo import Floats
from stations.terms import Terms

Flags = NDArray[np.bool_]

# A move may put off the end of the charge by this much, in return for a shorter walk or a lower price.
LATER_FINISH_S = 300


@dataclass(frozen=True)
class Quote:
    """One driver at one resource."""

    terms: Terms
    walk_m: float | None
    cost: float
    price: float
    travel_s: float
    drive_m: float
    stay_s: float
    energy_kwh: float
    power_kw: float
    charge_s: float


@dataclass(frozen=True)
class Assessment:
    """Pairs of driver and resource, a column each."""

    driver: Indices
    resource: Indices
    cost: Floats
    missed: Floats
    """The third part of the cost: the share of a good charge that the driver would go without."""
    waste: Floats
    """From 0 to 1: how much of the space's power this driver has no need of."""
    price: Floats
    travel_s: Floats
    drive_m: Floats
    distance_m: Floats
    """The one that the driver's limit is about: the drive, or the walk."""
    stay_s: Floats
    energy_kwh: Floats
    power_kw: Floats
    charge_s: Floats
    fits: Flags
    open: Flags
    in_range: Flags
    in_horizon: Flags
    declined: Flags
    within_price: Flags
    within_distance: Flags
    within_travel: Flags
    within_power: Flags
    at_named_station: Flags

    def __len__(self) -> int:
        return len(self.driver)

    @property
    def limits(self) -> list[Flags]:
        """Whether each limit that the driver can change is kept."""
        return [
            self.within_price,
            self.within_distance,
            self.within_travel,
            self.within_power,
            self.at_named_station,
        ]

    @property
    def feasible(self) -> Flags:
        possible = self.fits & self.open & self.in_range & self.in_horizon & ~self.declined
        return possible & np.logical_and.reduce(self.limits)

    def gain_over(self, held: "Assessment") -> Floats:
        """Row by row. Between spaces that charge alike, this is the gain in the paper's cost."""
        return (held.cost - self.cost) / (1 - held.missed)

    def charges_as_well_as(self, held: "Assessment") -> Flags:
        """Row by row: no less energy, and a charge that ends at most a few minutes later."""
        later_s = (self.travel_s + self.charge_s) - (held.travel_s + held.charge_s)
        return (self.energy_kwh >= held.energy_kwh) & (later_s <= LATER_FINISH_S)

    def take(self, rows: Indices | Flags | Sequence[int]) -> "Assessment":
        chosen = np.asarray(rows)
        if not chosen.size:
            return NO_PAIRS
        chosen = chosen.nonzero()[0] if chosen.dtype == bool else chosen.astype(np.intp, copy=False)
        return Assessment(*[column[chosen] for column in _columns_of(self)])

    @staticmethod
    def join(parts: Sequence["Assessment"]) -> "Assessment":
        parts = [part for part in parts if len(part)] or [NO_PAIRS]
        if len(parts) == 1:
            return parts[0]
        return Assessment(*map(np.concatenate, zip(*map(_columns_of, parts), strict=True)))


_columns_of = attrgetter(*(column.name for column in fields(Assessment)))
_DTYPES = {Indices: np.intp, Floats: np.float64, Flags: np.bool_}
NO_PAIRS = Assessment(*(np.zeros(0, _DTYPES[column.type]) for column in fields(Assessment)))  # type: ignore[index]
