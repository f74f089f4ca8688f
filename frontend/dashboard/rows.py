"""The rows behind each leading figure. They use the SQL of the sums, so they add up to it."""

from collections import Counter
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from frontend.dashboard.outages import outages_in
from frontend.dashboard.periods import Period
from frontend.dashboard.rollup import run
from frontend.dashboard.sources import ENERGY_KWH, FINISHED_AT, LEFT_AT, STAYS_HOLD, WAITED_S
from reservations.models import Hold, Request, Stay
from stations.models import Region, Space, Station

PER_PAGE = 100
# Bounds the search for stays that began before a period and lasted into it.
LONGEST_STAY = timedelta(days=60)
PLACE = f"""(
    SELECT t.name || ', ' || s.label FROM {Space._meta.db_table} s
    JOIN {Station._meta.db_table} t ON t.id = s.station_id WHERE s.id = ({{}})
)"""
LAST_SPACE = f"SELECT space_id FROM {Hold._meta.db_table} WHERE request_id = r.id ORDER BY id DESC LIMIT 1"
# By figure: what a request adds to it, or null if it has no part in it. A driver served shows their stay.
OF_REQUESTS = {
    "parked": f"date_part('epoch', {LEFT_AT} - r.parked_at)",
    "wait": WAITED_S,
    "energy_kwh": f"nullif({ENERGY_KWH}, 0)",
    "revenue": "nullif(r.total, 0)",
}


class Row(NamedTuple):
    at: datetime
    place: str | None
    amount: Any
    request_id: int | None = None
    space_id: int | None = None
    note: str = ""


def rows_behind(name: str, region: Region, period: Period, page: int, now: datetime) -> list[Row]:
    """A page of them, newest first, and one more if there is another page."""
    if not (edges := period.edges()):
        return []
    skipped = (page - 1) * PER_PAGE
    if name == "out_of_order":
        return _outages(region, period, skipped)
    values = {"region": region.pk, "start": edges[0], "end": edges[-1], "now": now}
    values |= {"earliest": edges[0] - LONGEST_STAY, "most": PER_PAGE + 1, "skipped": skipped}
    select = _blocking() if name == "blocked_s" else _requests(OF_REQUESTS[name])
    return [Row(*row) for row in run(f"{select} LIMIT %(most)s OFFSET %(skipped)s", values)]


def _requests(amount: str) -> str:
    return (
        f"SELECT r.created_at, {PLACE.format(LAST_SPACE)}, {amount}, r.id FROM {Request._meta.db_table} r "
        "WHERE r.region_id = %(region)s AND r.created_at >= %(start)s AND r.created_at < %(end)s "
        f"AND {amount} IS NOT NULL ORDER BY r.created_at DESC, r.id DESC"
    )


def _blocking() -> str:
    seconds = f"date_part('epoch', least({LEFT_AT}, %(end)s) - greatest({FINISHED_AT}, %(start)s))"
    return (
        f"SELECT {FINISHED_AT}, {PLACE.format('r.space_id')}, {seconds}, h.request_id, r.space_id "
        f"FROM {Stay._meta.db_table} r {STAYS_HOLD} "
        "WHERE r.region_id = %(region)s AND r.started_at >= %(earliest)s AND r.started_at < %(end)s "
        f"AND {FINISHED_AT} IS NOT NULL AND {seconds} > 0 ORDER BY r.started_at DESC, r.id DESC"
    )


def _outages(region: Region, period: Period, skipped: int) -> list[Row]:
    outages = sorted(outages_in(region, period.start, period.end), key=lambda one: one.start, reverse=True)
    listed = outages[skipped : skipped + PER_PAGE + 1]
    places = _places([outage.space_id for outage in listed])
    return [
        Row(start, places[space_id], (end - start).total_seconds(), None, space_id, reason)
        for space_id, start, end, reason in listed
    ]


def longest_out_of_order(region: Region, period: Period, count: int) -> list[tuple[str, float]]:
    """Spaces, with their seconds."""
    seconds = Counter[int]()
    for outage in outages_in(region, period.start, period.end):
        seconds[outage.space_id] += round((outage.end - outage.start).total_seconds())
    longest = seconds.most_common(count)
    places = _places([space_id for space_id, _ in longest])
    return [(places[space_id], total) for space_id, total in longest]


def _places(space_ids: list[int]) -> dict[int, str]:
    spaces = Space.objects.filter(pk__in=space_ids).values_list("pk", "station__name", "label")
    return {pk: f"{station}, {label}" for pk, station, label in spaces}
