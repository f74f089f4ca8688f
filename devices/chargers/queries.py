"""What `lock_charger` reads, compiled once. A city's chargers all come back together after a restart."""

from collections.abc import Collection
from datetime import datetime

from django.db.models import Exists, OuterRef, Q, QuerySet

from core.database.compiled import compiled
from devices.models import (
    Charger,
    Connector,
    ConnectorReservation,
    LoggedMessage,
    RemoteCommand,
    Session,
    StaffCommand,
)
from stations.models import Space

KEPT_MESSAGES = 50


@compiled
def charger_of(device_id: int) -> QuerySet[Charger]:
    return Charger.objects.filter(device=device_id)


@compiled
def charger_named(name: str) -> QuerySet[Charger]:
    return Charger.objects.filter(device__name=name).select_related("device")


@compiled
def connectors_of(charger_id: int) -> QuerySet[Connector]:
    return Connector.objects.filter(charger=charger_id).order_by("pk")


@compiled
def faults_of(space_ids: Collection[int]) -> QuerySet[Space, tuple[int, bool, bool]]:
    return Space.objects.filter(pk__in=space_ids).values_list("pk", "faulted", "charger_holds")


@compiled
def old_messages(charger_id: int) -> QuerySet[LoggedMessage, int]:
    """Those past the most that are kept."""
    return LoggedMessage.objects.filter(charger=charger_id).values_list("pk", flat=True)[KEPT_MESSAGES:]


@compiled
def with_work(charger_id: int, now: datetime) -> QuerySet[Charger, int]:
    """The charger, if it has a command, a running session, or a reservation that may still matter."""
    on_it = Q(connector__charger=OuterRef("pk"))
    reservations = ConnectorReservation.objects.filter(
        on_it, ~Q(state=ConnectorReservation.State.RELEASED) | Q(until__gt=now)
    )
    sessions = Session.objects.filter(charger=OuterRef("pk"), ended_at=None)
    asked = StaffCommand.objects.filter(charger=OuterRef("pk"), answer="")
    busy = (
        Exists(reservations) | Exists(RemoteCommand.objects.filter(on_it)) | Exists(sessions) | Exists(asked)
    )
    return Charger.objects.filter(busy, pk=charger_id).values_list("pk", flat=True)


@compiled
def misused_on(connector_id: int) -> QuerySet[ConnectorReservation, int]:
    misused = ConnectorReservation.objects.filter(
        connector=connector_id, state=ConnectorReservation.State.MISUSED
    )
    return misused.values_list("pk", flat=True)
