"""Counts of messages and connections that belong to no device in use."""

from collections.abc import Mapping
from datetime import datetime

from django.db.models import F, QuerySet, Window
from django.db.models.functions import RowNumber

from devices.models import Stray
from devices.sources import printable

MAX_STRAYS = 200


def count_strays(strays: Mapping[tuple[str, str], int], now: datetime, sender: str = "") -> None:
    """Takes counts by source and reason. `sender` is the address that they came from, where we know it."""
    for (source, reason), count in list(strays.items())[:MAX_STRAYS]:
        stray, _ = Stray.objects.get_or_create(source=printable(source), defaults={"last_at": now})
        Stray.objects.filter(pk=stray.pk).update(
            reason=reason, sender=sender, count=F("count") + count, last_at=now
        )
    if strays and (surplus := list(in_fair_order().values_list("pk", flat=True)[MAX_STRAYS:])):
        Stray.objects.filter(pk__in=surplus).delete()


def in_fair_order() -> QuerySet[Stray]:
    """Each sender's newest first, so that one who tries a thousand ids neither hides nor pushes out another."""
    turn = Window(RowNumber(), partition_by="sender", order_by="-last_at")
    return Stray.objects.annotate(turn=turn).order_by("turn", "-last_at")
