"""What a technician can ask of a charger from its page. The wish is a row, which the process with the socket sends."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial

from core.errors import Conflict, Invalid
from devices.chargers import guided_test
from devices.chargers.calls import ACCEPTED, UNANSWERED, Answer, Message, OcppVersion, OutgoingCall, Setting
from devices.chargers.context import ASK_AFTER_S, ChargerContext, Superseded, lock_charger
from devices.chargers.redaction import HIDDEN
from devices.models import StaffCommand
from devices.sources import printable
from reservations import actions
from reservations.holds import after

Kind = StaffCommand.Kind

OFFERED = (Kind.RESTART, Kind.UNLOCK, Kind.DISABLE, Kind.ENABLE, Kind.STATUS, Kind.READ, Kind.CHANGE)
FOR_A_CONNECTOR = (Kind.UNLOCK, Kind.DISABLE, Kind.ENABLE)
# These change nothing, so they leave no history.
QUESTIONS = (Kind.STATUS, Kind.READ)
MAX_WAITING = 10
KEPT = 20
MAX_SETTINGS = 200
MAX_VALUE = 500
SETTING_NAMES = {"OCPP 1.6": r"[^\s]{1,50}", "OCPP 2.0.1": r"[^\s.]{1,50}\.[^\s]{1,50}"}
OWN_PASSWORD = re.compile(r"(authorizationkey|basicauthpassword)$", re.IGNORECASE)
SECRET_NAME = re.compile(
    r"pass|pwd|secret|psk|(key|token|tag|tags|pin|uid|rfid|card|id_?tag\w*)\d*$", re.IGNORECASE
)
URL_ACCOUNT = re.compile(r"(?<=://)[^/\s]*(?=@)")


@contextmanager
def connected_charger(device_id: int, now: datetime) -> Iterator[ChargerContext]:
    try:
        with lock_charger(device_id, now) as context:
            if context.device.silent or not context.charger.process:
                raise Conflict("not_connected", "The charger is not connected, so nothing can be sent to it.")
            yield context
    except Superseded:
        raise Conflict("revoked", "The charger has been revoked.") from None


def request(
    device_id: int,
    kind: Kind,
    *,
    now: datetime,
    actor: str,
    number: int | None = None,
    name: str = "",
    value: str = "",
) -> None:
    """`number` is a connector's. `name` and `value` are a setting's."""
    with connected_charger(device_id, now) as context:
        commands = context.charger.staff_commands
        if commands.filter(answer="", until__gt=now).count() >= MAX_WAITING:
            raise Conflict("too_many_commands", "Wait for the charger to answer what it has been asked.")
        if kind in FOR_A_CONNECTOR and number not in context.connectors:
            raise Invalid("bad_connector", "Choose one of its connectors.", field="connector")
        if kind in (Kind.READ, Kind.CHANGE):
            _check_setting(context, kind, name, value)
        numbers = (
            list(context.connectors) if kind == Kind.STATUS else [number if kind in FOR_A_CONNECTOR else None]
        )
        old = commands.filter(in_test=False).exclude(answer="", until__gt=now).values("pk")[KEPT:]
        commands.filter(pk__in=old).delete()
        for each in numbers:
            until = after(now, StaffCommand.SEND_WITHIN_S)
            command = commands.create(kind=kind, number=each, name=name, value=value, at=now, until=until)
        if kind not in QUESTIONS:
            space_ids = (
                [context.connectors[number].space_id] if command.number and number else list(context.spaces)
            )
            reason = f"Sent to the charger {context.device.name}: {command}"
            actions.record_charger_change(space_ids, reason, now=now, actor=actor)


def start_test(device_id: int, *, now: datetime, actor: str) -> None:
    with connected_charger(device_id, now) as context:
        guided_test.start(context, actor)


def _check_setting(context: ChargerContext, kind: Kind, name: str, value: str) -> None:
    is_16 = context.device.link == "OCPP 1.6"
    reads_all = is_16 and kind == Kind.READ and not name
    if not (reads_all or (name.isprintable() and re.fullmatch(SETTING_NAMES[context.device.link], name))):
        example = "HeartbeatInterval" if is_16 else "OCPPCommCtrlr.HeartbeatInterval"
        raise Invalid("bad_setting", f"Give the setting's name, such as {example}.", field="name")
    if len(value) > MAX_VALUE or not value.isprintable():
        raise Invalid("bad_value", f"A value has up to {MAX_VALUE} printable characters.", field="value")
    if kind == Kind.CHANGE and OWN_PASSWORD.search(name):
        message = "That would lock the charger out. Use New password, and enter it at the charger."
        raise Invalid("own_password", message, field="name")


def next_call(context: ChargerContext, ocpp: OcppVersion) -> OutgoingCall | None:
    for command in context.charger.staff_commands.filter(answer="").order_by("pk"):
        if command.sent:
            # The charger restarted, or its socket closed, before it answered. A second Reset could make that a loop.
            _finish(context, command, UNANSWERED)
        elif command.until <= context.now:
            _finish(context, command, StaffCommand.NOT_SENT)
        else:
            message = _message(context, ocpp, command)
            command.sent = True
            command.value = _shown(Setting(command.name, command.value))
            command.save(update_fields=["sent", "value"])
            return OutgoingCall(
                message, str(command), partial(_take_answer, ocpp, command), private=bool(command.name)
            )
    return None


def _message(context: ChargerContext, ocpp: OcppVersion, command: StaffCommand) -> Message:
    match command.kind:
        case Kind.RESTART:
            return ocpp.restart()
        case Kind.BOOT:
            return "TriggerMessage", {"requestedMessage": "BootNotification"}
        case Kind.READ:
            return ocpp.read_setting(command.name)
        case Kind.CHANGE:
            return ocpp.change_setting(command.name, command.value)
    connector = context.connectors[command.number or 0]
    match command.kind:
        case Kind.UNLOCK:
            return ocpp.unlock(connector)
        case Kind.DISABLE | Kind.ENABLE:
            return ocpp.set_availability(connector, command.kind == Kind.ENABLE)
        case Kind.RESERVE | Kind.CANCEL:
            return guided_test.message(context, ocpp, command, connector)
    return ocpp.ask_status(connector)


def _take_answer(ocpp: OcppVersion, command: StaffCommand, context: ChargerContext, answer: Answer) -> None:
    if command.kind == Kind.READ:
        settings = ocpp.settings_in(answer.fields)[:MAX_SETTINGS]
        command.detail = "\n".join(f"{printable(each.name, 101)} = {_shown(each)}" for each in settings)
    if command.kind in (Kind.DISABLE, Kind.ENABLE) and answer.status == ACCEPTED:
        connector = context.connectors[command.number or 0]
        connector.ask_at = after(context.now, ASK_AFTER_S)
        if command.kind == Kind.DISABLE:
            # No driver may be sent there while we wait for a status that some chargers never send.
            connector.status = "Unavailable"
            connector.plugs = dict.fromkeys(connector.plugs, connector.status)
    _finish(context, command, answer.status)


def _finish(context: ChargerContext, command: StaffCommand, answer: str) -> None:
    value = _shown(Setting(command.name, command.value))
    StaffCommand.objects.filter(pk=command.pk).update(answer=answer, detail=command.detail, value=value)
    if command.in_test:
        guided_test.finish_if_done(context)


def _shown(setting: Setting) -> str:
    if setting.value and SECRET_NAME.search(setting.name) and setting.value.lower() not in ("true", "false"):
        return HIDDEN
    return printable(URL_ACCOUNT.sub(HIDDEN, setting.value[:2000]), MAX_VALUE)
