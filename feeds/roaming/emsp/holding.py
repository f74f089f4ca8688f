"""Making a partner's reservations agree with our holds. The partner's answer plays the part of a charger's.

Each pass compares the two afresh and calls nobody, so any process can take over after any interruption.
"""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from feeds.live.models import Evse
from feeds.ocpi.connectors import STANDARDS
from feeds.ocpi.models import Partner
from feeds.roaming.emsp import charging, commands
from feeds.roaming.emsp.commands import ACCEPTED, CANCELED, TIMEOUT
from feeds.roaming.emsp.spaces import STARTS, evses_of, takes_commands
from feeds.roaming.models import CommandType, Received, RemoteHold, SentCommand
from reservations import actions
from reservations.holds import after
from reservations.models import Hold
from stations.models import Space

State = RemoteHold.State

# The partner's reservation outlasts ours, so that it is we who end it, whatever the two clocks say.
MARGIN = timedelta(minutes=2)
CANCEL_AGAIN_AFTER = timedelta(seconds=30)
# After these there is nothing left to cancel.
CANCELLED = {ACCEPTED, CANCELED, "UNKNOWN_RESERVATION", "UNKNOWN_SESSION", "NOT_SUPPORTED"}
# A partner that has no such reservation may say only REJECTED, which may also mean "not now".
MAX_REJECTIONS = 3
ABOUT_ONE_SPACE = {"EVSE_OCCUPIED", "EVSE_INOPERATIVE", CANCELED}


def note_new_holds(partner: Partner, now: datetime) -> None:
    if takes_commands(partner):
        taken = Hold.objects.live().filter(~Q(state=Hold.State.OFFERED) | Q(awaits_charger=True))
        new = taken.filter(~Exists(RemoteHold.objects.filter(hold=OuterRef("pk"))))
        for hold in new.filter(
            space__in=evses_of(partner).filter(capabilities__contains=[STARTS]).values("space")
        ).select_related("request"):
            remote_hold_for(hold, now)


def remote_hold_for(hold: Hold, now: datetime) -> RemoteHold | None:
    """None where no partner takes our commands."""
    if remote := RemoteHold.objects.filter(hold=hold).first():
        return remote
    evse = Evse.objects.filter(space=hold.space_id).select_related("location", "feed__partner").first()
    partner = evse.feed.partner if evse else None
    if not (evse and evse.location and partner and takes_commands(partner) and STARTS in evse.capabilities):
        return None
    fitting = {STANDARDS.get(plug) for plug in hold.request.connectors}
    connectors = sorted(evse.connectors, key=lambda connector: connector.get("standard") not in fitting)
    must_name = len(connectors) == 1 or "START_SESSION_CONNECTOR_REQUIRED" in evse.capabilities
    place = {
        "partner": partner,
        "country_code": evse.location.country_code,
        "party_id": evse.location.party_id,
        "location_id": evse.location.location_id,
        "evse_uid": evse.uid,
        "connector_id": str(connectors[0]["id"]) if connectors and must_name else "",
        "created_at": now,
    }
    return RemoteHold.objects.get_or_create(hold=hold, defaults=place)[0]


def due_holds(partner: Partner) -> list[int]:
    """Those that are not settled, and any that late news has reopened."""
    ids = set(RemoteHold.objects.filter(partner=partner, settled=False).values_list("pk", flat=True))
    for news in (
        SentCommand.objects.filter(remote_hold__partner=partner, handled=False),
        Received.objects.filter(partner=partner, handled=False),
    ):
        ids.update(news.values_list("remote_hold", flat=True))
    return sorted(ids)


def follow_hold(hold_id: int, now: datetime) -> None:
    rows = RemoteHold.objects.select_related("partner", "hold__space", "hold__region", "hold__request")
    remote = rows.get(pk=hold_id)
    remote.commands.filter(handled=False, result="", answer_by__lte=now).update(result=TIMEOUT, send_at=None)
    for command in remote.commands.filter(handled=False).exclude(result="").order_by("created_at"):
        with transaction.atomic():
            _take_result(remote, command, now)
            remote.save()
            remote.commands.filter(pk=command.pk, result=command.result).update(handled=True)
    if remote.received.filter(handled=False).exists():
        charging.take_news(remote, now)
        remote = rows.get(pk=hold_id)
    with transaction.atomic():
        before = vars(remote).copy()
        if remote.hold.ended_at:
            _let_go(remote, now)
        elif remote.hold.state == Hold.State.PARKED:
            charging.give_up_start(remote, now)
        else:
            _keep(remote, now)
        if vars(remote) != before:
            remote.save()


def _take_result(remote: RemoteHold, command: SentCommand, now: datetime) -> None:
    remote.settled = False
    if command.command == CommandType.RESERVE_NOW:
        _take_answer(remote, command)
    elif command.command == CommandType.CANCEL_RESERVATION:
        rejections = remote.commands.filter(command=command.command, result="REJECTED").count()
        if command.result in CANCELLED or rejections >= MAX_REJECTIONS:
            remote.state = State.RELEASED
    else:
        charging.take_result(remote, command, now)


def _take_answer(remote: RemoteHold, command: SentCommand) -> None:
    if command.result == ACCEPTED:
        if remote.session_status != "ACTIVE":
            remote.state = State.HELD
            remote.held_until = max(filter(None, [remote.held_until, command.until]))
        return
    remote.refusal = command.result
    if command.result == CANCELED:
        remote.state = State.RELEASED
    elif remote.state == State.ASKED:
        # A second try may have been refused only because the first got through.
        refused = command.result not in (TIMEOUT, "FAILED") and command.tries == 1
        remote.state = State.RELEASED if refused or not command.tries else State.DOUBTFUL


def _keep(remote: RemoteHold, now: datetime) -> None:
    """The driver is on the way, or has accepted a move here."""
    hold = remote.hold
    actor = charging.actor_of(remote)
    held = remote.state == State.HELD and remote.held_until is not None and now < remote.held_until
    unprotected = remote.state == State.UNASKED and not hold.space.charger_holds
    if not (held or remote.state in (State.UNASKED, State.ASKED)):
        return _refuse(remote, now)
    if hold.awaits_charger and (held or unprotected):
        return actions.confirm_hold(hold.pk, now=now, actor=actor)
    # For a move, the latest deadline that agreeing can give it.
    needed = after(hold.expires_at, hold.eta_s + hold.region.grace_s if hold.awaits_charger else 0)
    renew = (
        held
        and not remote.refusal
        and remote.held_until is not None
        and remote.held_until < needed + MARGIN / 2
    )
    first = remote.state == State.UNASKED and not unprotected
    if (first or renew) and not commands.open_commands(remote, CommandType.RESERVE_NOW).exists():
        remote.asked_until = needed + MARGIN
        remote.state = State.ASKED if first else State.HELD
        commands.ask(remote, CommandType.RESERVE_NOW, now, until=remote.asked_until)


def _refuse(remote: RemoteHold, now: datetime) -> None:
    """Unless the answer was about this space alone, its neighbours would get the same."""
    hold = remote.hold
    neighbours = Space.objects.filter(station=hold.space.station_id).values_list("pk", flat=True)
    avoid = [] if remote.refusal in ABOUT_ONE_SPACE else list(neighbours)
    reason = f"{remote.partner} would not hold the space: {remote.refusal or 'it ended the reservation'}"
    actions.refuse_hold(hold.pk, reason=reason, avoid=avoid, now=now, actor=charging.actor_of(remote))


def _let_go(remote: RemoteHold, now: datetime) -> None:
    unwanted = remote.commands.filter(command__in=[CommandType.RESERVE_NOW, CommandType.START_SESSION])
    unwanted.filter(result="").update(result=TIMEOUT, send_at=None, handled=True)
    may_stand = (
        remote.state in (State.ASKED, State.HELD, State.DOUBTFUL) and unwanted.filter(tries__gt=0).exists()
    )
    if may_stand and remote.asked_until and now < remote.asked_until:
        cancels = remote.commands.filter(command=CommandType.CANCEL_RESERVATION)
        # One that succeeded does not count: it was before a late yes.
        if not cancels.filter(created_at__gt=now - CANCEL_AGAIN_AFTER).exclude(result__in=CANCELLED).exists():
            commands.ask(remote, CommandType.CANCEL_RESERVATION, now)
    else:
        remote.state = State.RELEASED
    stopping = charging.stop_unwanted(remote, now)
    waiting = remote.commands.filter(handled=False).exists()
    remote.settled = remote.state == State.RELEASED and not (stopping or waiting)
