"""Counts of messages and connections that belong to no device in use."""

from collections.abc import Mapping
from datetime import datetime

from django.db.models import F

from devices.models import Stray
from devices.sources import printable

MAX_STRAYS = 200


def count_strays(strays: Mapping[tuple[str, str], int], now: datetime) -> None:
    """Takes counts by source and reason. Only the sources heard last are kept."""
    for (source, reason), count in list(strays.items())[:MAX_STRAYS]:
        stray, _ = Stray.objects.get_or_create(source=printable(source), defaults={"last_at": now})
        Stray.objects.filter(pk=stray.pk).update(reason=reason, count=F("count") + count, last_at=now)
    if strays:
        Stray.objects.filter(pk__in=Stray.objects.values("pk")[MAX_STRAYS:]).delete()
