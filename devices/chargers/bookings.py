"""Making a charger's reservations agree with the holds in the database, one call at a time.

Nothing is queued. Each step compares the two afresh, so any process can take over after any interruption.
"""

from datetime import datetime, timedelta
from functools import partial

from devices.chargers import tags
from devices.chargers.calls import ACCEPTED, UNANSWERED, UNSUPPORTED, Answer, Dialect, Errand
from devices.chargers.visits import Visit
from devices.models import Booking, Connector
from reservations import actions
from reservations.holds import after
from reservations.models import Hold

State = Booking.State
OVER = (State.ENDING, State.RELEASED)
LONG_EXPIRED, KEPT = timedelta(minutes=15), timedelta(days=1)


def start_afresh(visit: Visit) -> None:
    visit.bookings.filter(state__in=(State.HELD, State.WANTED)).update(state=State.WANTED, retried=False)
    for connector in visit.connectors.values():
        cancel_again(visit, connector)


def cancel_again(visit: Visit, connector: Connector) -> None:
    connector.bookings.filter(state=State.RELEASED, until__gt=visit.now).update(state=State.ENDING)


def use_up(visit: Visit, connector: Connector) -> None:
    """The holder has started on this plug, which ends its reservation. The bay's other plugs must be told."""
    standing = visit.bookings.filter(connector__in=visit.bays[connector.space_id]).exclude(state__in=OVER)
    standing.filter(connector=connector).update(state=State.RELEASED)
    visit.stirred |= bool(standing.update(state=State.ENDING))


def take_removal(visit: Visit, booking_id: int) -> None:
    """The charger dropped a reservation by itself. It is made again, though only once."""
    held = visit.bookings.filter(pk=booking_id, state=State.HELD, retried=False)
    visit.stirred |= bool(held.update(state=State.WANTED, retried=True))


def next_errand(visit: Visit, dialect: Dialect) -> Errand | None:
    _pass_on_answers(visit)
    live = _live_holds(visit)
    standing = visit.bookings.exclude(state=State.RELEASED)
    standing.exclude(hold__in=live).update(state=State.ENDING)
    # A charger that drops its socket at each cancellation must not be asked for ever.
    standing.filter(state=State.ENDING, until__lt=visit.now - LONG_EXPIRED).update(state=State.RELEASED)
    bookings = list(standing.order_by("pk"))
    for booking in bookings:
        if booking.state == State.REJECTED:
            return Errand(dialect.ask_features(), "Can it reserve", partial(_take_features, dialect))
    to_cancel = [booking for booking in bookings if booking.state in (State.ENDING, State.AGAIN)]
    # A new hold goes before the cancelling of an old one, unless that stands in its way.
    for hold in filter(_needs_booking, live if visit.charger.reserves else ()):
        for connector in visit.bays[hold.space_id]:
            for booking in to_cancel:
                if booking.connector_id == connector.pk:
                    return _cancel(booking)
            if connector.usable and (errand := _reserve(visit, dialect, hold, connector)):
                return errand
    return _cancel(to_cancel[0]) if to_cancel else None


def _live_holds(visit: Visit) -> list[Hold]:
    holds = Hold.objects.filter(space__in=visit.bays, ended_at=None)
    return list(holds.select_related("request", "region").order_by("pk"))


def _needs_booking(hold: Hold) -> bool:
    return hold.state == Hold.State.RESERVED or hold.awaits_charger


def _pass_on_answers(visit: Visit) -> None:
    """One plug that agrees holds the bay. It is refused when all that work have refused."""
    for hold in filter(_needs_booking, _live_holds(visit)):
        usable = [connector for connector in visit.bays[hold.space_id] if connector.usable]
        bookings = list(visit.bookings.filter(hold=hold, connector__in=usable))
        refusals = [booking.answer for booking in bookings if booking.state == State.REFUSED]
        if not visit.charger.reserves or any(booking.state == State.HELD for booking in bookings):
            if hold.awaits_charger:
                actions.confirm_hold(hold.pk, **visit.acting)
        elif refusals and (len(refusals) == len(usable) or UNANSWERED in refusals):
            reason = f"The charger would not hold the space: {refusals[-1]}"
            actions.refuse_hold(hold.pk, reason=reason, avoid=list(visit.bays), **visit.acting)


def _expiry(hold: Hold) -> datetime:
    """For a move, the latest deadline that agreeing can give it, so that no renewal has to follow."""
    return after(hold.expires_at, hold.eta_s + hold.region.grace_s if hold.awaits_charger else 0)


def _reserve(visit: Visit, dialect: Dialect, hold: Hold, connector: Connector) -> Errand | None:
    until = _expiry(hold)
    if until <= visit.now:
        return None
    booking, _ = connector.bookings.get_or_create(hold=hold, defaults={"until": until})
    if not (booking.state == State.WANTED or (booking.state == State.HELD and booking.until < until)):
        return None
    connector.bookings.filter(pk=booking.pk).update(state=State.WANTED, until=until)
    connector.bookings.filter(state=State.RELEASED, until__lt=visit.now - KEPT).delete()
    tag, group = tags.request_tag(hold.request_id), tags.group_tag(hold.request.driver_id)
    message = dialect.reserve(booking.pk, connector.number, until, tag, group)
    return Errand(message, f"{booking} on connector {connector.number}", partial(_take_answer, booking))


def _take_answer(booking: Booking, visit: Visit, answer: Answer) -> None:
    state = State.REFUSED
    if answer.status == ACCEPTED:
        state = State.HELD
    elif answer.status == UNSUPPORTED:
        return _do_without(visit)
    elif answer.status == "Rejected":
        state = State.REJECTED
    elif answer.status == "Occupied" and booking.answer == ACCEPTED:
        # Reusing an id should replace the reservation, but some chargers find it in their own way.
        state = State.AGAIN
    asked = visit.bookings.filter(pk=booking.pk, state=State.WANTED)
    asked.update(state=state, answer=answer.status)


def _take_features(dialect: Dialect, visit: Visit, answer: Answer) -> None:
    if dialect.cannot_reserve(answer.payload):
        _do_without(visit)
    visit.bookings.filter(state=State.REJECTED).update(state=State.REFUSED)


def _do_without(visit: Visit) -> None:
    """Holds stay, guarded only by our answers to the cards that are presented."""
    visit.charger.reserves = False
    visit.bookings.delete()


def _cancel(booking: Booking) -> Errand:
    def settle(visit: Visit, answer: Answer) -> None:
        """Rejected means that it has no such hold. If it keeps one after all, its status will show that."""
        following = State.WANTED if booking.state == State.AGAIN else State.RELEASED
        visit.bookings.filter(pk=booking.pk, state=booking.state).update(state=following)

    return Errand(("CancelReservation", {"reservationId": booking.pk}), str(booking), settle)
