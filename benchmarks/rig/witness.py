"""The database, held against what the phones and the nodes know. Import it after `populate`."""

import asyncio
import time
from collections import Counter
from itertools import pairwise

from django.db.models import Max
from django.utils import timezone

from allocation.models import Decision
from benchmarks.rig.crowd import Crowd
from devices.database import DATABASE_DOWN, in_thread
from reservations.availability import lights_of
from reservations.models import Event, Hold, Request
from stations.models import Occupancy, Space

Kind = Event.Kind


def _newest_requests() -> dict[int, tuple[int, int]]:
    newest = Request.objects.order_by().values("vehicle").annotate(newest=Max("pk")).values("newest")
    rows = Request.objects.filter(pk__in=newest).values_list("vehicle", "pk", "version")
    return {vehicle: (pk, version) for vehicle, pk, version in rows}


def _spaces(space_ids: set[int]) -> dict[int, tuple[str, str]]:
    lights = lights_of(space_ids, timezone.now())
    rows = Space.objects.filter(pk__in=space_ids).values_list("pk", "occupancy")
    return {pk: (lights[pk], occupancy) for pk, occupancy in rows}


async def until_agreed(crowd: Crowd, patience_s: float) -> Counter[str]:
    """Waits until each phone and bay has agreed with the database once. Counts those that never did.

    The crowd moves on meanwhile, so there is no moment at which all agree. A phone must be connected and have
    caught up with the database as it is now. A bay must be connected and show the light that the database
    wants, and the database must know whether a car is really there.
    """
    bays, deadline = crowd.town.bays, time.monotonic() + patience_s
    newest = await in_thread(_newest_requests)
    phones = {
        phone: newest.get(car, (0, 0)) for phone, (_, car) in zip(crowd.phones, crowd.accounts, strict=True)
    }
    nodes = {
        pk: node for node, config in zip(crowd.nodes, crowd.configs, strict=True) for pk in config["spaces"]
    }
    while (phones or nodes) and time.monotonic() < deadline:
        await asyncio.sleep(0.25)
        phones = {
            phone: wanted
            for phone, wanted in phones.items()
            if not phone.connected.is_set() or (phone.request["id"], phone.request["version"]) < wanted
        }
        try:
            stored = await in_thread(_spaces, set(nodes))
        except DATABASE_DOWN:
            continue
        for pk, state in stored.items():
            real = bays.light(pk), Occupancy.OCCUPIED if bays.cars_in(pk) else Occupancy.VACANT
            if state == real and nodes[pk].uplink.connected:
                del nodes[pk]
    return +Counter(phones=len(phones), bays=len(nodes))


def fates(crowd: Crowd) -> Counter[str]:
    """What became of each reservation that a phone was shown."""
    promised = crowd.town.promised
    rows = Hold.objects.filter(pk__in=promised, reserved_at__isnull=False).values_list("request", "outcome")
    names = {
        "": "live",
        Kind.LEFT: "parked and left",
        Kind.MOVED: "moved to a better space",
        Kind.BROKEN: "broken",
    }
    found = Counter(
        "cancelled by the driver"
        if outcome == Kind.RELEASED and request in crowd.town.given_up
        else names.get(outcome, "lost")
        for request, outcome in rows
    )
    return found + Counter(lost=len(promised) - found.total())


def longest_lull_s(outages: list[tuple[float, float]]) -> float:
    """The longest time without a periodic decision, up to now, less these periods of `time.time`."""
    decided = Decision.objects.filter(kind=Decision.Kind.PERIODIC).order_by("at").values_list("at", flat=True)
    return max(
        later - earlier - sum(max(0, min(later, end) - max(earlier, start)) for start, end in outages)
        for earlier, later in pairwise([*(at.timestamp() for at in decided), time.time()])
    )


def no_shows() -> int:
    return Request.objects.filter(state=Request.State.NO_SHOW).count()


def mishaps() -> list[str]:
    """The last events of each request that lapsed or was broken."""
    lines = []
    for end in Event.objects.filter(kind__in=(Kind.LAPSED, Kind.BROKEN)).order_by("pk")[:10]:
        events = Event.objects.filter(request=end.request_id, pk__lte=end.pk).order_by("-pk")[:6]
        story = "; ".join(f"{event.at:%M:%S} {event.kind} {event.reason}" for event in list(events)[::-1])
        lines.append(f"Request {end.request_id}: {story}")
    return lines
