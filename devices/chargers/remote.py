"""Starting and stopping from the driver's app. The wish is a row, which the process with the socket acts on."""

from datetime import datetime
from functools import partial

from django.db.models import Q

from core.errors import Conflict
from devices.chargers import tags
from devices.chargers.calls import ACCEPTED, Answer, OcppVersion, OutgoingCall
from devices.chargers.context import IN_USE, ChargerContext, Superseded, lock_charger
from devices.models import Connector, Device, RemoteCommand, Session
from reservations import actions
from reservations.actions.charging import NO_CHARGER
from reservations.holds import after
from reservations.models import Hold, Stay

# After a start is accepted, the driver may still have to plug in.
START_S = 120
STOP_S = 45


def ask_charger(hold: Hold, *, start: bool, now: datetime) -> bool:
    """False if the space has no charger of ours."""
    device = Device.objects.filter(kind=Device.CHARGER, channels__space=hold.space_id).first()
    if device is None:
        return False
    try:
        with lock_charger(device.pk, now) as context:
            if context.device.silent or not context.charger.process:
                raise Conflict("no_charger", NO_CHARGER)
            (_start if start else _stop)(context, hold)
    except Superseded:
        raise Conflict("no_charger", NO_CHARGER) from None
    return True


def _start(context: ChargerContext, hold: Hold) -> None:
    if _running(hold.request_id):
        raise Conflict("charging", "You are already charging.")
    connector = _plug_meant(context.spaces[hold.space_id])
    RemoteCommand.objects.filter(request=hold.request_id).exclude(connector=connector).delete()
    actions.check_in(hold.request_id, now=context.now)
    if not Hold.objects.live().filter(pk=hold.pk).exists():
        raise Conflict("wrong_state", "Cannot charge: your space has just changed.")
    fields = {"connector": connector, "until": after(context.now, START_S)}
    RemoteCommand.objects.get_or_create(request_id=hold.request_id, defaults=fields)
    actions.record_charging(hold.request_id, Stay.Charging.STARTING, now=context.now, actor="driver")


def _plug_meant(plugs: list[Connector]) -> Connector:
    usable = [plug for plug in plugs if plug.usable]
    if not usable:
        raise Conflict("out_of_service", "That space is out of service.")
    plugged = [plug for plug in usable if plug.activity or plug.status in IN_USE]
    if len(usable) > 1 and not plugged:
        raise Conflict("plug_in_first", "This space has several plugs. Plug in first.")
    return (plugged or usable)[0]


def _stop(context: ChargerContext, hold: Hold) -> None:
    session = _running(hold.request_id)
    if session is None:
        raise Conflict("not_charging", "You are not charging.")
    fields = {"connector_id": session.connector_id, "stops": session, "until": after(context.now, STOP_S)}
    RemoteCommand.objects.get_or_create(request_id=hold.request_id, defaults=fields)
    actions.record_charging(hold.request_id, Stay.Charging.STOPPING, now=context.now, actor="driver")


def _running(request_id: int) -> Session | None:
    return Session.objects.filter(request=request_id, ended_at=None, connector__isnull=False).last()


def next_call(context: ChargerContext, ocpp: OcppVersion) -> OutgoingCall | None:
    for command in RemoteCommand.objects.filter(connector__charger=context.charger).select_related(
        "request", "stops"
    ):
        if command.until <= context.now or not command.request.live:
            _give_up(context, command)
        elif not command.sent:
            number = context.by_id[command.connector_id].number
            tag = tags.request_tag(command.request_id)
            group = tags.group_tag(command.request.driver_id)
            message = (
                ocpp.stop(command.stops) if command.stops else ocpp.start(command.pk, number, tag, group)
            )
            return OutgoingCall(message, f"Connector {number}", partial(_take_answer, command))
    unwanted = Q(must_stop=True) | Q(request__ended_at__isnull=False)
    if session := context.charger.sessions.filter(unwanted, ended_at=None, stop_sent=False).first():
        return OutgoingCall(ocpp.stop(session), str(session), partial(_note_stop, session))
    return None


def _take_answer(command: RemoteCommand, context: ChargerContext, answer: Answer) -> None:
    if RemoteCommand.objects.filter(pk=command.pk).update(sent=True) and answer.status != ACCEPTED:
        _give_up(context, command)


def _note_stop(session: Session, context: ChargerContext, answer: Answer) -> None:
    Session.objects.filter(pk=session.pk).update(stop_sent=True)


def _give_up(context: ChargerContext, command: RemoteCommand) -> None:
    RemoteCommand.objects.filter(pk=command.pk).delete()
    charging = Stay.Charging.ON if _running(command.request_id) else Stay.Charging.OFF
    actions.record_charging(command.request_id, charging, failed=True, **context.acting)
