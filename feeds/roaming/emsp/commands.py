"""Our commands to a partner: written first, sent until it takes them, and answered later or never."""

from datetime import datetime, timedelta
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone
from rest_framework.exceptions import APIException

from core.api.fields import read
from feeds.ocpi.client import CallFailed
from feeds.ocpi.protocol import VERSION, write_time
from feeds.roaming import serializers
from feeds.roaming.contact import call, may_call
from feeds.roaming.emsp.tokens import token_of
from feeds.roaming.models import CommandType, Contact, RemoteHold, SentCommand

ACCEPTED = "ACCEPTED"
TIMEOUT = "TIMEOUT"
CANCELED = "CANCELED_RESERVATION"
# A partner that cannot be reached for this long has not answered.
SENDING = timedelta(seconds=20)
RETRY = timedelta(seconds=2)
# The partner says how long a result may take. A driver on the road cannot wait for as long as one at the plug.
SHORTEST_WAIT_S = 15
LONGEST_WAIT_S = {CommandType.RESERVE_NOW: 45}
LONGEST_OTHER_WAIT_S = 180


def open_commands(remote: RemoteHold, command: CommandType) -> QuerySet[SentCommand]:
    return remote.commands.filter(command=command, handled=False)


def ask(remote: RemoteHold, command: CommandType, now: datetime, *, until: datetime | None = None) -> None:
    """Unless the same is being asked already."""
    if not open_commands(remote, command).exists():
        remote.commands.create(
            command=command, until=until, created_at=now, send_at=now, answer_by=now + SENDING
        )


def take_result(commands: QuerySet[SentCommand], result: str) -> None:
    """A result counts even after we gave up on it, since a late yes is a reservation to cancel."""
    open_to_news = [ACCEPTED, "", TIMEOUT] if result == CANCELED else ["", TIMEOUT]
    commands.filter(result__in=open_to_news).exclude(result=result).update(
        result=result, handled=False, send_at=None
    )


def send_due(contact: Contact) -> None:
    due = SentCommand.objects.filter(
        remote_hold__partner=contact.pk, handled=False, send_at__lte=timezone.now()
    )
    for command in due.select_related("remote_hold__hold", "remote_hold__partner").order_by("created_at"):
        now = timezone.now()
        url = contact.partner.url_of("commands", "RECEIVER", command.command)
        if not (url and may_call(contact, now)):
            return
        unanswered = SentCommand.objects.filter(pk=command.pk, result="", answer_by__gt=now)
        # Counted first: if we die in the call, the partner may have acted on it.
        if unanswered.update(tries=command.tries + 1, send_at=now + RETRY):
            result, wait_s = _send(contact, command, url, now)
            if result == ACCEPTED:
                unanswered.update(send_at=None, answer_by=timezone.now() + timedelta(seconds=wait_s))
            elif result:
                unanswered.update(send_at=None, result=result)


def _send(contact: Contact, command: SentCommand, url: str, now: datetime) -> tuple[str, int]:
    """The partner's response, which is empty if there was none, and how long to wait for the result."""
    try:
        answer = call(
            contact, command.command, "POST", url, _body(command), to=command.remote_hold.party, now=now
        )
        # Some platforms wrap the one response in a list.
        data = answer.data[0] if isinstance(answer.data, list) and answer.data else answer.data
        response = read(serializers.CommandResponse, data)
    except CallFailed as failure:
        return "REJECTED" if failure.refused else "", 0
    except APIException:
        return TIMEOUT, 0
    longest_s = LONGEST_WAIT_S.get(CommandType(command.command), LONGEST_OTHER_WAIT_S)
    return response["result"], min(max(response["timeout"], SHORTEST_WAIT_S), longest_s)


def _body(command: SentCommand) -> dict[str, Any]:
    remote = command.remote_hold
    body = {
        "response_url": f"{remote.partner.own_url}/{VERSION}/emsp/commands/{command.command}/{command.pk}"
    }
    place = {
        "token": token_of(remote),
        "location_id": remote.location_id,
        "evse_uid": remote.evse_uid,
        "authorization_reference": remote.uid.hex,
    }
    match command.command:
        case CommandType.RESERVE_NOW:
            assert command.until is not None
            return body | place | {"reservation_id": remote.uid.hex, "expiry_date": write_time(command.until)}
        case CommandType.START_SESSION:
            return body | place | ({"connector_id": remote.connector_id} if remote.connector_id else {})
        case CommandType.STOP_SESSION:
            return body | {"session_id": remote.session_id}
    return body | {"reservation_id": remote.uid.hex}
