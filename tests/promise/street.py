"""The state machine's oracle: one straight street as it really is, and the rules written out afresh.

Nothing here calls the product. Places are metres along the street.
"""

from dataclasses import dataclass, field

SPEED_MPS, DETOUR, APPROACH_M, FRESH_S, TAKEN_S, STAY_S = 8, 1.3, 100, 30, 600, 900
# Past the approach radius, the light may go on blinking this far.
JITTER_M = 25
# From farther than this, a report that a bay is taken may be refused.
BESIDE_M = 300
PER_RESERVED_MINUTE = 0.1
# Prices are rounded to cents, which moves a cost by less than this.
COST_ERROR = 0.003


@dataclass
class Bay:
    id: int
    station: int
    x: float
    plug: str
    fee: float
    sensor: str
    charger_holds: bool
    shut_by: set = field(default_factory=set)
    closure: tuple = (0, 0)
    taken_until: float = 0
    intruder: bool = False
    car_seen: bool = False

    def sense(self, reading):
        if reading == "vacant" and self.car_seen:
            self.intruder, self.taken_until = False, 0
        self.sensor = reading
        self.car_seen = {"occupied": True, "vacant": False}.get(reading, self.car_seen)

    def out_of_service(self, t):
        return bool(self.shut_by) or self.closure[0] <= t < self.closure[1]

    def has_car(self, t):
        return self.sensor == "occupied" or t < self.taken_until

    def offerable(self, t):
        return not (self.out_of_service(t) or self.has_car(t) or self.sensor == "unknown")


@dataclass
class Car:
    id: int
    origin: float
    x: float
    plugs: tuple
    max_price: float
    max_distance_m: float
    price_weight: float
    auto_accept: bool
    # When it last reported its position, or None if the platform has lost that.
    fix_at: float | None
    navigating: bool = False
    displaced: bool = False
    reserved_since: float | None = None
    declined: set = field(default_factory=set)
    refused: set = field(default_factory=set)

    def gap_m(self, bay):
        return abs((self.origin if self.fix_at is None else self.x) - bay.x)

    def travel_s(self, bay):
        return self.gap_m(bay) * DETOUR / SPEED_MPS

    def fresh(self, t):
        return self.fix_at is not None and t - self.fix_at <= FRESH_S

    def price(self, bay, fee, t):
        held_s = 0 if self.reserved_since is None else t - self.reserved_since
        return fee + PER_RESERVED_MINUTE * (held_s + self.travel_s(bay)) / 60

    def cost(self, bay, fee, t):
        """Equation (6)."""
        dear, far = self.price(bay, fee, t) / self.max_price, self.gap_m(bay) * DETOUR / self.max_distance_m
        return self.price_weight * dear + (1 - self.price_weight) * far

    def within_limits(self, bay, fee, t, margin):
        """With a margin of 1 it surely is, and with -1 it may be."""
        return (
            bay.plug in self.plugs
            and self.price(bay, fee, t) <= self.max_price - 0.01 * margin
            and self.gap_m(bay) * DETOUR <= self.max_distance_m - margin
            and bay.station not in self.declined
        )

    def open_for_stay(self, bay, t):
        arrives = t + self.travel_s(bay)
        return bay.closure[1] <= arrives - 1 or bay.closure[0] >= arrives + STAY_S + 1

    def can_surely_use(self, bay, t):
        suits = self.within_limits(bay, bay.fee, t, 1) and self.open_for_stay(bay, t)
        return suits and bay.station not in self.refused


def right_lights(bay, hold_state, holder, t):
    """The table of lights. Where two of its rows apply, or we cannot know, either is right."""
    if bay.intruder and bay.sensor == "occupied":
        return {"red_blink"}
    occupied = hold_state == "parked" or bay.has_car(t)
    if bay.out_of_service(t):
        return {"red", "off"} if occupied else {"red"}
    if occupied:
        return {"off"}
    if hold_state is None:
        return {"off"} if bay.sensor == "unknown" else {"green"}
    if hold_state == "offered":
        return {"red"}
    if holder.fix_at is None or APPROACH_M - 1 < holder.gap_m(bay) < APPROACH_M + JITTER_M + 1:
        return {"red", "yellow_blink"}
    return {"yellow_blink"} if holder.gap_m(bay) <= APPROACH_M else {"red"}
