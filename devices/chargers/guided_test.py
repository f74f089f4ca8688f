"""The test after adding a charger: connected, booted, status, reserve, cancel. Its spaces are not offered meanwhile."""

from datetime import datetime
from typing import Literal, NamedTuple

from django.utils import translation
from django.utils.translation import gettext as _

from core.errors import Conflict
from devices.chargers import tags
from devices.chargers.calls import ACCEPTED, UNSUPPORTED, Message, OcppVersion
from devices.chargers.context import IN_USE, ChargerContext
from devices.models import Charger, Connector, StaffCommand
from devices.sources import printable, update_occupancy
from reservations.holds import after
from reservations.models import Hold

Kind = StaffCommand.Kind

# A test that is cut short ends by itself after this long. Its reservation has expired by then.
LONGEST_S = 300
RESERVED_S = 120
# Far above the ids of real reservations, and within OCPP's 32 bits.
FIRST_RESERVATION_ID = 2_147_000_000


class Step(NamedTuple):
    title: str
    outcome: Literal["waiting", "passed", "note", "failed"]
    words: str = ""


def start(context: ChargerContext, actor: str) -> None:
    device = context.device
    commands = context.charger.staff_commands
    if device.trial_until:
        raise Conflict("test_running", "A test is already running.")
    device.trial_until = after(context.now, LONGEST_S)
    context.batch.save()
    # This locks the spaces, so that no offer can slip in after the check.
    update_occupancy(list(context.spaces), now=context.now, actor=actor)
    held = Hold.objects.live().filter(space__in=context.spaces).exclude(state=Hold.State.PARKED)
    if label := held.values_list("space__label", flat=True).first():
        raise Conflict(
            "space_held", f"A driver is on the way to space {label}. Try again when they have parked."
        )
    steps: list[tuple[Kind, int | None]] = [] if context.charger.model else [(Kind.BOOT, None)]
    steps += [(Kind.STATUS, number) for number in context.connectors]
    for number, connector in context.connectors.items():
        if connector.usable and not any(plug.status in IN_USE for plug in context.spaces[connector.space_id]):
            steps += [(Kind.RESERVE, number), (Kind.CANCEL, number)]
    commands.filter(in_test=True).delete()
    until = after(context.now, LONGEST_S - RESERVED_S)
    for kind, each in steps:
        commands.create(kind=kind, number=each, in_test=True, at=context.now, until=until)


def message(
    context: ChargerContext, ocpp: OcppVersion, command: StaffCommand, connector: Connector
) -> Message:
    reservation_id = FIRST_RESERVATION_ID + connector.number
    if command.kind == Kind.CANCEL:
        return "CancelReservation", {"reservationId": reservation_id}
    tag = tags.seal("test", command.pk)[: tags.TAG_LENGTH]
    return ocpp.reserve(reservation_id, connector.number, after(context.now, RESERVED_S), tag, tag)


def finish_if_done(context: ChargerContext) -> None:
    if not context.charger.staff_commands.filter(in_test=True, answer="").exists():
        with translation.override(None):  # What is stored is in English.
            found = steps_of(context.charger, list(context.connectors.values()), context.now)
        context.device.tested_at = context.now
        context.device.test_failures = printable("; ".join(s.title for s in found if s.outcome == "failed"))
        context.batch.end_test(context.device)


def steps_of(charger: Charger, connectors: list[Connector], now: datetime) -> list[Step]:
    """How the charger stands, and what it answered in its last test."""
    device = charger.device
    answers = {
        (each.kind, each.number): each.outcome(now) for each in charger.staff_commands.filter(in_test=True)
    }
    done = bool(answers) and all(answers.values())
    steps = [
        Step(
            _("Connected"),
            "waiting",
            _("Enter the address, id and password in the charger, then restart it."),
        )
    ]
    if charger.process and not device.silent:
        steps = [Step(_("Connected"), "passed", device.link)]
    if charger.model:
        steps.append(Step(_("Booted"), "passed", charger.model))
    else:
        steps.append(
            Step(
                _("Booted"),
                "failed" if done else "waiting",
                _("It has not said what it is. Restart it.") * done,
            )
        )
    for connector in connectors:
        steps.append(_status_step(connector, done))
        reserved = answers.get((Kind.RESERVE, connector.number))
        if reserved is None and answers:
            steps.append(
                Step(
                    _("Reserve connector {number}").format(number=connector.number),
                    "note",
                    _("Skipped: it is in use or out of order."),
                )
            )
        else:
            steps += _reservation_steps(connector, reserved, answers.get((Kind.CANCEL, connector.number)))
    return steps


def _status_step(connector: Connector, done: bool) -> Step:
    title = _("Status of connector {number}").format(number=connector.number)
    if not connector.status:
        return (
            Step(title, "failed", _("It sent none. Check the connector's number."))
            if done
            else Step(title, "waiting")
        )
    return Step(
        title, "passed" if connector.usable else "failed", f"{connector.status} {connector.error}".strip()
    )


def _reservation_steps(connector: Connector, reserved: str | None, cancelled: str | None) -> list[Step]:
    reserve = _("Reserve connector {number}").format(number=connector.number)
    cancel = _("Cancel on connector {number}").format(number=connector.number)
    if not reserved:
        return [Step(reserve, "waiting"), Step(cancel, "waiting")]
    if reserved in (UNSUPPORTED, "Rejected"):
        words = _("{reserved}. Switch reservations on, if it has them. Spaces are held even so.").format(
            reserved=reserved.capitalize()
        )
        return [Step(reserve, "note", words)]
    if reserved != ACCEPTED:
        return [Step(reserve, "failed", reserved.capitalize())]
    if not cancelled:
        return [Step(reserve, "passed", reserved), Step(cancel, "waiting")]
    outcome: Literal["passed", "failed"] = "passed" if cancelled == ACCEPTED else "failed"
    return [Step(reserve, "passed", reserved), Step(cancel, outcome, cancelled.capitalize())]
