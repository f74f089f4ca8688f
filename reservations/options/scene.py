"""The cost function (6) and the rules of feasibility, over arrays of pairs."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cache
from math import inf, nan
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reservations.options.parties import Driver, Resource, Rules
from reservations.options.pricing import Indices, PriceList
from stations.equipment import CONNECTORS, SIZES
from stations.geo import Floats, gaps_m, to_xyz
from stations.streets.roads import Roads
from stations.terms import Terms

Flags = NDArray[np.bool_]

# A driver who names no length of stay is expected to stay until charged, within these bounds.
SHORTEST_STAY_S = 1800
LONGEST_STAY_S = 12 * 3600
SIZE_RANKS = {size: rank for rank, size in enumerate(SIZES)}
SLACK = 1e-9


@dataclass(frozen=True)
class Quote:
    """One driver at one resource."""

    terms: Terms
    cost: float
    price: float
    travel_s: float
    drive_m: float
    walk_m: float | None
    stay_s: float
    energy_kwh: float


@dataclass(frozen=True)
class Assessment:
    """Pairs of driver and resource, a column each. `distance_m` is the one that the driver's limit is about."""

    driver: Indices
    resource: Indices
    cost: Floats
    price: Floats
    travel_s: Floats
    drive_m: Floats
    distance_m: Floats
    stay_s: Floats
    energy_kwh: Floats
    fits: Flags
    open: Flags
    in_range: Flags
    in_horizon: Flags
    declined: Flags
    within_price: Flags
    within_distance: Flags
    within_travel: Flags

    def __len__(self) -> int:
        return len(self.driver)

    @property
    def feasible(self) -> Flags:
        possible = self.fits & self.open & self.in_range & self.in_horizon & ~self.declined
        return possible & self.within_price & self.within_distance & self.within_travel

    def take(self, rows: Indices | Flags) -> "Assessment":
        rows = rows.nonzero()[0] if rows.dtype == bool else rows
        return Assessment(*[column[rows] for column in _columns_of(self)])

    @staticmethod
    def join(parts: Sequence["Assessment"]) -> "Assessment":
        parts = [part for part in parts if len(part)] or [NO_PAIRS]
        if len(parts) == 1:
            return parts[0]
        return Assessment(*(np.concatenate([getattr(part, column) for part in parts]) for column in COLUMNS))


COLUMNS = [column.name for column in fields(Assessment)]
_columns_of = attrgetter(*COLUMNS)
NO_PAIRS = Assessment(*np.zeros((2, 0), np.intp), *np.zeros((7, 0)), *np.zeros((8, 0), bool))


@cache
def plug_bits(connectors: tuple[str, ...]) -> int:
    """A space whose plugs are unknown takes any car."""
    return sum(1 << bit for bit, name in enumerate(CONNECTORS) if name in connectors or not connectors)


def _columns(rows: list[Any], count: int, kind: type) -> NDArray[Any]:
    return np.array(rows, dtype=kind).reshape(-1, count).T.copy()


def share(amount: Floats, limit: Floats) -> Floats:
    """A limit of zero admits only zero, which then costs nothing."""
    return amount / np.maximum(limit, 1e-6)


class Scene:
    """Drivers and resources at one moment."""

    def __init__(
        self,
        drivers: Sequence[Driver],
        resources: Sequence[Resource],
        rules: Rules,
        roads: Roads,
        now: datetime,
    ) -> None:
        self.resources = resources
        self.rules = rules
        self.roads = roads
        self.prices = PriceList()
        self._lay_out_resources()
        self._lay_out_drivers(drivers, now)

    def at(self, now: datetime, drivers: Sequence[Driver], free: ArrayLike) -> "Scene":
        """The same resources at another moment, which is far quicker than laying them out again."""
        scene = copy(self)
        scene.free = self.offerable * free
        scene._lay_out_drivers(drivers, now)
        return scene

    def _lay_out_drivers(self, drivers: Sequence[Driver], now: datetime) -> None:
        self.drivers = drivers
        self.now = now
        rules = self.rules
        self.position = np.array([(*d.position, *(d.destination or d.position)) for d in drivers]).reshape(
            -1, 4
        )
        xyz = to_xyz(self.position)
        self.position = self.position[:, :2]
        self.position_xyz = xyz[::2]
        self.destination_xyz = xyz[1::2]
        self.has_destination, self.walks, self.weighs_time, self.displaced, self.needs_accessible = _columns(
            [(d.destination is not None, d.walks, d.weighs_time, d.displaced, d.accessible) for d in drivers],
            5,
            bool,
        )
        self.anchor_xyz = np.where(self.walks[:, None], self.destination_xyz, self.position_xyz)
        self.max_distance_m, self.max_travel_s, self.max_price, self.range_m, self.energy_kwh, self.stay_s = (
            _columns(
                [
                    (
                        d.distance_limit_m(rules),
                        inf if d.max_travel_s is None else d.max_travel_s,
                        rules.max_price if d.max_price is None else d.max_price,
                        inf if d.range_m is None else d.range_m,
                        rules.default_energy_kwh if d.energy_kwh is None else d.energy_kwh,
                        nan if d.stay_s is None else d.stay_s,
                    )
                    for d in drivers
                ],
                6,
                float,
            )
        )
        self.price_weight, self.held_s = _columns(
            [
                (d.price_weight, max(0, (now - d.reserved_since).total_seconds()) if d.reserved_since else 0)
                for d in drivers
            ],
            2,
            float,
        )
        self.holds, self.held_terms, self.plugs, self.size = _columns(
            [
                (d.holds, self.prices.number(d.held_terms), plug_bits(d.connectors), SIZE_RANKS[d.size])
                for d in drivers
            ],
            4,
            np.intp,
        )
        self.declined = np.array([self._pair(i, j) for i, d in enumerate(drivers) for j in d.declined])
        self.refused = np.array([self._pair(i, j) for i, d in enumerate(drivers) for j in d.refused])

    def _lay_out_resources(self) -> None:
        resources = self.resources
        self.point = np.array([r.point for r in resources], dtype=float).reshape(-1, 2)
        self.point_xyz = to_xyz(self.point)
        self.offerable, self.accessible, self.charger_holds = _columns(
            [(r.offerable, r.accessible, r.charger_holds) for r in resources], 3, bool
        )
        self.station, self.terms, self.sockets, self.max_size = _columns(
            [
                (r.station, self.prices.number(r.terms), plug_bits(r.connectors), SIZE_RANKS[r.max_size])
                for r in resources
            ],
            4,
            np.intp,
        )
        self.free = np.array([r.free for r in resources], dtype=np.intp) * self.offerable
        self.kw = np.array([r.max_kw or self.rules.default_kw for r in resources], dtype=float)
        self.closed_at = np.full((max((len(r.closed) for r in resources), default=0), 2, len(resources)), inf)
        for j, resource in enumerate(resources):
            for k, interval in enumerate(resource.closed):
                self.closed_at[k, :, j] = [moment.timestamp() for moment in interval]

    def _pair(self, driver: ArrayLike, resource: ArrayLike) -> NDArray[np.int64]:
        return np.asarray(driver) * len(self.resources) + np.asarray(resource)

    def fits(self, i: Indices, j: Indices) -> Flags:
        """Connector, size and accessibility match, and the resource's charger has not refused this driver."""
        fits = ((self.plugs[i] & self.sockets[j]) != 0) & (self.size[i] <= self.max_size[j])
        fits &= self.needs_accessible[i] == self.accessible[j]
        return fits & ~np.isin(self._pair(i, j), self.refused) if self.refused.size else fits

    def assess(self, drivers: ArrayLike, resources: ArrayLike) -> Assessment:
        """J = λ·price/M + (1 − λ)·distance/D, and each rule of feasibility, for these pairs."""
        i = np.asarray(drivers, dtype=np.intp)
        j = np.asarray(resources, dtype=np.intp)
        if not len(i):
            return NO_PAIRS
        travel_s, drive_m = self.roads.drive(self.position, self.point, i, j)
        distance_m = drive_m.copy()
        if (walks := np.flatnonzero(self.walks[i])).size:
            distance_m[walks] = self._walk_m(i[walks], j[walks])
        stay_s, energy_kwh = self._stay(i, j)
        price = self.prices.expected(
            self.now, self._terms(i, j), self.held_s[i], travel_s, stay_s, energy_kwh
        )
        max_price = self.max_price[i]
        max_distance_m = self.max_distance_m[i]
        max_travel_s = self.max_travel_s[i]
        remoteness = share(distance_m, max_distance_m)
        if self.weighs_time.any():
            remoteness = np.where(self.weighs_time[i], share(travel_s, max_travel_s), remoteness)
        weight = self.price_weight[i]
        return Assessment(
            driver=i,
            resource=j,
            cost=weight * share(price, max_price) + (1 - weight) * remoteness,
            price=price,
            travel_s=travel_s,
            drive_m=drive_m,
            distance_m=distance_m,
            stay_s=stay_s,
            energy_kwh=energy_kwh,
            fits=self.fits(i, j),
            open=self._open(j, travel_s, stay_s),
            in_range=drive_m <= self.range_m[i],
            in_horizon=travel_s <= np.minimum(self.rules.horizon_s, self.rules.max_hold_s - self.held_s)[i],
            declined=np.isin(self._pair(i, j), self.declined)
            if self.declined.size
            else np.zeros(len(i), bool),
            within_price=price <= max_price + SLACK,
            within_distance=distance_m <= max_distance_m,
            within_travel=travel_s <= max_travel_s,
        )

    def quotes(self, pairs: Assessment) -> list[Quote]:
        i = pairs.driver
        j = pairs.resource
        walk_m = np.where(self.has_destination[i], self._walk_m(i, j), None)  # type: ignore[call-overload]
        columns = (
            pairs.cost,
            pairs.price,
            pairs.travel_s,
            pairs.drive_m,
            walk_m,
            pairs.stay_s,
            pairs.energy_kwh,
        )
        rows = zip(self._terms(i, j), *(column.tolist() for column in columns), strict=True)
        return [Quote(self.prices.terms[terms], *figures) for terms, *figures in rows]

    def _walk_m(self, i: Indices, j: Indices) -> Floats:
        return gaps_m(self.destination_xyz[i], self.point_xyz[j]) * self.rules.detour_factor

    def _terms(self, i: Indices, j: Indices) -> Indices:
        fixed = self.held_terms[i]
        return np.where((fixed >= 0) & (self.holds[i] == j), fixed, self.terms[j])

    def _stay(self, i: Indices, j: Indices) -> tuple[Floats, Floats]:
        wanted_kwh = self.energy_kwh[i]
        kw = self.kw[j]
        stated_s = self.stay_s[i]
        stay_s = stated_s
        unstated = np.isnan(stated_s)
        if unstated.any():
            until_charged_s = np.clip(np.ceil(wanted_kwh / kw * 60) * 60, SHORTEST_STAY_S, LONGEST_STAY_S)
            stay_s = np.where(unstated, until_charged_s, stated_s)
        return stay_s, np.minimum(wanted_kwh, kw * stay_s / 3600).round(3)

    def _open(self, j: Indices, travel_s: Floats, stay_s: Floats) -> Flags:
        is_open = np.ones(len(j), dtype=bool)
        for shuts_s, reopens_s in self.closed_at - self.now.timestamp():
            rows = np.flatnonzero(shuts_s[j] < travel_s + stay_s)
            is_open[rows[reopens_s[j[rows]] > travel_s[rows]]] = False
        return is_open
