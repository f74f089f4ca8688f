"""Watches each step of the state machine, and holds what it did to the database against the oracle."""

from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from core.errors import Conflict
from reservations.availability import lights_of
from reservations.models import Hold, Incident, Request
from stations.models import Space
from tests.factories import NOW, later
from tests.promise.street import APPROACH_M, COST_ERROR, FRESH_S, SPEED_MPS, right_lights

HOLD_COLUMNS = ("id", "request_id", "space_id", "state", "expires_at", "awaits_charger")


@dataclass
class View:
    """The tables at one moment."""

    holds: list
    requests: dict

    @classmethod
    def read(cls):
        holds = Hold.objects.filter(ended_at=None).order_by("id").values_list(*HOLD_COLUMNS, named=True)
        requests = Request.objects.values_list(
            "id", "state", "displaced", "notice", "version", "line", named=True
        )
        return cls(list(holds), {request.id: request for request in requests.order_by("id")})

    def of(self, request_id, *states):
        return next((h for h in self.holds if h.request_id == request_id and h.state in states), None)

    def on(self, space_id):
        return next((hold for hold in self.holds if hold.space_id == space_id), None)

    def in_state(self, *states):
        return [pk for pk, request in self.requests.items() if request.state in states]


class Witness:
    def __init__(self, reached: Counter):
        self.reached = reached
        self.t = 0
        self.bays, self.cars = {}, {}
        self.view = View([], {})
        self.fees = {}
        self.warned = set()
        self.lined_at, self.asked_at = {}, {}
        self.lights = {}
        self.announced = set()

    @property
    def now(self):
        return later(self.t)

    @contextmanager
    def step(self, kind, *, car=None, bays=(), may_refuse=False):
        """`car` is the driver who acts, and `bays` are those that the world acts on."""
        before = self.view
        with suppress(*[Conflict] if may_refuse else []):
            yield
        self.view = View.read()
        for hold in self.view.holds:
            self.fees.setdefault(hold.id, self._agreed_fee(hold, before, kind))
        for hold in before.holds:
            if hold.state != "offered" and self.view.of(hold.request_id, "reserved", "parked") != hold:
                self._judge_change(hold, kind, car, bays, before)
        if kind in ("decision", "immediate"):
            self._judge_allocation(before, periodic=kind == "decision")
        self._follow(before)

    def _agreed_fee(self, hold, before, kind):
        """Whoever is rehoused next door, or parks there, keeps their tariff."""
        old, bay = before.of(hold.request_id, "reserved", "parked"), self.bays[hold.space_id]
        next_door = old and kind != "decision" and self.bays[old.space_id].station == bay.station
        return self.fees[old.id] if next_door else bay.fee

    def _judge_change(self, old, kind, actor, bays, before):
        car, new = self.cars[old.request_id], self.view.of(old.request_id, "reserved", "parked")
        state = self.view.requests[car.id].state
        if new and new.id == old.id:
            assert old.state == "parked" or new.state == "parked" or new.expires_at >= old.expires_at
        elif kind in ("cancel", "finish", "check_in"):
            assert actor is car, "one driver's action cost another their space"
        elif kind in ("decision", "accept", "confirm"):
            assert new and old.state == "reserved", "a reservation was taken away"
            assert kind == "decision" or actor is car
            self._judge_move(car, old, new, before, asked=kind != "decision")
        elif state == "no_show":
            assert kind == "time" and old.id in self.warned and self.now >= old.expires_at
        elif state == "completed":
            assert old.state == "parked"
            assert (kind == "time" and self.now >= old.expires_at) or self.bays[old.space_id] in bays
        else:
            assert self.bays[old.space_id] in bays, "a reservation broke with nothing to break it"
            self._judge_break(car, old, new)

    def _judge_move(self, car, old, new, before, asked):
        was, bay = self.bays[old.space_id], self.bays[new.space_id]
        gain = car.cost(was, self.fees[old.id], self.t) - car.cost(bay, self.fees[new.id], self.t)
        assert gain >= (0 if asked else 0.05) - COST_ERROR, "a move was not for the better"
        assert car.within_limits(bay, self.fees[new.id], self.t, -1)
        if not asked:
            assert car.auto_accept and not bay.charger_holds and car.gap_m(was) > APPROACH_M - 1
            assert bay.station == was.station or (car.fresh(self.t) and not car.navigating)
        self.reached["move with an answer" if asked else "move in advance"] += 1
        if not asked and (heir := self.view.on(old.space_id)):
            swap = before.on(new.space_id) and before.on(new.space_id).request_id == heir.request_id
            self.reached["swap" if swap else "chain"] += 1

    def _judge_break(self, car, old, new):
        request, was = self.view.requests[car.id], self.bays[old.space_id]
        assert Incident.objects.filter(request=car.id, space=was.id, opened_at=self.now).exists()
        assert request.notice in ("rehoused", "moved", "displaced", "offer_withdrawn")
        car.reserved_since, car.displaced = None, new is None
        if new is None or self.bays[new.space_id].station != was.station:
            next_door = [bay for bay in self.free_bays(self.view) if bay.station == was.station]
            assert not any(
                car.can_surely_use(bay, self.t) and bay.fee == self.fees[old.id] for bay in next_door
            )
        self.reached["rehoused" if new else "displaced"] += 1

    def _judge_allocation(self, before, periodic):
        waiting = [self.cars[pk] for pk in before.in_state("waiting")]
        served = {car.id: self.view.of(car.id, "offered", "reserved") for car in waiting}
        unserved = [car for car in waiting if not served[car.id]]
        for car in waiting:
            if hold := served[car.id]:
                bay = self.bays[hold.space_id]
                in_line = _waits_at(before, car.id) == bay.station
                assert bay.offerable(self.t)
                # In line, as with a reservation, a driver may drift past their distance limit.
                assert (replace(car, max_distance_m=10**6) if in_line else car).within_limits(
                    bay, bay.fee, self.t, -1
                )
                self.reached["served from a line"] += in_line
                assert hold.state == "offered" or car.auto_accept
                self.reached["displaced driver served" if car.displaced else "served"] += 1
                self.reached["immediate"] += not periodic
                if not car.displaced:
                    self._judge_turn(car, bay, unserved, before)
                if periodic and not (car.displaced or in_line):
                    self._judge_fairness(car, bay, unserved)
        if periodic:
            idle = [bay for bay in self.free_bays(before) if not self.view.on(bay.id)]
            # A driver in line may be better off waiting than with a space that is free.
            unplaced = [car for car in unserved if not _waits_at(self.view, car.id)]
            assert not [(car, bay) for car in unplaced for bay in idle if car.can_surely_use(bay, self.t)]

    def turn(self, car):
        return self.asked_at[car.id], car.id

    def _judge_turn(self, car, bay, unserved, before):
        for rival in unserved:
            line = before.requests[rival.id].line
            if (
                self.turn(rival) < self.turn(car)
                and line
                and bay.id in line["spaces"]
                and rival.can_surely_use(bay, self.t)
            ):
                stopped = rival.fix_at is not None and self.t - self.lined_at[rival.id] >= 300
                assert stopped or car.gap_m(bay) < rival.gap_m(bay), (
                    "a place in line was lost to a later asker"
                )

    def _judge_fairness(self, car, bay, unserved):
        for rival in unserved:
            if _waits_at(self.view, rival.id) not in (None, bay.station):
                continue
            if rival.can_surely_use(bay, self.t):
                assert not rival.displaced, "a displaced driver was passed over"
                assert rival.gap_m(bay) >= car.gap_m(bay) - 1, "a nearer driver was left empty-handed"
                self.reached["contested space"] += 1

    def judge_arrival(self, bay, hold, before):
        """A car has come into a held space. With a fresh position it is plain whose it is."""
        car, after = self.cars[hold.request_id], self.view.on(bay.id)
        theirs = after is not None and after.id == hold.id and after.state == "parked"
        near = car.fresh(self.t) and car.gap_m(bay) < APPROACH_M - 1
        far = car.fresh(self.t) and car.gap_m(bay) > APPROACH_M + SPEED_MPS * FRESH_S + 1
        assert not (theirs and far)
        if hold.state == "offered" and before.of(car.id, "reserved") and not far:
            # The holder may be taking up the better space, or a stranger may be in it.
            bay.intruder = Space.objects.get(pk=bay.id).intruded
        else:
            assert theirs or not near
            bay.intruder = not theirs
        self.reached["intruder" if bay.intruder else "presumed theirs"] += 1

    def _follow(self, before):
        for pk, request in self.view.requests.items():
            car, hold = self.cars[pk], self.view.of(pk, "reserved", "parked")
            if hold:
                car.displaced = False
                car.reserved_since = self.t if car.reserved_since is None else car.reserved_since
                if request.notice == "lapse_warning":
                    self.warned.add(hold.id)
            self.asked_at.setdefault(pk, self.t)
            if _waits_at(self.view, pk) != _waits_at(before, pk):
                self.lined_at[pk] = self.t
            assert request.state == "waiting" or not request.line
            if (was := before.requests.get(pk)) and _holds(before, pk) != _holds(self.view, pk):
                assert request.version > was.version, "the driver's phone would ignore this change"

    def free_bays(self, view):
        return [bay for bay in self.bays.values() if bay.offerable(self.t) and not view.on(bay.id)]

    def check_holds(self):
        spaces = [hold.space_id for hold in self.view.holds]
        assert len(spaces) == len(set(spaces)), "a space has two holds"
        for hold in self.view.holds:
            bay = self.bays[hold.space_id]
            if hold.state != "parked":
                assert not bay.out_of_service(self.t), "a driver is on the way to a space out of service"
                assert not bay.has_car(self.t), "a driver is on the way to a space with a car in it"
                assert (hold.expires_at - NOW).total_seconds() <= self.t + 2700

    def check_requests(self):
        for pk, request in self.view.requests.items():
            hold = self.view.of(pk, "reserved", "parked") or self.view.of(pk, "offered")
            assert (
                request.state == hold.state
                if hold
                else request.state not in ("offered", "reserved", "parked")
            )
            if request.state in ("waiting", "offered"):
                assert request.displaced == self.cars[pk].displaced

    def check_lights(self):
        lights = lights_of(self.bays, self.now)
        for pk, bay in self.bays.items():
            hold = self.view.on(pk)
            right = right_lights(bay, hold and hold.state, hold and self.cars[hold.request_id], self.t)
            assert lights[pk] in right, f"{bay} shows {lights[pk]}"
            assert lights[pk] == self.lights.get(pk, lights[pk]) or pk in self.announced, "no device was told"
            self.reached[f"light {lights[pk]}"] += 1
        self.lights, self.announced = lights, set()


def _holds(view, request_id):
    return [hold for hold in view.holds if hold.request_id == request_id]


def _waits_at(view, request_id):
    line = request_id in view.requests and view.requests[request_id].line
    return line["station"]["id"] if line else None
