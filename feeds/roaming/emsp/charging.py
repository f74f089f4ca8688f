"""A driver's charge at a partner: their wish to start or stop, and what the partner's sessions and CDRs say."""

from contextlib import suppress
from datetime import datetime, timedelta

from django.db import transaction

from core.api.fields import read
from core.database import locks
from core.errors import Conflict
from feeds.roaming import serializers
from feeds.roaming.contact import note_error
from feeds.roaming.emsp import commands
from feeds.roaming.emsp.bills import OtherCurrency, bill_from
from feeds.roaming.emsp.commands import ACCEPTED
from feeds.roaming.models import CommandType, Received, RemoteHold, SentCommand
from reservations import actions
from reservations.models import Hold, Stay

Charging = Stay.Charging
ACTIVE = "ACTIVE"
OVER = ("COMPLETED", "INVALID")

# After a start is accepted, the driver may still have to plug in.
START_WITHIN = timedelta(minutes=5)
STOP_AGAIN_AFTER = timedelta(minutes=1)
MAX_STOPS = 10


def actor_of(remote: RemoteHold) -> str:
    return f"device:partner {remote.partner_id}"


@transaction.atomic
def start(remote: RemoteHold, now: datetime) -> None:
    """Also checks the driver in. That locks the request, so two presses make one command."""
    request_id = remote.hold.request_id
    actions.check_in(request_id, now=now)
    if _charging(remote) in (None, Charging.ON, Charging.STOPPING):
        raise Conflict("charging", "You are already charging.")
    commands.ask(remote, CommandType.START_SESSION, now)
    actions.record_charging(request_id, Charging.STARTING, now=now, actor="driver")


@transaction.atomic
def stop(remote: RemoteHold, now: datetime) -> None:
    if remote.session_status != ACTIVE or _charging(remote) not in (Charging.ON, Charging.STOPPING):
        raise Conflict("not_charging", "You are not charging.")
    actions.record_charging(remote.hold.request_id, Charging.STOPPING, now=now, actor="driver")
    commands.ask(remote, CommandType.STOP_SESSION, now)


def _charging(remote: RemoteHold) -> str | None:
    return Stay.objects.live().filter(hold=remote.pk).values_list("charging", flat=True).first()


def _record(remote: RemoteHold, charging: Charging, now: datetime, *, failed: bool = False) -> None:
    """The request may since have gone on to another space."""
    if _charging(remote) is not None:
        actions.record_charging(
            remote.hold.request_id, charging, failed=failed, now=now, actor=actor_of(remote)
        )


def take_result(remote: RemoteHold, command: SentCommand, now: datetime) -> None:
    accepted = command.result == ACCEPTED
    charging = _charging(remote)
    if command.command == CommandType.STOP_SESSION:
        if accepted and charging != Charging.STARTING:
            _record(remote, Charging.OFF, now)
        elif charging == Charging.STOPPING:
            _record(remote, Charging.ON, now, failed=True)
    elif charging == Charging.STARTING and not accepted:
        _record(remote, Charging.OFF, now, failed=True)
    elif charging == Charging.STARTING and remote.session_status == ACTIVE:
        # A second start within one session, which will not change its status.
        _record(remote, Charging.ON, now)


def give_up_start(remote: RemoteHold, now: datetime) -> None:
    """The charger agreed, but no session followed."""
    starts = remote.commands.filter(command=CommandType.START_SESSION, created_at__gt=now - START_WITHIN)
    if _charging(remote) == Charging.STARTING and not starts.exists():
        _record(remote, Charging.OFF, now, failed=True)


def stop_unwanted(remote: RemoteHold, now: datetime) -> bool:
    """The stay has ended, so a charge that still runs is stopped. Says whether that has yet to be done."""
    stops = remote.commands.filter(command=CommandType.STOP_SESSION)
    last_start = remote.commands.filter(command=CommandType.START_SESSION).order_by("created_at").last()
    if last_start:
        stops = stops.filter(created_at__gte=last_start.created_at)
    if (
        remote.session_status != ACTIVE
        or stops.filter(result=ACCEPTED).exists()
        or stops.count() >= MAX_STOPS
    ):
        return False
    if not stops.filter(created_at__gt=now - STOP_AGAIN_AFTER).exists():
        commands.ask(remote, CommandType.STOP_SESSION, now)
    return True


@transaction.atomic
def take_news(remote: RemoteHold, now: datetime) -> None:
    """From all that has been received, so that order and repeats do not matter."""
    rows = locks.lock_rows(Received.objects.filter(remote_hold=remote))
    sessions = [read(serializers.Session, row.body) for row in rows if row.module == Received.Module.SESSIONS]
    cdrs = [read(serializers.Cdr, row.body) for row in rows if row.module == Received.Module.CDRS]
    billed = {cdr["session_id"].upper() for cdr in cdrs}
    for session in sessions:
        if session["id"].upper() in billed and session["status"] not in OVER:
            session["status"] = "COMPLETED"
    hold = remote.hold
    latest = max(sessions, key=lambda one: (one["status"] not in OVER, one["start_date_time"]), default=None)
    was_active = remote.session_status == ACTIVE
    if latest:
        remote.session_id = latest["id"]
        remote.session_status = latest["status"]
    charged = any(one["kwh"] > 0 for one in sessions) or any(cdr["total_energy"] > 0 for cdr in cdrs)
    active = remote.session_status == ACTIVE
    over = remote.session_status in OVER or (latest is None and bool(cdrs))
    if active or over:
        remote.state = RemoteHold.State.RELEASED
    live = Hold.objects.live().filter(pk=hold.pk).exclude(state=Hold.State.OFFERED).exists()
    if live and not was_active and (active or (over and charged)):
        actions.check_in(hold.request_id, present=True, now=now, actor=actor_of(remote))
        _record(remote, Charging.ON, now)
    try:
        if bill := bill_from(sessions, cdrs, hold.region.currency):
            actions.record_operator_bill(hold.pk, bill, now=now, actor=actor_of(remote))
    except OtherCurrency as error:
        note_error(remote.partner, f"Request {hold.request_id} was not billed. {error}", now)
    if live and over and (was_active or charged):
        # A feed may have seen the car leave a moment ago.
        with suppress(Conflict):
            actions.finish_stay(hold.request_id, now=now, actor=actor_of(remote))
    remote.settled = False
    remote.save()
    remote.received.filter(pk__in=[row.pk for row in rows]).update(handled=True)
