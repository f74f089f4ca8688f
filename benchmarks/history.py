"""A generated past for a region, written in SQL. It has the shape of real history, but keeps no promise."""

from typing import Any

from django.db import connection, transaction
from django.db.models import Model
from django.utils import timezone

from accounts.models import User
from allocation.models import Decision
from frontend.dashboard.live import bounds_of
from reservations.models import Event, Hold, Incident, Request, Stay
from stations.models import Region

REQUESTS_PER_DRIVER = 20
REQUESTS_PER_FAULT = 200
CODES = "ARRAY['no_free_space', 'no_free_space', 'too_far', 'no_fitting_space', 'price_limit', 'closed']"
SPACE = "(%(spaces)s::bigint[])[1 + mod(r.id, cardinality(%(spaces)s::bigint[]))]"
HOLDERS = "reservations_request r WHERE region_id = %(region)s AND reserved_since IS NOT NULL"


def insert(model: type[Model], source: str, values: dict[str, Any], **columns: str) -> None:
    """Columns that are not named get their defaults."""
    for field in model._meta.concrete_fields:
        if not (field.primary_key or field.null or field.has_db_default() or field.column in columns):
            columns[field.column] = f"%({field.column}_default)s::{field.cast_db_type(connection)}"
            values = values | {
                f"{field.column}_default": field.get_db_prep_save(field.get_default(), connection)
            }
    names = ", ".join(f'"{name}"' for name in columns)
    with connection.cursor() as cursor:
        cursor.execute(
            f"INSERT INTO {model._meta.db_table} ({names}) SELECT {', '.join(columns.values())} FROM {source}",
            values,
        )


@transaction.atomic
def generate_history(region: Region, requests: int, days: int) -> None:
    """Of the requests, 80% park, 5% never come and 15% go unmet. There are as many decisions."""
    west, south, east, north = bounds_of(region) or [0, 0, 0, 0]
    spaces = list(region.stations.values_list("spaces", flat=True))
    values = {"region": region.pk, "n": requests, "days": days, "now": timezone.now(), "spaces": spaces}
    values |= {"drivers": requests // REQUESTS_PER_DRIVER + 1}
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL jit = off; SELECT setseed(0.5)")
    insert(User, "generate_series(1, %(drivers)s) n", values, email="'generated' || n || '@example.org'")
    values["last_driver"] = User.objects.latest("pk").pk
    series = """(
        SELECT n, random() AS fate, random() AS x, (120 + random() * 600) * interval '1 s' AS drive,
            %(now)s - interval '5 h' - (1 - n::float / %(n)s) * %(days)s * interval '24 h' AS at
        FROM generate_series(1, %(n)s) n
    ) g"""
    square = "round((({0} + ({1} - {0}) * (random() + random()) / 2) / 0.005)::numeric) * 0.005"
    insert(
        Request,
        series,
        values,
        region_id="%(region)s",
        driver_id="%(last_driver)s - mod(n, %(drivers)s)",
        state="CASE WHEN fate < 0.8 THEN 'completed' WHEN fate < 0.85 THEN 'no_show' ELSE 'cancelled' END",
        connectors="'{type2}'",
        lat=square.format(f"({south})", f"({north})"),
        lon=square.format(f"({west})", f"({east})"),
        waiting_code=f"({CODES})[1 + floor(x * 6)]",
        created_at="at",
        seen_at="at",
        reserved_since="CASE WHEN fate < 0.85 THEN at + interval '15 s' END",
        parked_at="CASE WHEN fate < 0.8 THEN at + drive END",
        ended_at="at + drive + CASE WHEN fate < 0.8 THEN (0.5 + 3 * x) * interval '1 h' ELSE '0' END",
        cost="CASE WHEN fate < 0.8 THEN x / 2 END",
        wandered="fate > 0.93",
        moves="(fate < 0.1)::int",
        breaks="(x < 0.02)::int",
        total="CASE WHEN fate < 0.8 THEN 2 + x * 15 END",
        statement="CASE WHEN fate < 0.8 THEN "
        "jsonb_build_object('station', repeat('x', 500), 'energy_kwh', 20 * x, 'total', '9.50', 'currency', 'EUR') END",
    )
    insert(Decision, series, values, region_id="%(region)s", at="at", kind="'periodic'")
    place = {"region_id": "region_id", "space_id": SPACE}
    insert(
        Hold,
        HOLDERS,
        values,
        **place,
        **dict.fromkeys(["terms", "quote"], "'{}'"),
        **dict.fromkeys(["price", "cost", "distance_m", "eta_s", "stay_s"], "1"),
        **dict.fromkeys(["energy_kwh", "power_kw", "charge_s"], "1"),
        **dict.fromkeys(["arrives_at", "expires_at", "ended_at"], "ended_at"),
        request_id="id",
        state="'reserved'",
        outcome="CASE state WHEN 'no_show' THEN 'lapsed' ELSE 'left' END",
        offered_at="created_at",
        reserved_at="reserved_since",
        parked_at="parked_at",
    )
    insert(
        Stay,
        f"{HOLDERS} AND parked_at IS NOT NULL",
        values,
        **place,
        started_at="parked_at",
        charged_at="parked_at + (ended_at - parked_at) / 2",
        ended_at="ended_at",
    )
    times = {"opened_at": "created_at", "resolved_at": "ended_at"}
    insert(
        Incident, f"{HOLDERS} AND breaks > 0", values, **place, **times, request_id="id", kind="'intruder'"
    )
    # Each fault is two events, twelve hours apart.
    insert(
        Event,
        f"reservations_request r, generate_series(0, 1) half WHERE region_id = %(region)s "
        f"AND mod(r.id, {REQUESTS_PER_FAULT}) = 0 ORDER BY r.id, half",
        values,
        **place,
        at="created_at - (1 - half) * interval '12 h'",
        kind="'service'",
        detail="jsonb_build_object('faulted', half = 0)",
    )
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")
