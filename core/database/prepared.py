"""Statements that PostgreSQL parses and plans once for each connection.

This leans on how Django wraps a cursor: see docs/internals.md.
"""

from collections.abc import Collection
from typing import Any

import psycopg
from django.db import DEFAULT_DB_ALIAS, connections

# A kept plan is made for a handful of rows, and may be far from the best for thousands.
MAX_ROWS = 50
MAX_STATEMENTS = 200


def configure(connection: psycopg.Connection) -> None:
    connection.prepared_max = MAX_STATEMENTS
    # Left to choose, PostgreSQL plans afresh whenever a list is shorter than the ten that it assumes.
    connection.execute("SET plan_cache_mode = force_generic_plan")


def cursor_for(rows: int) -> Any:
    """A cursor for a frequent statement about this many rows. It takes parameters only where SQL takes values."""
    connection: Any = connections[DEFAULT_DB_ALIAS]
    if rows > MAX_ROWS:
        return connection.cursor()
    if connection.connection is None:
        connection.ensure_connection()
    # Django's own cursors put the values into the text, and so are never prepared.
    with connection.wrap_database_errors:
        return connection._prepare_cursor(psycopg.Cursor(connection.connection))


def as_array(values: Collection[object]) -> str | list[object]:
    """Ids go as text, since psycopg looks at each item of a list twice to choose a type for it."""
    if all(type(value) is int for value in values):
        return "{" + ",".join(map(str, values)) + "}"
    return list(values)
