"""Row locks and bulk writes in PostgreSQL."""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from django.db import DatabaseError, connection
from django.db.models import Model, QuerySet

M = TypeVar("M", bound=Model)

LOCK_TIMEOUT = "15s"


def limit_lock_waits() -> None:
    with connection.cursor() as cursor:
        cursor.execute(f"SET LOCAL lock_timeout = '{LOCK_TIMEOUT}'")


def lock_rows(rows: QuerySet[M], *, skip_locked: bool = False) -> list[M]:
    """In order of id, and leaving foreign keys to these rows unblocked."""
    return list(rows.select_for_update(of=("self",), no_key=True, skip_locked=skip_locked).order_by("pk"))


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


def save_all(rows: Collection[Model], names: Sequence[str]) -> None:
    """One statement, whose cost stays linear where `bulk_update` builds a CASE per row and column."""
    if not rows:
        return
    quote = connection.ops.quote_name
    table = quote(next(iter(rows))._meta.db_table)
    records: list[dict[str, Any]] = [{name: getattr(row, name) for name in ("id", *names)} for row in rows]
    assignments = ", ".join(f"{quote(name)} = new.{quote(name)}" for name in names)
    with connection.cursor() as cursor:
        cursor.execute(
            f"UPDATE {table} SET {assignments} FROM jsonb_populate_recordset(NULL::{table}, %s::jsonb) AS new "
            f"WHERE {table}.id = new.id AND {table}.id = ANY(%s)",
            [json.dumps(records, default=str), [row.pk for row in rows]],
        )
