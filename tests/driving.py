"""Short ways to play a driver and the allocator in tests. Times are seconds after `factories.NOW`."""

from allocation.answering import allocate_immediately
from allocation.decisions import run_decision
from reservations import actions
from reservations.availability import lights_of
from reservations.models import Event
from reservations.payloads import request_payload
from tests.factories import CENTRE, later, make_vehicle


def ask(position=CENTRE, t=0, vehicle=None, **wishes):
    """Returns the request's id."""
    return actions.create_request(vehicle or make_vehicle(), position, now=later(t), **wishes).pk


def decide(region, t=0):
    region.refresh_from_db()
    return run_decision(region, later(t), work=100)


def free_at_once(region, *spaces, t=0):
    """What the task does that a departure queues."""
    return allocate_immediately(region, [space.pk for space in spaces], later(t))


def answered(region, position=CENTRE, t=0, **wishes):
    """Ask, and have the immediate answer."""
    request_id = ask(position, t, **wishes)
    free_at_once(region, t=t)
    return request_id


def park(space, t=0, **wishes):
    """Ask for this station of one space, and arrive."""
    station = space.station
    request_id = answered(station.region, station.point, t, station=station.pk, auto_accept=True, **wishes)
    car_arrives(space, t)
    return request_id


def seen(request_id, t=0):
    """The request as its driver sees it."""
    return request_payload(request_id, later(t))


def offered(request_id):
    """The id of the space on offer, if any."""
    offer = seen(request_id)["offer"]
    return offer and offer["space"]["id"]


def held(request_id):
    """The id of the reserved or parked-in space, if any."""
    reservation = seen(request_id)["reservation"]
    return reservation and reservation["space"]["id"]


def accept(request_id, t=0):
    actions.accept_offer(request_id, seen(request_id)["offer"]["id"], now=later(t))


def decline(request_id, t=0):
    actions.decline_offer(request_id, seen(request_id)["offer"]["id"], now=later(t))


def drive(request_id, position, t=0):
    actions.report_position(request_id, position, now=later(t))


def reserve(region, position=CENTRE, t=0, **wishes):
    """Ask, be offered a space and accept it."""
    request_id = ask(position, t, **wishes)
    decide(region, t)
    if offered(request_id):
        accept(request_id, t)
    assert held(request_id)
    return request_id


def record_occupancy(seen, *, now, actor):
    readings = {pk: actions.Reading(occupancy) for pk, occupancy in seen.items()}
    actions.record_readings(seen.keys(), lambda: readings, now=now, actor=actor)


def car_arrives(space, t=0):
    record_occupancy({space.pk: "occupied"}, now=later(t), actor="device:test")


def car_leaves(space, t=0):
    record_occupancy({space.pk: "vacant"}, now=later(t), actor="device:test")


def light(space, t=0):
    return lights_of([space.pk], later(t))[space.pk]


def history(request_id):
    return list(Event.objects.filter(request=request_id).values_list("kind", flat=True))
