"""Statements that PostgreSQL parses and plans once for each connection."""

from typing import Any

import psycopg
from django.db import connection

# A kept plan is made for a handful of rows, and may be far from the best for thousands.
MAX_ROWS = 50


class Cursor(psycopg.Cursor):
    def _send_query_prepared(self, name: bytes, pgq: Any, **options: Any) -> None:
        self._query = pgq  # Django's log of queries reads it, and psycopg sets it only for other statements.
        super()._send_query_prepared(name, pgq, **options)


def cursor_for(rows: int) -> Any:
    """A cursor for a frequent statement about this many rows. It takes parameters only where SQL takes values."""
    if rows > MAX_ROWS:
        return connection.cursor()
    connection.ensure_connection()
    # Django's own cursors put the values into the text, and so are never prepared.
    with connection.wrap_database_errors:
        return connection._prepare_cursor(Cursor(connection.connection))  # type: ignore[attr-defined]
