"""The stations, streets and rules that a scenario plays in."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from reservations.options import Resource, Rules
from simulation.experiment.log import Session
from simulation.experiment.scenario import Prices, Scenario
from simulation.town.sprawl import on_globe
from stations.equipment import MOST_AC_KW
from stations.geo import Point
from stations.imports.reader import read
from stations.imports.records import Bay
from stations.imports.sites import merge
from stations.streets.driving import StreetRoads
from stations.streets.reading import read_streets
from stations.streets.roads import Roads, StraightRoads
from stations.terms import Rates, Terms
from stations.weekly import Period, closed_intervals

logger = logging.getLogger(__name__)

# Where a generated square is put. On the equator a degree is as long one way as the other.
ORIGIN = Point(0, 0)


class Site(NamedTuple):
    point: Point
    bays: Sequence[Bay]
    hours: Sequence[Period] = ()
    terms: Terms | None = None


@dataclass(frozen=True)
class Town:
    """A site with no terms of its own has `terms`."""

    sites: Sequence[Site]
    streets: StreetRoads | None = None
    terms: Terms = field(default_factory=Terms)
    rules: Rules = field(default_factory=Rules)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.terms.zone)

    @property
    def roads(self) -> Roads:
        return self.streets or StraightRoads(self.rules.speed_mps, self.rules.detour_factor)

    def resources(self, start: datetime, end: datetime) -> list[Resource]:
        """Empty, with the hours that they are shut between these times."""
        return [
            Resource(
                station,
                site.point,
                count,
                site.terms or self.terms,
                connectors=kind.connectors,
                max_kw=kind.max_kw,
                current=kind.current,
                level=kind.level,
                max_size=kind.max_size,
                closed=tuple(closed_intervals(site.hours, start, end, self.zone)),
            )
            for station, site in enumerate(self.sites)
            for kind, count in Counter(bay._replace(id="", label="") for bay in site.bays).items()
        ]


def ordinary(bays: Iterable[Bay]) -> list[Bay]:
    """Simulated drivers do not ask for accessible spaces, so those are left out of the capacity."""
    return [bay for bay in bays if bay.in_service and not bay.accessible]


def terms_of(prices: Prices, zone: str) -> Terms:
    amounts = {name: None if value is None else Decimal(str(value)) for name, value in asdict(prices).items()}
    growth = amounts.pop("growth")
    start_fee = amounts.pop("start_fee")
    return Terms(zone, start_fee or Decimal(0), Rates(**amounts), growth=growth)  # type: ignore[arg-type]


def town_from_files(scenario: Scenario, sessions: Sequence[Session]) -> Town:
    supply = scenario.supply
    streets = _streets(supply.streets) if supply.streets else None
    sites = _listed(supply.stations, supply.streets) if supply.stations else _logged(sessions)
    return Town(sites, streets, terms_of(scenario.tariff, supply.timezone))


def with_square(town: Town, scenario: Scenario, rng: np.random.Generator) -> Town:
    """Each seed draws its own map, so that no result hangs on one layout."""
    supply = scenario.supply
    if not supply.square_m:
        return town
    points = in_square(supply.square_m, supply.count, rng)
    if not supply.kw:
        return replace(town, sites=[Site(point, [Bay()] * supply.spaces) for point in points])
    powers = rng.choice(supply.kw, supply.count).tolist()
    sites = [Site(point, [_of_power(kw)] * supply.spaces) for point, kw in zip(points, powers, strict=True)]
    return replace(town, sites=sites)


def _of_power(kw: float) -> Bay:
    """A rapid has an AC lead too, as most in Europe do."""
    return Bay(("ccs2", "type2") if kw > MOST_AC_KW else ("type2",), kw)


def in_square(side_m: float, count: int, rng: np.random.Generator) -> list[Point]:
    return [Point(*row) for row in on_globe(rng.uniform(0, side_m, (count, 2)), ORIGIN).tolist()]


def with_additions(town: Town, scenario: Scenario) -> Town:
    added = [Site(Point(a.lat, a.lon), [Bay(a.connectors, a.kw)] * a.spaces) for a in scenario.supply.add]
    return replace(town, sites=[*town.sites, *added])


@lru_cache(maxsize=2)
def _streets(path: str) -> StreetRoads:
    return StreetRoads(read_streets(path))


@lru_cache(maxsize=2)
def _listed(path: str, streets: str) -> list[Site]:
    reading = read(path)
    if skipped := reading.skipped:
        logger.warning(
            "Rows of %s left out: %d. Row %d: %s", path, len(skipped), skipped[0].row, skipped[0].reason
        )
    records = [record for record in reading.records if record.public and not record.left_out]
    if streets and records:
        near = _streets(streets).network.near([record.point for record in records])
        records = [record for record, kept in zip(records, near, strict=True) if kept]
    merged = merge(records, reading.whole_sites)
    sites = (
        Site(site.lead.point, ordinary(bay for _, bay in site.bays()), site.lead.hours) for site in merged
    )
    return [site for site in sites if site.bays]


def _logged(sessions: Sequence[Session]) -> list[Site]:
    """A station wherever the log has sessions, with as many spaces as were ever in use at once."""
    sites = []
    for point in sorted({session.point for session in sessions}):
        here = [session for session in sessions if session.point == point]
        edges = sorted(edge for s in here for edge in ((s.starts, 1), (s.ends, -1)))
        sites.append(Site(point, [Bay()] * int(np.cumsum([step for _, step in edges]).max())))
    return sites
