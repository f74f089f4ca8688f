"""Drivers, sensors, chargers, staff and the clock, acting in any order on a few bays."""

import sys
from collections import Counter
from contextlib import ExitStack, suppress
from decimal import Decimal
from unittest import mock

from django.db import transaction
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from allocation.answering import allocate_immediately
from allocation.decisions import run_decision
from core.errors import Invalid
from reservations import actions, deadlines, heartbeats, positions, signals
from reservations.audit import Audit
from reservations.models import Event, Heartbeat, Incident
from stations.models import Tariff
from tests.driving import record_occupancy
from tests.factories import at, later, make_region, make_station, make_vehicle
from tests.promise import choices, street
from tests.promise.choices import answers, flips, pick, picks, places, wishes, words
from tests.promise.street import Bay, Car
from tests.promise.witness import Witness


def when(*states):
    return precondition(lambda self: self.witness.view.in_state(*states))


class Promise(RuleBasedStateMachine):
    def __init__(self, reached: Counter, lines: bool):
        super().__init__()
        self.lines = lines
        self.witness = Witness(reached)
        self.freed = set()
        self.undo = ExitStack()
        self.undo.enter_context(transaction.atomic())
        self.undo.callback(transaction.set_rollback, True)
        self.undo.enter_context(mock.patch("reservations.changes.send_after_commit", self.hear))

    def hear(self, signal, space_ids=(), **facts):
        if signal is signals.spaces_changed:
            self.witness.announced.update(space_ids)
        elif signal is signals.allocation_needed:
            self.freed.update(space_ids)

    @property
    def now(self):
        return self.witness.now

    def car(self, number, *states):
        return self.witness.cars[pick(self.witness.view.in_state(*states), number)]

    def bay(self, number):
        return pick(list(self.witness.bays.values()), number)

    def holds(self, *states):
        return [hold for hold in self.witness.view.holds if hold.state in states]

    def open_offers(self):
        return [hold for hold in self.holds("offered") if not hold.awaits_charger]

    def charger_holds(self):
        held = self.holds("offered", "reserved")
        return [hold for hold in held if self.witness.bays[hold.space_id].charger_holds]

    @initialize(
        first=st.lists(wishes, min_size=2, max_size=4),
        shut=st.sampled_from(choices.SHUT_AT_FIRST),
        answer=answers | st.none(),
    )
    def build_the_street(self, first, shut, answer):
        """The cheap bays open only after the first decision, so that there are better spaces to move to."""
        self.region = make_region(
            lines=self.lines,
            max_live_requests=1000,
            taken_s=street.TAKEN_S,
            move_pause_s=20,
            overstay_grace_s=60,
        )
        self.tariffs = {}
        for x, fee, sensor, charger_holds, plugs in choices.STATIONS:
            tariff = Tariff.objects.create(
                region=self.region, name="Flat", start_fee=fee, per_reserved_minute=Decimal("0.1")
            )
            station = make_station(
                self.region, at(x), len(plugs), tariff=tariff, occupancy=sensor, charger_holds=charger_holds
            )
            self.tariffs[station.pk] = tariff
            for space, plug in zip(station.spaces.all(), plugs, strict=True):
                station.spaces.filter(pk=space.pk).update(connectors=[plug])
                self.witness.bays[space.pk] = Bay(space.pk, station.pk, x, plug, fee, sensor, charger_holds)
        for number in shut:
            self.toggle_service(number, "staff")
        for wish in first:
            self.ask(wish, then_decide=False)
        self.decide()
        self.answer_every_offer("accept")
        for x in (-400, -200):
            self.ask(choices.NEEDS_THE_DEAR_STATION | {"x": x}, then_decide=False)
        self.mend_everything(then_decide=True)
        if answer:
            self.answer_every_offer(answer)

    # The allocator.

    @rule()
    def decide(self):
        with self.witness.step("decision"):
            run_decision(self.region, self.now, work=100)

    @precondition(lambda self: self.freed)
    @rule()
    def allocate_at_once(self):
        freed, self.freed = sorted(self.freed), set()
        with self.witness.step("immediate"):
            allocate_immediately(self.region, freed, self.now)

    # Drivers.

    @precondition(
        lambda self: len(self.witness.view.in_state("waiting", "offered", "reserved")) < choices.MAX_LIVE
    )
    @rule(wish=wishes, then_decide=flips)
    def ask(self, wish, then_decide):
        limits = {name: wish[name] for name in ("max_price", "max_distance_m", "price_weight", "auto_accept")}
        vehicle = make_vehicle(connectors=list(wish["plugs"]))
        with self.witness.step("ask"):
            pk = actions.create_request(
                vehicle, at(wish["x"]), now=self.now, stay_s=street.STAY_S, **limits
            ).pk
            self.witness.cars[pk] = Car(pk, origin=wish["x"], fix_at=self.witness.t, **wish)
        if then_decide:
            self.decide()

    @precondition(open_offers)
    @rule(number=picks, answer=answers)
    def answer(self, number, answer):
        offer = pick(self.open_offers(), number)
        car, is_move = self.witness.cars[offer.request_id], self.witness.view.of(offer.request_id, "reserved")
        with self.witness.step(answer, car=car, may_refuse=bool(is_move) and answer == "accept"):
            if answer == "accept":
                car.navigating = False
                actions.accept_offer(car.id, offer.id, now=self.now)
            else:
                car.declined.add(self.witness.bays[offer.space_id].station)
                actions.decline_offer(car.id, offer.id, now=self.now)

    @precondition(open_offers)
    @rule(answer=answers)
    def answer_every_offer(self, answer):
        while self.open_offers():
            self.answer(0, answer)

    @when("waiting", "offered", "reserved", "parked")
    @rule(number=picks, x=places, then_decide=flips)
    def drive(self, number, x, then_decide):
        self.report(self.car(number, "waiting", "offered", "reserved", "parked"), x)
        if then_decide:
            self.decide()

    def report(self, car, x):
        with self.witness.step("drive", car=car):
            car.x, car.fix_at = x, self.witness.t
            # This street's cars get anywhere in no time, so each report is judged as a first one.
            positions.forget([car.id])
            actions.report_position(car.id, at(x), now=self.now)

    @when("reserved")
    @rule(number=picks, short_m=st.sampled_from([0, 80, 110, 300]), parks=flips, says=words)
    def drive_to_the_bay(self, number, short_m, parks, says):
        hold = pick(self.holds("reserved"), number)
        bay = self.witness.bays[hold.space_id]
        self.report(self.witness.cars[hold.request_id], bay.x - short_m)
        if parks and bay.sensor != "unmonitored":
            self.sense({bay.id: "occupied"})
        if says == "parked":
            self.say_parked(self.witness.cars[hold.request_id], None)
        elif says == "taken" and (hold := self.witness.view.on(bay.id)):
            self.say_taken(hold)

    @precondition(lambda self: len(self.holds("reserved")) > 1)
    @rule(number=picks, answer=answers)
    def two_holders_end_up_by_each_others_bay(self, number, answer):
        pair = [pick(self.holds("reserved"), number + k) for k in (0, 1)]
        for own, other in (pair, pair[::-1]):
            self.report(self.witness.cars[own.request_id], self.witness.bays[other.space_id].x + 150)
        self.decide()
        self.answer_every_offer(answer)

    @precondition(lambda self: self.holds("offered", "reserved"))
    @rule(number=picks, leaves=flips)
    def a_stranger_parks_in_a_held_bay(self, number, leaves):
        bay = self.witness.bays[pick(self.holds("offered", "reserved"), number).space_id]
        if bay.sensor != "unmonitored":
            self.sense({bay.id: "occupied"})
            if leaves:
                self.the_promise_holds()
                self.sense({bay.id: "vacant"})
                self.allocate_at_once()

    @when("offered", "reserved", "parked")
    @rule(number=picks, elsewhere=st.none() | picks)
    def check_in(self, number, elsewhere):
        car = self.car(number, "offered", "reserved", "parked")
        self.say_parked(car, None if elsewhere is None else self.bay(elsewhere).id)

    def say_parked(self, car, named):
        with self.witness.step("check_in", car=car, may_refuse=True):
            actions.check_in(car.id, named, now=self.now, present=True)
        if hold := self.witness.view.of(car.id, "parked"):
            bay = self.witness.bays[hold.space_id]
            bay.intruder, bay.taken_until = False, 0

    @when("reserved", "parked")
    @rule(number=picks)
    def report_taken(self, number):
        self.say_taken(pick(self.holds("reserved", "parked"), number))

    def say_taken(self, hold):
        bay = self.witness.bays[hold.space_id]
        earlier = Incident.objects.filter(kind="taken", space=bay.id, resolved_at=None)
        recent = earlier.filter(opened_at__gt=later(self.witness.t - street.TAKEN_S))
        seconded = recent.exclude(request=hold.request_id).exists()
        far = self.witness.cars[hold.request_id].gap_m(bay) > street.BESIDE_M - 1
        with self.witness.step("taken", bays=[bay], may_refuse=hold.state == "parked" or far):
            actions.report_taken(hold.request_id, now=self.now)
            if bay.sensor == "occupied":
                bay.intruder = True
            elif bay.sensor != "vacant" or seconded:
                bay.taken_until = self.witness.t + street.TAKEN_S
            else:
                self.witness.cars[hold.request_id].refused.add(bay.station)

    @when("waiting", "offered", "reserved", "parked")
    @rule(number=picks)
    def give_up_or_finish(self, number):
        car = self.car(number, "waiting", "offered", "reserved", "parked")
        parked = self.witness.view.of(car.id, "parked")
        with self.witness.step("finish" if parked else "cancel", car=car):
            (actions.finish_stay if parked else actions.cancel_request)(car.id, now=self.now)

    @when("parked")
    @rule(number=picks, stay_s=st.sampled_from([300, 1200]))
    def change_the_stay(self, number, stay_s):
        car = self.car(number, "parked")
        with self.witness.step("wish", car=car, may_refuse=True), suppress(Invalid):
            actions.change_limits(car.id, now=self.now, stay_s=stay_s)

    @when("waiting", "reserved")
    @rule(number=picks, change=st.sampled_from(["limits", "auto_accept", "navigating"]))
    def change_their_mind(self, number, change):
        car = self.car(number, "waiting", "reserved")
        with self.witness.step("wish", car=car, may_refuse=True):
            if change == "auto_accept":
                actions.change_limits(car.id, now=self.now, auto_accept=not car.auto_accept)
                car.auto_accept = not car.auto_accept
            elif change == "navigating":
                actions.set_navigating(car.id, not car.navigating, now=self.now)
                car.navigating = not car.navigating
            elif self.witness.view.of(car.id, "reserved"):
                actions.extend_reservation(car.id, now=self.now)
            else:
                if not self.witness.view.requests[car.id].line:
                    self.witness.asked_at[car.id] = self.witness.t
                actions.change_limits(car.id, now=self.now, max_price=Decimal(10), max_distance_m=4000)
                car.max_price, car.max_distance_m, car.declined, car.refused = 10, 4000, set(), set()

    # Devices.

    @rule(
        readings=st.dictionaries(
            picks, st.sampled_from(["occupied", "vacant", "unknown"]), min_size=1, max_size=3
        )
    )
    def sensors_report(self, readings):
        bays = {self.bay(number).id: reading for number, reading in readings.items()}
        self.sense({pk: seen for pk, seen in bays.items() if self.witness.bays[pk].sensor != "unmonitored"})

    def sense(self, readings):
        witness, before = self.witness, self.witness.view
        news = [witness.bays[pk] for pk, seen in readings.items() if seen != witness.bays[pk].sensor]
        with witness.step("sensor", bays=news):
            record_occupancy(readings, now=self.now, actor="device:node")
            for bay in news:
                bay.sense(readings[bay.id])
        for bay in news:
            if bay.sensor == "occupied" and (hold := before.on(bay.id)) and hold.state != "parked":
                witness.judge_arrival(bay, hold, before)

    @precondition(charger_holds)
    @rule(agrees=st.sampled_from([True, True, False]))
    def charger_answers(self, agrees):
        (hold,) = self.charger_holds()
        car, bay = self.witness.cars[hold.request_id], self.witness.bays[hold.space_id]
        with self.witness.step("confirm" if agrees else "refuse", car=car, bays=[bay]):
            if agrees:
                actions.confirm_hold(hold.id, now=self.now, actor="device:charger")
            else:
                car.refused.add(bay.station)
                actions.refuse_hold(hold.id, now=self.now, actor="device:charger", reason="Rejected")

    @when("parked")
    @rule(number=picks, kwh=st.integers(1, 30))
    def meter_is_read(self, number, kwh):
        with self.witness.step("meter"):
            actions.record_energy(
                self.car(number, "parked").id, Decimal(kwh), now=self.now, actor="device:charger"
            )

    @rule(number=picks, by=st.sampled_from(["fault", "staff"]))
    def toggle_service(self, number, by):
        bay = self.bay(number)
        bay.shut_by ^= {by}
        with self.witness.step("service", bays=[bay]):
            if by == "fault":
                actions.record_fault([bay.id], by in bay.shut_by, now=self.now, actor="device:charger")
            else:
                actions.set_in_service([bay.id], by not in bay.shut_by, now=self.now, actor="staff:1")

    # Staff, the platform and the clock.

    @rule(then_decide=flips)
    def mend_everything(self, then_decide):
        for number, bay in enumerate(self.witness.bays.values()):
            for by in sorted(bay.shut_by):
                self.toggle_service(number, by)
        if then_decide:
            self.decide()

    @rule(number=picks, starts_in=st.sampled_from([0, 100, 1300]))
    def plan_a_closure(self, number, starts_in):
        bay, starts = self.bay(number), self.witness.t + starts_in
        if bay.closure[1] <= self.witness.t:
            bay.closure = starts, starts + 200
            with self.witness.step("closure", bays=[bay]):
                actions.plan_closure(
                    [bay.id], *map(later, bay.closure), "Works", now=self.now, actor="staff:1"
                )

    @rule(number=picks, fee=st.sampled_from([0, 2, 4]))
    def change_a_tariff(self, number, fee):
        station = self.bay(number).station
        Tariff.objects.filter(pk=self.tariffs[station].pk).update(start_fee=fee)
        for bay in self.witness.bays.values():
            if bay.station == station:
                bay.fee = fee
        self.decide()

    @rule(loses_redis=flips)
    def suffer_an_outage(self, loses_redis):
        if loses_redis:
            positions.forget(self.witness.cars)
            for car in self.witness.cars.values():
                car.fix_at = None
        else:
            Heartbeat.objects.update_or_create(part="web", defaults={"at": later(self.witness.t - 40)})
            with self.witness.step("outage"):
                heartbeats.record("web", self.now)

    @rule(spells=st.lists(st.sampled_from([50, 5, 20, 200, 700, 1100]), min_size=1, max_size=3))
    def let_time_pass(self, spells):
        for seconds in spells:
            closing = [bay for bay in self.witness.bays.values() if bay.closure[1] > self.witness.t]
            self.witness.t += seconds
            with self.witness.step("time", bays=closing):
                deadlines.sweep(self.now)

    @precondition(open_offers)
    @rule(seconds=st.sampled_from([50, 70]))
    def nobody_answers_for_three_decisions(self, seconds):
        for _ in range(3):
            self.let_time_pass([seconds])
            self.decide()
            self.the_promise_holds()

    @invariant()
    def the_promise_holds(self):
        self.witness.check_holds()
        self.witness.check_requests()
        self.witness.check_lights()

    def teardown(self):
        with self.undo:
            if sys.exc_info()[0] is None and self.witness.bays:
                self.wind_down()

    def wind_down(self):
        """No state is a dead end: left alone, every request ends and every bay comes free."""
        witness = self.witness
        assert [str(breach) for breach in Audit().breaches()] == []
        witness.reached.update(Event.objects.values_list("kind", flat=True))
        self.mend_everything(then_decide=False)
        self.let_time_pass([street.STAY_S + 100])
        witness.reached["overstayed"] += Event.objects.filter(kind="overstayed").count()
        self.sense({pk: "vacant" for pk, bay in witness.bays.items() if bay.sensor != "unmonitored"})
        self.let_time_pass([10_000] * 3)
        self.the_promise_holds()
        assert not witness.view.in_state("waiting", "offered", "reserved", "parked")
        assert set(witness.lights.values()) == {"green"}
        assert [str(breach) for breach in Audit().breaches()] == []
