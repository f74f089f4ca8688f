"""Drivers and resources at one moment, and what each resource would mean to each driver."""

from collections.abc import Sequence
from copy import copy
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from reservations.options import cost
from reservations.options.admission import Admission
from reservations.options.assessment import NO_PAIRS, Assessment, Flags, Quote
from reservations.options.charging import Charge, Wants, charge
from reservations.options.columns import (
    ANY_STATION,
    LONGEST_STAY_S,
    SHORTEST_STAY_S,
    DriverColumns,
    ResourceColumns,
)
from reservations.options.outlook import Outlook
from reservations.options.parties import Driver, Resource, Rules
from reservations.options.pricing import Indices, PriceList
from stations.geo import Floats, gaps_m
from stations.streets.roads import Roads

SLACK = 1e-9


class Scene:
    """`cars` and `spaces` are the drivers and the resources as arrays. Driver i and resource j index both."""

    def __init__(
        self,
        drivers: Sequence[Driver],
        resources: Sequence[Resource],
        rules: Rules,
        roads: Roads,
        now: datetime,
        outlook: Outlook | None = None,
    ) -> None:
        self.outlook = outlook or Outlook()
        self.resources = resources
        self.rules = rules
        self.roads = roads
        self.prices = PriceList()
        self.spaces = ResourceColumns(resources, rules, self.prices)
        self._has_groups = any(resource.keeping or resource.group_terms for resource in resources)
        self._set(now, drivers, [resource.free for resource in resources])

    def at(
        self, now: datetime, drivers: Sequence[Driver], free: ArrayLike, outlook: Outlook | None = None
    ) -> "Scene":
        """The same resources at another moment, which is far quicker than laying them out again."""
        scene = copy(self)
        scene.outlook = outlook or self.outlook
        scene._set(now, drivers, free)
        return scene

    def _set(self, now: datetime, drivers: Sequence[Driver], free: ArrayLike) -> None:
        self.now = now
        self.drivers = drivers
        self.cars = DriverColumns(drivers, self.rules, self.prices, now)
        self.admission = (
            Admission(drivers, self.resources, self.rules, self.prices, now) if self._has_groups else None
        )
        self.free = self.spaces.offerable * np.asarray(free, dtype=np.intp)
        self.holds = np.array([driver.holds for driver in drivers], dtype=np.intp)
        self.lines = np.array([driver.line for driver in drivers], dtype=np.intp)
        self._declined = np.array([self.pair(i, j) for i, d in enumerate(drivers) for j in d.declined])
        self._refused = np.array([self.pair(i, j) for i, d in enumerate(drivers) for j in d.refused])

    def pair(self, i: Indices | int, j: Indices | int) -> Indices:
        """One number for a driver and a resource together."""
        return np.asarray(i * len(self.resources) + j)

    def fits(self, i: Indices, j: Indices) -> Flags:
        cars = self.cars
        spaces = self.spaces
        fits = (cars.plugs[i] & spaces.plugs[j] != 0) & (cars.size[i] <= spaces.max_size[j])
        fits &= cars.accessible[i] == spaces.accessible[j]
        if self.admission:
            fits &= self.admission.exists(i, j)
        return fits & ~np.isin(self.pair(i, j), self._refused) if self._refused.size else fits

    def at_named_station(self, i: Indices, j: Indices) -> Flags:
        named = self.cars.station[i]
        return (named == ANY_STATION) | (named == self.spaces.station[j])

    def assess(self, drivers: ArrayLike, resources: ArrayLike) -> Assessment:
        """The cost, and each rule of feasibility, for these pairs."""
        i = np.asarray(drivers, dtype=np.intp)
        j = np.asarray(resources, dtype=np.intp)
        if not len(i):
            return NO_PAIRS
        cars = self.cars
        travel_s, drive_m = self.roads.drive(cars.position, self.spaces.point, i, j)
        distance_m = drive_m.copy()
        if (walks := np.flatnonzero(cars.walks[i])).size:
            distance_m[walks] = self._walk_m(i[walks], j[walks])

        wants = Wants(*(column[i] for column in cars.wants))
        best = Charge(*(column[i] for column in cars.best_charge))
        plug_ac_kw, plug_dc_kw = self.spaces.plug_kw(cars.plug_sets, cars.plug_set[i], j)
        got = charge(wants, plug_ac_kw, plug_dc_kw, cars.longest_stay_s[i])
        until_charged_s = np.clip(np.ceil(got.charge_s / 60 - SLACK) * 60, SHORTEST_STAY_S, LONGEST_STAY_S)
        stay_s = np.where(np.isnan(wants.stay_s), until_charged_s, wants.stay_s)
        energy_kwh = got.energy_kwh.round(3)
        price, per_kwh = self.prices.expected(
            self.now, self._terms(i, j), cars.held_s[i], travel_s, stay_s, energy_kwh, got.charge_s
        )

        dearness = cost.share(price, cars.max_price[i])
        missed = waste = np.zeros(len(i))
        if self.rules.weigh_charge:
            # Less energy must never look cheaper, so what falls short is counted as if it were bought.
            short = per_kwh * np.maximum(best.energy_kwh - got.energy_kwh, 0)
            dearness = np.maximum(dearness, np.minimum(cost.share(price + short, cars.max_price[i]), 1))
            missed = cost.missed_share(wants, got, best)
            waste = cost.waste_share(wants, got, self.spaces.kw[j], self.spaces.has_dc[j])
        return Assessment(
            driver=i,
            resource=j,
            cost=cost.total_cost(
                cars.price_weight[i], dearness, self._remoteness(i, distance_m, travel_s), missed
            ),
            missed=missed,
            waste=waste,
            price=price,
            travel_s=travel_s,
            drive_m=drive_m,
            distance_m=distance_m,
            stay_s=stay_s,
            energy_kwh=energy_kwh,
            power_kw=got.power_kw,
            charge_s=got.charge_s,
            fits=self.fits(i, j),
            open=self.open_for(i, j, travel_s, stay_s),
            in_range=drive_m <= cars.range_m[i],
            in_horizon=travel_s <= np.minimum(self.rules.horizon_s, cars.hold_left_s)[i],
            declined=np.isin(self.pair(i, j), self._declined)
            if self._declined.size
            else np.zeros(len(i), bool),
            within_price=price <= cars.max_price[i] + SLACK,
            within_distance=distance_m <= cars.max_distance_m[i],
            within_travel=travel_s <= cars.max_travel_s[i],
            within_power=np.maximum(plug_ac_kw, plug_dc_kw) >= cars.min_kw[i],
            at_named_station=self.at_named_station(i, j),
        )

    def quotes(self, pairs: Assessment) -> list[Quote]:
        i = pairs.driver
        walks_m = self._walk_m(i, pairs.resource).tolist()
        terms = self._terms(i, pairs.resource).tolist()
        figures = (
            pairs.cost,
            pairs.price,
            pairs.travel_s,
            pairs.drive_m,
            pairs.stay_s,
            pairs.energy_kwh,
            pairs.power_kw,
            pairs.charge_s,
        )
        return [
            Quote(
                self.prices.terms[terms[row]],
                walks_m[row] if self.cars.has_destination[i[row]] else None,
                *values,
            )
            for row, values in enumerate(np.column_stack(figures).tolist())
        ]

    def open_for(self, i: Indices, j: Indices, arrives_s: Floats, stay_s: Floats) -> Flags:
        is_open = (
            self.admission.allows(i, j, arrives_s, stay_s) if self.admission else np.ones(len(j), dtype=bool)
        )
        for shuts_s, reopens_s in self.spaces.closed_at - self.now.timestamp():
            rows = np.flatnonzero(shuts_s[j] < arrives_s + stay_s)
            is_open[rows[reopens_s[j[rows]] > arrives_s[rows]]] = False
        return is_open

    def _remoteness(self, i: Indices, distance_m: Floats, travel_s: Floats) -> Floats:
        cars = self.cars
        by_distance = cost.share(distance_m, cars.max_distance_m[i])
        if not cars.weighs_time.any():
            return by_distance
        return np.where(cars.weighs_time[i], cost.share(travel_s, cars.max_travel_s[i]), by_distance)

    def _walk_m(self, i: Indices, j: Indices) -> Floats:
        return gaps_m(self.cars.destination_xyz[i], self.spaces.xyz[j]) * self.rules.detour_factor

    def _terms(self, i: Indices, j: Indices) -> Indices:
        fixed = self.cars.held_terms[i]
        today = self.spaces.terms[j]
        if self.admission:
            today = self.admission.terms(i, j, otherwise=today)
        return np.where((fixed >= 0) & (self.holds[i] == j), fixed, today)
