"""Locks in PostgreSQL."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from django.db import DatabaseError, connection
from django.db.models import Model, QuerySet

from core.database.local import set_locally

M = TypeVar("M", bound=Model)

LOCK_TIMEOUT = "15s"


def limit_lock_waits(**other_settings: str) -> None:
    set_locally(lock_timeout=LOCK_TIMEOUT, **other_settings)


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
            _release(job)


@contextmanager
def in_turn(job: str) -> Iterator[None]:
    """Waits until no other connection is doing the job. The claim spans any number of transactions."""
    with connection.cursor() as cursor:
        wait = "SELECT set_config('lock_timeout', %s, true), pg_advisory_lock(hashtextextended(%s, 0))"
        cursor.execute(wait, [LOCK_TIMEOUT, job])
    try:
        yield
    finally:
        _release(job)


def _release(job: str) -> None:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_unlock(hashtextextended(%s, 0))", [job])
    except DatabaseError:
        # A connection that may still hold the claim must not return to the pool alive.
        if connection.connection is not None:
            connection.connection.close()
        raise
