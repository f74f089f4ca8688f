"""Adds each request, hold and stay to the sums once, after it has ended.

A row is in the sums wholly or not at all, and a bookmark says which. So nothing here affects a figure, only
how long it takes to read.
"""

import time
from datetime import datetime
from typing import Any

from django.db import connection, transaction
from django.db.models import Count, Q, QuerySet

from frontend.dashboard.models import Bookmark, Capacity, Quarter, UnmetRequest
from frontend.dashboard.periods import QUARTER
from frontend.dashboard.sources import OUTCOMES, REQUESTS, SOURCES, Source, select_unmet
from stations.groups.access import space_in_use
from stations.models import Occupancy, Space

BATCH = 50_000
WRITERS_WAIT_S = 1.0
POLL_S = 0.02

# The values of a statement's named placeholders.
Parameters = dict[str, object]


def run(sql: str, values: Any = None) -> list[tuple[Any, ...]]:
    with transaction.atomic(), connection.cursor() as cursor:
        # The planner expects 1,000 quarters in each stay, and would spend longer compiling than running.
        cursor.execute("SET LOCAL jit = off")
        cursor.execute(sql, values)
        return cursor.fetchall() if cursor.description else []


def counted_spaces(*, retired_too: bool = False) -> QuerySet[Space]:
    """Those in which a car can be seen: reservable, or with a device."""
    spaces = Space.objects.filter(space_in_use() | ~Q(occupancy=Occupancy.UNMONITORED))
    return spaces if retired_too else spaces.filter(retired=False)


def roll_up(now: datetime) -> bool:
    """One batch of each table. Returns whether more are waiting."""
    _note_capacities(now)
    behind = [_advance(source) for source in SOURCES]
    return any(behind)


def _note_capacities(now: datetime) -> None:
    latest = Capacity.objects.order_by("region_id", "-since").distinct("region_id")
    noted = dict(latest.values_list("region", "spaces"))
    found = dict(counted_spaces().order_by().values_list("station__region").annotate(Count("pk")))
    Capacity.objects.bulk_create(
        Capacity(region_id=region, since=now, spaces=spaces)
        for region, spaces in (dict.fromkeys(noted, 0) | found).items()
        if noted.get(region) != spaces
    )


def _highest_certain_id(table: str) -> int:
    """No row with a lower id can still appear, once all who were writing to the table have finished."""
    writers = (
        "SELECT virtualtransaction FROM pg_locks WHERE relation = %s::regclass AND mode = 'RowExclusiveLock' "
        "AND pid <> pg_backend_pid() AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    )
    ((highest,),) = run(f"SELECT coalesce(max(id), 0) FROM {table}")
    waiting = set(run(writers, [table]))
    deadline = time.monotonic() + WRITERS_WAIT_S
    while waiting and time.monotonic() < deadline:
        time.sleep(POLL_S)
        waiting &= set(run(writers, [table]))
    return 0 if waiting else highest


def _locked_bookmark(source: Source) -> Bookmark:
    return Bookmark.objects.select_for_update().get_or_create(table=source.bookmark)[0]


def _advance(source: Source) -> bool:
    highest = _highest_certain_id(source.table)
    with transaction.atomic():
        mark = _locked_bookmark(source)
        batch = f"SELECT id FROM {source.table} WHERE id > %s AND id <= %s ORDER BY id LIMIT {BATCH}"
        ((last_id,),) = run(f"SELECT max(id) FROM ({batch}) ids", [mark.last_id, highest])
        values: Parameters = {
            "after": mark.last_id,
            "last": last_id or mark.last_id,
            "open": mark.open_ids,
            "now": None,
        }
        due = "(r.id > %(after)s AND r.id <= %(last)s OR r.id = ANY(%(open)s::bigint[]))"
        live = [
            pk for (pk,) in run(f"SELECT id FROM {source.table} r WHERE {due} AND ended_at IS NULL", values)
        ]
        # By id, since one of them may end between these statements.
        ended = f"{due} AND r.id <> ALL(%(live)s::bigint[])"
        values |= {"live": live}
        _add(source, ended, values)
        if source is REQUESTS:
            columns = "region_id, at, lat, lon, waiting_code, rapid"
            run(f"INSERT INTO {UnmetRequest._meta.db_table} ({columns}) {select_unmet(ended)}", values)
        mark.last_id = last_id or mark.last_id
        mark.open_ids = live
        mark.version += 1
        mark.save()
    return mark.last_id < highest


def _add(source: Source, rows: str, values: Parameters, sign: str = "") -> None:
    signed = ", ".join(f"{sign}{name}" for name in source.sums)
    added = ", ".join(f"{name} = kept.{name} + excluded.{name}" for name in source.sums)
    run(
        f"INSERT INTO {Quarter._meta.db_table} AS kept (region_id, at, {', '.join(source.sums)}) "
        f"SELECT region_id, at, {signed} FROM ({source.select(rows)}) sums "
        f"ON CONFLICT (region_id, at) DO UPDATE SET {added}",
        values | {"slot": QUARTER},
    )


@transaction.atomic
def reopen(request_id: int) -> None:
    """Takes a completed request out of the sums again. Call in the transaction that is about to change it."""
    for source in (REQUESTS, OUTCOMES):
        mark = _locked_bookmark(source)
        if request_id <= mark.last_id and request_id not in mark.open_ids:
            _add(source, "r.id = %(id)s", {"id": request_id, "now": None}, sign="-")
            mark.open_ids = [*mark.open_ids, request_id]
            mark.version += 1
            mark.save()
