"""Drivers, resources and a region's rules as plain values."""

from dataclasses import dataclass, replace
from datetime import datetime

from stations.geo import Point
from stations.groups.rule import Keeping
from stations.terms import Terms
from stations.weekly import Interval

WAITING = -1


@dataclass(frozen=True)
class Rules:
    """The policy that bears on a decision. Each is the field of the same name on a region."""

    tau_s: float = 15
    horizon_s: float = 1200
    max_hold_s: float = 2700
    grace_s: float = 300
    move_pause_s: float = 180
    min_gain: float = 0.05
    approach_radius_m: float = 100
    entry_limit: int = 0
    speed_mps: float = 8
    detour_factor: float = 1.3
    max_price: float = 100
    max_distance_m: float = 10_000
    max_walk_m: float = 1500
    default_energy_kwh: float = 20
    default_kw: float = 7
    empty_price_factor: float = 1
    full_price_factor: float = 1
    weigh_charge: bool = True
    lines: bool = True
    bookable_share: float = 0.5

    @property
    def paper_only(self) -> bool:
        """Cassandras and Geng's rule alone: a driver waits for the next decision unless they are urgent."""
        return not (self.weigh_charge or self.lines)

    def as_in_the_paper(self) -> "Rules":
        return replace(self, weigh_charge=False, lines=False)


@dataclass(slots=True)
class Driver:
    """A request as it stands now. Resources are named by their place in the scene's list."""

    position: Point
    destination: Point | None = None
    near_destination: bool = False
    max_price: float | None = None
    max_distance_m: float | None = None
    max_travel_s: float | None = None
    price_weight: float = 0.5
    connectors: tuple[str, ...] = ("type2",)
    size: str = "car"
    accessible: bool = False
    energy_kwh: float | None = None
    stay_s: float | None = None
    range_m: float | None = None
    max_ac_kw: float | None = None
    max_dc_kw: float | None = None
    battery_kwh: float | None = None
    station: int | None = None
    min_kw: float | None = None
    declined: frozenset[int] = frozenset()
    refused: frozenset[int] = frozenset()
    displaced: bool = False
    # The ids of the groups that they are a member of.
    groups: frozenset[int] = frozenset()

    # The resource in whose line they have a place.
    line: int = WAITING
    # Their shortest drive to it so far, and for how long they should have been bettering that.
    best_travel_s: float = 0
    no_progress_s: float = 0
    # Would rather have any free space than wait for a better one.
    take_free: bool = False

    holds: int = WAITING
    held_terms: Terms | None = None
    reserved_since: datetime | None = None
    # Time held before this request, which counts towards the longest reservation.
    held_before_s: float = 0
    movable: bool = True
    auto_accept: bool = False
    # Would notice a change of station: their position is fresh and our app is in front of them.
    attentive: bool = True
    # Their phone has been silent for so long that they may have gone home.
    silent: bool = False

    @property
    def walks(self) -> bool:
        """Whether their distance is the walk from the space, and not the drive to it."""
        return self.near_destination and self.destination is not None

    @property
    def anchor(self) -> Point:
        """The place that their distance is measured from."""
        return self.destination if self.near_destination and self.destination else self.position

    def distance_limit_m(self, rules: Rules) -> float:
        if self.max_distance_m is not None:
            return self.max_distance_m
        return rules.max_walk_m if self.walks else rules.max_distance_m

    @property
    def weighs_time(self) -> bool:
        """Equation (3): a driver who limits only their driving time is weighed by it, in place of distance."""
        return self.max_travel_s is not None and self.max_distance_m is None and not self.walks


@dataclass(slots=True)
class Resource:
    """The interchangeable spaces of a station. `free` leaves out those that the scene's drivers hold."""

    station: int
    point: Point
    free: int = 1
    terms: Terms = Terms()  # noqa: RUF009
    connectors: tuple[str, ...] = ()
    max_kw: float | None = None
    max_size: str = "large"
    accessible: bool = False
    closed: tuple[Interval, ...] = ()
    # False where a holder may stay but nobody new may come, as behind a silent sensor.
    offerable: bool = True
    charger_holds: bool = False
    # Something keeps strangers out of a reserved space.
    protected: bool = True
    from_feed: bool = False
    current: str = ""
    level: int | None = None
    # Those that are held or occupied.
    busy: int = 0
    keeping: Keeping | None = None
    # The terms for members, by group. A driver gets the first that is theirs.
    group_terms: tuple[tuple[int, Terms], ...] = ()
