"""Starting and stopping from the driver's app. The wish is a row, which the process with the socket acts on."""

from datetime import datetime
from functools import partial

from django.db.models import Q

from core.errors import Conflict
from devices.chargers import tags
from devices.chargers.calls import ACCEPTED, Answer, Dialect, Errand
from devices.chargers.visits import IN_USE, Superseded, Visit, visiting
from devices.models import Connector, Device, Order, Session
from reservations import actions
from reservations.holds import after
from reservations.models import Hold, Stay

# After a start is accepted, the driver may still have to plug in.
START_S, STOP_S = 120, 45
NO_CHARGER = "This bay has no charger that we can reach."


def start_charging(request_id: int, *, now: datetime) -> None:
    """Also checks the driver in."""
    _order(request_id, now, start=True)


def stop_charging(request_id: int, *, now: datetime) -> None:
    _order(request_id, now, start=False)


def _order(request_id: int, now: datetime, *, start: bool) -> None:
    hold = Hold.objects.filter(request=request_id, ended_at=None).exclude(state=Hold.State.OFFERED).first()
    if hold is None:
        raise Conflict("wrong_state", "Cannot charge: the request has no space.")
    device = Device.objects.filter(kind=Device.CHARGER, watches__space=hold.space_id).first()
    if device is None:
        raise Conflict("no_charger", NO_CHARGER)
    try:
        with visiting(device.pk, now) as visit:
            if visit.device.silent or not visit.charger.roster:
                raise Conflict("no_charger", NO_CHARGER)
            (_start if start else _stop)(visit, hold)
    except Superseded:
        raise Conflict("no_charger", NO_CHARGER) from None


def _start(visit: Visit, hold: Hold) -> None:
    if _running(hold.request_id):
        raise Conflict("charging", "You are already charging.")
    connector = _plug_meant(visit.bays[hold.space_id])
    Order.objects.filter(request=hold.request_id).exclude(connector=connector).delete()
    actions.check_in(hold.request_id, now=visit.now)
    if not Hold.objects.filter(pk=hold.pk, ended_at=None).exists():
        raise Conflict("wrong_state", "Cannot charge: your space has just changed.")
    fields = {"connector": connector, "until": after(visit.now, START_S)}
    Order.objects.get_or_create(request_id=hold.request_id, defaults=fields)
    actions.record_charging(hold.request_id, Stay.Charging.STARTING, now=visit.now, actor="driver")


def _plug_meant(bay: list[Connector]) -> Connector:
    usable = [plug for plug in bay if plug.usable]
    if not usable:
        raise Conflict("out_of_service", "That space is out of service.")
    plugged = [plug for plug in usable if plug.activity or plug.status in IN_USE]
    if len(usable) > 1 and not plugged:
        raise Conflict("plug_in_first", "This bay has several plugs. Plug in first.")
    return (plugged or usable)[0]


def _stop(visit: Visit, hold: Hold) -> None:
    session = _running(hold.request_id)
    if session is None:
        raise Conflict("not_charging", "You are not charging.")
    fields = {"connector_id": session.connector_id, "stops": session, "until": after(visit.now, STOP_S)}
    Order.objects.get_or_create(request_id=hold.request_id, defaults=fields)
    actions.record_charging(hold.request_id, Stay.Charging.STOPPING, now=visit.now, actor="driver")


def _running(request_id: int) -> Session | None:
    return Session.objects.filter(request=request_id, ended_at=None, connector__isnull=False).last()


def next_errand(visit: Visit, dialect: Dialect) -> Errand | None:
    for order in Order.objects.filter(connector__charger=visit.charger).select_related("request", "stops"):
        if order.until <= visit.now or not order.request.live:
            _give_up(visit, order)
        elif not order.sent:
            number = visit.by_id[order.connector_id].number
            tag, group = tags.request_tag(order.request_id), tags.group_tag(order.request.driver_id)
            message = (
                dialect.stop(order.stops) if order.stops else dialect.start(order.pk, number, tag, group)
            )
            return Errand(message, f"Connector {number}", partial(_take_answer, order))
    unwanted = Q(must_stop=True) | Q(request__ended_at__isnull=False)
    if session := visit.charger.sessions.filter(unwanted, ended_at=None, stop_sent=False).first():
        return Errand(dialect.stop(session), str(session), partial(_note_stop, session))
    return None


def _take_answer(order: Order, visit: Visit, answer: Answer) -> None:
    if Order.objects.filter(pk=order.pk).update(sent=True) and answer.status != ACCEPTED:
        _give_up(visit, order)


def _note_stop(session: Session, visit: Visit, answer: Answer) -> None:
    Session.objects.filter(pk=session.pk).update(stop_sent=True)


def _give_up(visit: Visit, order: Order) -> None:
    Order.objects.filter(pk=order.pk).delete()
    charging = Stay.Charging.ON if _running(order.request_id) else Stay.Charging.OFF
    actions.record_charging(order.request_id, charging, failed=True, **visit.acting)
