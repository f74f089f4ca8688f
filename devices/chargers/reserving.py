"""Making a charger's reservations agree with the holds in the database, one call at a time.

Nothing is queued. Each step compares the two afresh, so any process can take over after any interruption.
"""

from datetime import datetime, timedelta
from functools import partial

from devices.chargers import queries, tags
from devices.chargers.calls import ACCEPTED, UNANSWERED, UNSUPPORTED, Answer, OcppVersion, OutgoingCall
from devices.chargers.context import ASK_AFTER_S, ChargerContext
from devices.models import Connector, ConnectorReservation
from reservations import actions
from reservations.holds import after
from reservations.models import Hold

State = ConnectorReservation.State
OVER = (State.ENDING, State.RELEASED)
LONG_EXPIRED = timedelta(minutes=15)
KEPT = timedelta(days=1)


def resend_all(context: ChargerContext) -> None:
    context.reservations.filter(state__in=(State.HELD, State.WANTED, State.MISUSED)).update(
        state=State.WANTED, retried=False
    )
    for connector in context.connectors.values():
        cancel_again(context, connector)


def cancel_again(context: ChargerContext, connector: Connector) -> None:
    connector.reservations.filter(state=State.RELEASED, until__gt=context.now).update(state=State.ENDING)


def use_up(context: ChargerContext, connector: Connector) -> None:
    """The holder has started on this plug, which ends its reservation. The space's other plugs must be told."""
    standing = context.reservations.filter(connector__in=context.spaces[connector.space_id]).exclude(
        state__in=OVER
    )
    standing.filter(connector=connector).update(state=State.RELEASED)
    context.calls_due |= bool(standing.update(state=State.ENDING))


def note_misused(context: ChargerContext, connector: Connector, reservation_id: int | None) -> bool:
    """A start that we refused names our reservation, which the charger has therefore spent. False if it does not."""
    standing = connector.reservations.filter(pk=reservation_id or 0).exclude(state__in=OVER)
    return bool(standing.update(state=State.MISUSED))


def restore(context: ChargerContext, connector: Connector) -> None:
    """Reserve the plug again for its holder, now that the stranger has let go of it."""
    if queries.misused_on(connector.pk):
        connector.reservations.filter(state=State.MISUSED).update(state=State.WANTED)
        context.calls_due = True


def restore_soon(context: ChargerContext, connector: Connector) -> None:
    """A plug that is still finishing would refuse, and that would cost the holder the space. So wait for its status."""
    if connector.status == "Available":
        restore(context, connector)
    else:
        connector.ask_at = after(context.now, ASK_AFTER_S)


def take_removal(context: ChargerContext, reservation_id: int) -> None:
    """The charger dropped a reservation by itself. It is made again, though only once."""
    held = context.reservations.filter(pk=reservation_id, state=State.HELD, retried=False)
    context.calls_due |= bool(held.update(state=State.WANTED, retried=True))


def next_call(context: ChargerContext, ocpp: OcppVersion) -> OutgoingCall | None:
    _pass_on_answers(context)
    live = _live_holds(context)
    standing = context.reservations.exclude(state=State.RELEASED)
    standing.exclude(hold__in=live).update(state=State.ENDING)
    # A charger that drops its socket at each cancellation must not be asked for ever.
    standing.filter(state=State.ENDING, until__lt=context.now - LONG_EXPIRED).update(state=State.RELEASED)
    reservations = list(standing.order_by("pk"))
    for reservation in reservations:
        if reservation.state == State.REJECTED:
            return OutgoingCall(ocpp.ask_features(), "Can it reserve", partial(_take_features, ocpp))
    to_cancel = [
        reservation for reservation in reservations if reservation.state in (State.ENDING, State.AGAIN)
    ]
    # A new hold goes before the cancelling of an old one, unless that stands in its way.
    for hold in filter(_needs_reservation, live if context.charger.reserves else ()):
        for connector in context.spaces[hold.space_id]:
            for reservation in to_cancel:
                if reservation.connector_id == connector.pk:
                    return _cancel(reservation)
            if connector.usable and (outgoing := _reserve(context, ocpp, hold, connector)):
                return outgoing
    return _cancel(to_cancel[0]) if to_cancel else None


def _live_holds(context: ChargerContext) -> list[Hold]:
    holds = Hold.objects.live().filter(space__in=context.spaces)
    return list(holds.select_related("request", "region").order_by("pk"))


def _needs_reservation(hold: Hold) -> bool:
    return hold.state == Hold.State.RESERVED or hold.awaits_charger


def _pass_on_answers(context: ChargerContext) -> None:
    """One plug that agrees holds the space. It is refused when all that work have refused."""
    for hold in filter(_needs_reservation, _live_holds(context)):
        usable = [connector for connector in context.spaces[hold.space_id] if connector.usable]
        reservations = list(context.reservations.filter(hold=hold, connector__in=usable))
        refusals = [reservation.answer for reservation in reservations if reservation.state == State.REFUSED]
        if not context.charger.reserves or any(
            reservation.state == State.HELD for reservation in reservations
        ):
            if hold.awaits_charger:
                actions.confirm_hold(hold.pk, **context.acting)
        elif refusals and (len(refusals) == len(usable) or UNANSWERED in refusals):
            reason = f"The charger would not hold the space: {refusals[-1]}"
            actions.refuse_hold(hold.pk, reason=reason, avoid=list(context.spaces), **context.acting)


def _expiry(hold: Hold) -> datetime:
    """For a move, the latest deadline that agreeing can give it, so that no renewal has to follow."""
    return after(hold.expires_at, hold.eta_s + hold.region.grace_s if hold.awaits_charger else 0)


def _reserve(
    context: ChargerContext, ocpp: OcppVersion, hold: Hold, connector: Connector
) -> OutgoingCall | None:
    until = _expiry(hold)
    if until <= context.now:
        return None
    reservation, _ = connector.reservations.get_or_create(hold=hold, defaults={"until": until})
    if not (
        reservation.state == State.WANTED or (reservation.state == State.HELD and reservation.until < until)
    ):
        return None
    connector.reservations.filter(pk=reservation.pk).update(state=State.WANTED, until=until)
    connector.reservations.filter(state=State.RELEASED, until__lt=context.now - KEPT).delete()
    tag = tags.request_tag(hold.request_id)
    group = tags.group_tag(hold.request.driver_id)
    message = ocpp.reserve(reservation.pk, connector.number, until, tag, group)
    return OutgoingCall(
        message, f"{reservation} on connector {connector.number}", partial(_take_answer, reservation)
    )


def _take_answer(reservation: ConnectorReservation, context: ChargerContext, answer: Answer) -> None:
    state = State.REFUSED
    if answer.status == ACCEPTED:
        state = State.HELD
    elif answer.status == UNSUPPORTED:
        return _mark_cannot_reserve(context)
    elif answer.status == "Rejected":
        state = State.REJECTED
    elif answer.status == "Occupied" and reservation.answer == ACCEPTED:
        # Reusing an id should replace the reservation, but some chargers find it in their own way.
        state = State.AGAIN
    asked = context.reservations.filter(pk=reservation.pk, state=State.WANTED)
    asked.update(state=state, answer=answer.status)


def _take_features(ocpp: OcppVersion, context: ChargerContext, answer: Answer) -> None:
    """It refused for a reason only if it says that it can reserve, or has done so before."""
    has_reserved = context.reservations.filter(answer=ACCEPTED).exists()
    says_no = bool(ocpp.settings_in(answer.fields)) or not has_reserved
    if answer.status != UNANSWERED and says_no and not ocpp.can_reserve(answer.fields):
        _mark_cannot_reserve(context)
    context.reservations.filter(state=State.REJECTED).update(state=State.REFUSED)


def _mark_cannot_reserve(context: ChargerContext) -> None:
    """Holds stay, guarded only by our answers to the cards that are presented."""
    context.charger.reserves = False
    context.reservations.delete()


def _cancel(reservation: ConnectorReservation) -> OutgoingCall:
    def on_answer(context: ChargerContext, answer: Answer) -> None:
        """Rejected means that it has no such hold. If it keeps one after all, its status will show that."""
        following = State.WANTED if reservation.state == State.AGAIN else State.RELEASED
        context.reservations.filter(pk=reservation.pk, state=reservation.state).update(state=following)

    return OutgoingCall(("CancelReservation", {"reservationId": reservation.pk}), str(reservation), on_answer)
