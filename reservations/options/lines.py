"""Lines: who waits for which resource, for how long, and whether waiting beats a space that is free now."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from reservations.options.assessment import NO_PAIRS, Assessment, Flags
from reservations.options.exposure import exposure
from reservations.options.forecast import Basis, Occupant
from reservations.options.outlook import FUTURES, Queue
from reservations.options.parties import WAITING
from reservations.options.pricing import Indices
from reservations.options.scene import Scene
from reservations.options.search import nearest_fitting
from reservations.options.steering import longest_trip_s, nuisance, on_foot_s
from stations.geo import Floats

# Each driver is compared with this many of the nearest full resources, and with more if none of those suits.
NEAREST = 10
WIDEST = 200
DRIVERS_PER_BATCH = 500
# A driver changes line only for a gain of this much in `burden`, so that a wobbling forecast moves nobody.
WORTH_LEAVING = 0.4
# For the sake of other drivers, nobody is put in a line that is worse for them by more than this much waiting.
MOST_WAITED_S = 600
# A driver should be at the station this long before the earliest that a space is likely to come free.
EARLY_S = 300
NO_PROGRESS_S = 300
# Less than this off the drive is noise, and with less than this left they are there.
PROGRESS_S = 5
ARRIVED_S = 45


class Place(NamedTuple):
    """Times are seconds from now. A space comes free for this driver between the two bounds four times in five."""

    resource: int
    number: int
    expected_s: float
    earliest_s: float
    latest_s: float
    travel_s: float
    power_kw: float
    price: float
    price_known: bool = True

    @property
    def set_off_s(self) -> float:
        return max(0, self.earliest_s - EARLY_S - self.travel_s)


class Burdens:
    """Compares a line with a free space: the cost, and the time until the driver is plugged in.

    A space that charges half as well counts double, so a driver will wait long for a rapid sooner than
    spend all day at a slow post.
    """

    def __init__(self, scene: Scene, pairs: Assessment, *, steered: bool = True) -> None:
        """Unless `steered`, it is the driver's own view, without what the city adds."""
        kept = 1 - pairs.missed
        self._scene = scene
        self._pairs = pairs
        self._per_second = 1 / longest_trip_s(scene)[pairs.driver] / kept
        papers_cost = (pairs.cost - pairs.missed) / kept
        self._fixed = (1 + papers_cost) / kept + on_foot_s(scene, pairs) * self._per_second
        self._fixed += exposure(scene, pairs, longest_trip_s(scene)) / kept
        if steered:
            self._fixed += np.minimum(nuisance(scene, pairs) / kept, MOST_WAITED_S * self._per_second)

    def of(self, rows: Indices | slice, wait_s: Floats | None) -> Floats:
        """`wait_s` has a row for each of these pairs, with its wait in every future. None is no wait.

        The burden is infinite where the station would close before the stay was over.
        """
        pairs = self._pairs
        if wait_s is None:
            return self._fixed[rows] + pairs.travel_s[rows] * self._per_second[rows]
        to_space_s = np.maximum(wait_s, pairs.travel_s[rows, None]).mean(axis=1)
        is_open = self._scene.open_for(
            pairs.driver[rows], pairs.resource[rows], to_space_s, pairs.stay_s[rows]
        )
        return np.where(is_open, self._fixed[rows] + to_space_s * self._per_second[rows], np.inf)


def burden(scene: Scene, pairs: Assessment, wait_s: Floats | None = None, *, steered: bool = True) -> Floats:
    return Burdens(scene, pairs, steered=steered).of(slice(None), wait_s)


def as_occupant(scene: Scene, pairs: Assessment, row: int) -> Occupant:
    if scene.drivers[pairs.driver[row]].stay_s is None:
        return Occupant(-pairs.travel_s[row], Basis.CHARGE, max(pairs.charge_s[row], 1))
    return Occupant(-pairs.travel_s[row], Basis.NAMED, pairs.stay_s[row])


def has_stalled(scene: Scene, pairs: Assessment, row: int) -> bool:
    driver = scene.drivers[pairs.driver[row]]
    return driver.no_progress_s >= NO_PROGRESS_S and not has_progressed(
        driver.best_travel_s, pairs.travel_s[row]
    )


def has_progressed(best_travel_s: float, travel_s: float) -> bool:
    return travel_s <= max(ARRIVED_S, best_travel_s - PROGRESS_S)


def keeps_place(pairs: Assessment) -> Flags:
    """Like a holder, a driver in line may drift past their distance limits."""
    possible = pairs.fits & pairs.open & pairs.in_range & pairs.in_horizon & ~pairs.declined
    return possible & pairs.within_price & pairs.within_power & pairs.at_named_station


class Entry(NamedTuple):
    """A driver in a line, as a row of some assessment. Entries sort in the order of serving."""

    not_displaced: bool
    driver: int
    car: Occupant
    pairs: Assessment
    row: int


class Lines:
    """The lines of a scene, which a decision then changes. Drivers are in the order in which they asked."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.entries: dict[int, list[Entry]] = defaultdict(list)
        self.resource_of: dict[int, int] = {}
        # Those who have been given a space since the scene was taken.
        self._served: dict[int, list[Occupant]] = defaultdict(list)
        self._waits: dict[int, tuple[list[Floats], Queue]] = {}
        lined = np.flatnonzero((scene.lines != WAITING) & (scene.holds == WAITING))
        own = scene.assess(lined, scene.lines[lined])
        self.own = own.take(keeps_place(own) & scene.spaces.offerable[own.resource])
        scene.outlook.prepare(self.own.resource.tolist())
        for row in range(len(self.own)):
            self.join(self.own, row)
        if scene.spaces.closed_at.size or scene.admission:
            self._send_away_before_closing()

    def _send_away_before_closing(self) -> None:
        """A place is false hope once even an early departure would leave too little time for the stay."""
        own = self.own
        for row, i in enumerate(own.driver.tolist()):
            resource = self.scene.resources[own.resource[row]]
            if resource.closed or resource.keeping:
                soonest_s = max(np.sort(self.wait_of(i))[FUTURES // 10], own.travel_s[row])
                pair = own.take([row])
                if not self.scene.open_for(pair.driver, pair.resource, np.array([soonest_s]), pair.stay_s)[0]:
                    self.leave(i)
        self.own = own.take([i in self.resource_of for i in own.driver.tolist()])

    def join(self, pairs: Assessment, row: int) -> None:
        i = int(pairs.driver[row])
        j = int(pairs.resource[row])
        self.leave(i)
        entry = Entry(not self.scene.cars.displaced[i], i, as_occupant(self.scene, pairs, row), pairs, row)
        line = self.entries[j]
        if j in self._waits and not (line and entry[:2] < line[-1][:2]):
            waits, tail = self._waits[j]
            waits.append(tail.join(entry.car))
        else:
            self._waits.pop(j, None)
        line.append(entry)
        line.sort(key=lambda each: each[:2])
        self.resource_of[i] = j

    def leave(self, i: int) -> None:
        if (j := self.resource_of.pop(i, None)) is not None:
            self.entries[j] = [entry for entry in self.entries[j] if entry.driver != i]
            self._waits.pop(j, None)

    def serve(self, pairs: Assessment, rows: Iterable[int]) -> None:
        """These drivers have been given a space, which puts off the wait of all behind them."""
        for row in rows:
            j = int(pairs.resource[row])
            self.leave(int(pairs.driver[row]))
            self._served[j].append(as_occupant(self.scene, pairs, row))
            self._waits.pop(j, None)

    def head(self, j: int) -> Queue:
        """The resource as its line finds it."""
        queue = self.scene.outlook.queue(j, max(self.scene.spaces.count[j], 1), self.scene.free[j])
        for car in self._served.get(j, ()):
            queue.join(car)
        return queue

    def tail(self, j: int) -> Queue:
        return self._play(j)[1]

    def wait_of(self, i: int) -> Floats:
        j = self.resource_of[i]
        return self._play(j)[0][[entry.driver for entry in self.entries[j]].index(i)]

    def _play(self, j: int) -> tuple[list[Floats], Queue]:
        if j not in self._waits:
            queue = self.head(j)
            self._waits[j] = [queue.join(entry.car) for entry in self.entries[j]], queue
        return self._waits[j]

    def own_burdens(self, drivers: Indices, *, margin: float = 0, steered: bool = True) -> Floats:
        """The burden of each driver's place, less the `margin`. Set for these drivers only."""
        burdens = np.full(len(self.scene.drivers), np.inf)
        wanted = set(drivers.tolist())
        lined = self.own.driver.tolist()
        own = self.own.take([i in wanted and self.resource_of.get(i) == self.scene.lines[i] for i in lined])
        if len(own):
            wait_s = np.array([self.wait_of(i) for i in own.driver.tolist()])
            burdens[own.driver] = burden(self.scene, own, wait_s, steered=steered) - margin / (1 - own.missed)
        return burdens

    def better_than(
        self, pairs: Assessment, to_beat: Floats, *, steered: bool = True
    ) -> tuple[Assessment, Floats]:
        """Those of these lines whose end is a lighter burden than the driver has `to_beat`, with their burdens."""
        burdens = Burdens(self.scene, pairs, steered=steered)
        # Most lose even with no wait at all, and need no forecast.
        rows = np.flatnonzero(burdens.of(slice(None), None) < to_beat[pairs.driver])
        resources, which = np.unique(pairs.resource[rows], return_inverse=True)
        self.scene.outlook.prepare(resources.tolist())
        wait_s = np.array([self.tail(j).wait_s for j in resources.tolist()]).reshape(-1, FUTURES)[which]
        with_wait = burdens.of(rows, wait_s)
        better = with_wait < to_beat[pairs.driver[rows]]
        return pairs.take(rows[better]), with_wait[better]

    def unplaced(self, drivers: Indices) -> Indices:
        return drivers[[i not in self.resource_of for i in drivers.tolist()]] if len(drivers) else drivers

    def open_to(self, drivers: Indices, full: Indices) -> Assessment:
        """The lines that these drivers could join. Nobody changes line in a way that would push another back."""
        if not (len(drivers) and len(full)):
            return NO_PAIRS
        pairs = _suitable(self.scene, drivers, full, NEAREST)
        if len(full) > NEAREST:
            pairs = Assessment.join(
                [
                    pairs,
                    _suitable(self.scene, self.unplaced(np.setdiff1d(drivers, pairs.driver)), full, WIDEST),
                ]
            )
        last = np.full(len(self.scene.resources), -1)
        for j, line in self.entries.items():
            last[j] = max((entry.driver for entry in line), default=-1)
        unplaced = ~np.isin(pairs.driver, list(self.resource_of))
        return pairs.take(unplaced | (last[pairs.resource] < pairs.driver))

    def places(self) -> dict[int, Place]:
        places = {}
        for j, line in self.entries.items():
            if not line:
                continue
            futures = np.sort(self._play(j)[0], axis=1)
            windows = futures[:, [FUTURES // 2, FUTURES // 10, FUTURES - 1 - FUTURES // 10]].tolist()
            for number, (entry, window) in enumerate(zip(line, windows, strict=True), 1):
                pairs = entry.pairs
                figures = [
                    float(column[entry.row]) for column in (pairs.travel_s, pairs.power_kw, pairs.price)
                ]
                known = not self.scene.resources[j].terms.estimate
                places[entry.driver] = Place(j, number, *window, *figures)._replace(price_known=known)
        return places


def _suitable(scene: Scene, drivers: Indices, full: Indices, nearest: int) -> Assessment:
    parts = []
    for start in range(0, len(drivers), DRIVERS_PER_BATCH):
        pairs = nearest_fitting(
            scene, drivers[start : start + DRIVERS_PER_BATCH], full, nearest, within_limit=True
        )
        parts.append(pairs.take(pairs.feasible))
    return Assessment.join(parts)
