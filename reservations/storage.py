"""Row locks and bulk writes in PostgreSQL."""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from django.db import DatabaseError, connection
from django.db.models import Model, QuerySet

from evpark.database.prepared import cursor_for

M = TypeVar("M", bound=Model)

LOCK_TIMEOUT = "15s"


def limit_lock_waits() -> None:
    with connection.cursor() as cursor:
        cursor.execute(f"SET LOCAL lock_timeout = '{LOCK_TIMEOUT}'")


def lock_rows(rows: QuerySet[M], *, skip_locked: bool = False) -> list[M]:
    return list(locking(rows, skip_locked=skip_locked))


def locking(rows: QuerySet[M], *, skip_locked: bool = False) -> QuerySet[M]:
    """In order of id, and leaving foreign keys to these rows unblocked."""
    return rows.select_for_update(of=("self",), no_key=True, skip_locked=skip_locked).order_by("pk")


@contextmanager
def sole_runner(job: str) -> Iterator[bool]:
    """Whether this connection is the only one doing the job. PostgreSQL frees the claim if the process dies."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(hashtextextended(%s, 0))", [job])
        claimed = cursor.fetchone()[0]
    try:
        yield claimed
    finally:
        if claimed:
            try:
                with connection.cursor() as cursor:
                    cursor.execute("SELECT pg_advisory_unlock(hashtextextended(%s, 0))", [job])
            except DatabaseError:
                # A connection that may still hold the claim must not return to the pool alive.
                if connection.connection is not None:
                    connection.connection.close()
                raise


def update_all(rows: Collection[Model], names: Sequence[str]) -> None:
    """One statement, whose cost stays linear where `bulk_update` builds a CASE per row and column."""
    table, source, records = _as_records(rows, ["id", *names])
    assignments = ", ".join(f'"{name}" = new."{name}"' for name in names)
    # Without the list of ids, PostgreSQL expects a hundred rows and may read the whole table.
    match = f"{table}.id = new.id AND {table}.id = ANY(%s::bigint[])"
    with cursor_for(len(rows)) as cursor:
        cursor.execute(
            f"UPDATE {table} SET {assignments} FROM {source} AS new WHERE {match}",
            [records, [row.pk for row in rows]],
        )


def insert_all(rows: Sequence[Model]) -> None:
    """One statement, several times faster than `bulk_create`. Ids are given in the order of the rows."""
    names = [field.attname for field in rows[0]._meta.concrete_fields if not field.primary_key]
    table, source, records = _as_records(rows, names)
    columns = ", ".join(f'"{name}"' for name in names)
    with cursor_for(len(rows)) as cursor:
        cursor.execute(
            f"INSERT INTO {table} ({columns}) SELECT {columns} FROM {source} RETURNING id", [records]
        )
        for row, (pk,) in zip(rows, cursor.fetchall(), strict=True):
            row.pk, row._state.adding, row._state.db = pk, False, connection.alias


def _as_records(rows: Collection[Model], names: Sequence[str]) -> tuple[str, str, str]:
    """The table, SQL that reads the rows from one parameter, and that parameter."""
    table = connection.ops.quote_name(next(iter(rows))._meta.db_table)
    records = json.dumps([{name: row.__dict__[name] for name in names} for row in rows], default=str)
    return table, f"jsonb_populate_recordset(NULL::{table}, %s::jsonb)", records
