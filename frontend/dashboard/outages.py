"""When spaces could not be used: out of order, or closed by plan."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from django.db.models import Q, QuerySet

from frontend.dashboard.rollup import counted_spaces
from reservations.actions.service import CLOSURE_CANCELLED
from reservations.models import Event
from stations.models import Closure, Region

# The flags of a space, as they are while it works.
WORKING = {"faulted": False, "in_service": True, "retired": False}


class Outage(NamedTuple):
    space_id: int
    start: datetime
    end: datetime
    reason: str


def outages_in(region: Region, start: datetime, end: datetime) -> list[Outage]:
    """Times with a fault or out of service, cut to the period.

    Each change of a flag is an event. So the walk goes back from how spaces are now, and reads no older history.
    """
    changes = defaultdict[int | None, list[tuple[datetime, str, dict[str, bool]]]](list)
    recent = _service_events(region).filter(at__gte=start, detail__has_any_keys=list(WORKING))
    for space_id, at, reason, detail in recent.order_by("-id").values_list("space", "at", "reason", "detail"):
        changes[space_id].append((at, reason, detail))
    spaces = counted_spaces(retired_too=True).filter(station__region=region)
    spaces = spaces.filter(Q(pk__in=list(changes)) | Q(faulted=True) | Q(in_service=False))
    found = []
    for flags in spaces.values("pk", *WORKING):
        until = end
        for at, reason, detail in changes[flags["pk"]]:
            was_broken = _is_broken(flags)
            flags |= {flag: not detail[flag] for flag in WORKING if flag in detail}
            if was_broken and not _is_broken(flags):
                found.append(Outage(flags["pk"], at, until, reason))
            elif not was_broken:
                until = at
        if _is_broken(flags):
            found.append(Outage(flags["pk"], start, until, ""))
    return list(_cut(found, start, end))


def closures_in(region: Region, start: datetime, end: datetime) -> list[Outage]:
    """Planned closures, cut to the period. One that was cancelled has no row, and lasted until then."""
    rows = Closure.objects.filter(space__station__region=region, starts_at__lt=end, ends_at__gt=start)
    found = list(map(Outage._make, rows.values_list("space", "starts_at", "ends_at", "reason")))
    kept = set(found)
    without_row = defaultdict(list)
    events = _service_events(region).filter(Q(detail__has_key="closed") | Q(reason=CLOSURE_CANCELLED))
    for space_id, at, reason, detail in events.order_by("id").values_list("space", "at", "reason", "detail"):
        if "closed" in detail:
            since, until = map(datetime.fromisoformat, detail["closed"])
            if (
                since < end
                and start < until
                and (closure := Outage(space_id, since, until, reason)) not in kept
            ):
                without_row[space_id].append(closure)
        else:
            found += [one._replace(end=min(one.end, at)) for one in without_row.pop(space_id, [])]
    return list(_cut(found, start, end))


def _service_events(region: Region) -> QuerySet[Event]:
    return Event.objects.filter(region=region, kind=Event.Kind.SERVICE)


def _is_broken(flags: dict[str, object]) -> bool:
    return not flags["retired"] and bool(flags["faulted"] or not flags["in_service"])


def _cut(outages: list[Outage], start: datetime, end: datetime) -> Iterator[Outage]:
    for outage in outages:
        if (since := max(outage.start, start)) < (until := min(outage.end, end)):
            yield outage._replace(start=since, end=until)
