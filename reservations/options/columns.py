"""Drivers and resources laid out as arrays, an entry each."""

from collections.abc import Sequence
from datetime import datetime
from functools import cache
from math import inf, nan

import numpy as np

from reservations.options import charging
from reservations.options.parties import Driver, Resource, Rules
from reservations.options.pricing import PriceList
from stations.equipment import CONNECTORS, SIZES, outlets
from stations.geo import Floats, to_xyz

SIZE_RANKS = {size: rank for rank, size in enumerate(SIZES)}
ANY_STATION = -1
# A driver who names no length of stay is expected to stay until charged, within these bounds.
SHORTEST_STAY_S = 1800
LONGEST_STAY_S = 12 * 3600
# Closing times are read this much further ahead, for stays that would begin after a wait in line.
LONGEST_WAIT_S = 12 * 3600


@cache
def plug_bits(connectors: tuple[str, ...]) -> int:
    """A space whose plugs are unknown takes any car."""
    return sum(1 << bit for bit, name in enumerate(CONNECTORS) if name in connectors or not connectors)


def _given(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


class ResourceColumns:
    def __init__(self, resources: Sequence[Resource], rules: Rules, prices: PriceList) -> None:
        self.point = np.array([r.point for r in resources], dtype=float).reshape(-1, 2)
        self.xyz = to_xyz(self.point)
        self.station = np.array([r.station for r in resources], dtype=np.intp)
        self.count = np.array([r.free + r.busy for r in resources], dtype=np.intp)
        self.offerable = np.array([r.offerable for r in resources], dtype=bool)
        self.accessible = np.array([r.accessible for r in resources], dtype=bool)
        self.charger_holds = np.array([r.charger_holds for r in resources], dtype=bool)
        self.protected = np.array([r.protected for r in resources], dtype=bool)
        self.from_feed = np.array([r.from_feed for r in resources], dtype=bool)
        self.terms = np.array([prices.number(r.terms) for r in resources], dtype=np.intp)
        self.plugs = np.array([plug_bits(r.connectors) for r in resources], dtype=np.intp)
        self.max_size = np.array([SIZE_RANKS[r.max_size] for r in resources], dtype=np.intp)

        # A city has few kinds of space, so power is worked out for each kind.
        each = [outlets(r.connectors, r.max_kw, r.current, r.level, rules.default_kw) for r in resources]
        self._kinds = {kind: number for number, kind in enumerate(dict.fromkeys(each))}
        self._kind = np.array([self._kinds[kind] for kind in each], dtype=np.intp)
        self._plug_kw: dict[tuple[str, ...], list[tuple[float, float]]] = {}
        self.kw = np.array([max(outlet.kw for outlet in kind) for kind in self._kinds])[self._kind]
        self.has_dc = np.array([any(outlet.dc for outlet in kind) for kind in self._kinds], dtype=bool)[
            self._kind
        ]

        most_closures = max((len(r.closed) for r in resources), default=0)
        self.closed_at = np.full((most_closures, 2, len(resources)), inf)
        for j, resource in enumerate(resources):
            for k, interval in enumerate(resource.closed):
                self.closed_at[k, :, j] = [moment.timestamp() for moment in interval]

    def plug_kw(self, plug_sets: Sequence[tuple[str, ...]], which: np.ndarray, j: np.ndarray) -> Floats:
        """Two rows: the AC and the DC that each resource `j` gives through the connectors `plug_sets[which]`."""
        for connectors in plug_sets:
            if connectors not in self._plug_kw:
                self._plug_kw[connectors] = [charging.plug_kw(connectors, kind) for kind in self._kinds]
        return np.array([self._plug_kw[connectors] for connectors in plug_sets])[which, self._kind[j]].T


class DriverColumns:
    def __init__(self, drivers: Sequence[Driver], rules: Rules, prices: PriceList, now: datetime) -> None:
        def column(values: list, kind: type = float) -> np.ndarray:
            return np.array(values, dtype=kind)

        places = column([(*d.position, *(d.destination or d.position)) for d in drivers]).reshape(-1, 4)
        xyz = to_xyz(places)
        self.position = places[:, :2]
        self.position_xyz = xyz[::2]
        self.destination_xyz = xyz[1::2]
        self.has_destination = column([d.destination is not None for d in drivers], bool)
        self.walks = column([d.walks for d in drivers], bool)
        # The place that their distance is measured from.
        self.anchor_xyz = np.where(self.walks[:, None], self.destination_xyz, self.position_xyz)

        self.weighs_time = column([d.weighs_time for d in drivers], bool)
        self.price_weight = column([d.price_weight for d in drivers])
        self.max_distance_m = column([d.distance_limit_m(rules) for d in drivers])
        self.max_travel_s = column([_given(d.max_travel_s, inf) for d in drivers])
        self.max_price = column([_given(d.max_price, rules.max_price) for d in drivers])
        self.range_m = column([_given(d.range_m, inf) for d in drivers])
        self.min_kw = column([d.min_kw or 0 for d in drivers])
        self.station = column([_given(d.station, ANY_STATION) for d in drivers], np.intp)
        self.accessible = column([d.accessible for d in drivers], bool)

        self.plug_sets = list(dict.fromkeys(d.connectors for d in drivers))
        numbers = {connectors: number for number, connectors in enumerate(self.plug_sets)}
        self.plug_set = column([numbers[d.connectors] for d in drivers], np.intp)
        self.plugs = column([plug_bits(d.connectors) for d in drivers], np.intp)
        self.size = column([SIZE_RANKS[d.size] for d in drivers], np.intp)
        self.wants = charging.Wants(*column([_wants(d, rules) for d in drivers]).reshape(-1, 5).T)
        self.longest_stay_s = np.where(np.isnan(self.wants.stay_s), LONGEST_STAY_S, self.wants.stay_s)
        self.best_charge = charging.charge(
            self.wants, self.wants.ac_kw, self.wants.dc_kw, self.longest_stay_s
        )

        self.displaced = column([d.displaced for d in drivers], bool)
        self.held_terms = column([prices.number(d.held_terms) for d in drivers], np.intp)
        self.held_s = column([max(0, (now - (d.reserved_since or now)).total_seconds()) for d in drivers])
        self.hold_left_s = rules.max_hold_s - self.held_s - column([d.held_before_s for d in drivers])


def _wants(driver: Driver, rules: Rules) -> tuple[float, ...]:
    """One entry of `Wants`. No charge is larger than the battery, and no unknown battery too small for it."""
    energy_kwh = min(_given(driver.energy_kwh, rules.default_energy_kwh), driver.battery_kwh or inf)
    battery_kwh = driver.battery_kwh or max(
        charging.USUAL_BATTERY_KWH, energy_kwh / (1 - charging.ARRIVES_AT)
    )
    ac_kw = driver.max_ac_kw or charging.USUAL_CAR_AC_KW
    dc_kw = (driver.max_dc_kw or charging.USUAL_CAR_DC_KW) if charging.takes_dc(driver.connectors) else 0
    return ac_kw, dc_kw, battery_kwh, energy_kwh, _given(driver.stay_s, nan)
