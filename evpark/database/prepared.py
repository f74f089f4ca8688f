"""Statements that PostgreSQL parses and plans once for each connection."""

from typing import Any

import psycopg
from django.db import connection

# A kept plan is made for a handful of rows, and may be far from the best for thousands.
MAX_ROWS = 50


def cursor_for(rows: int) -> Any:
    """A cursor for a frequent statement about this many rows. It takes parameters only where SQL takes values."""
    if rows > MAX_ROWS:
        return connection.cursor()
    connection.ensure_connection()
    # Django's own cursors put the values into the text, and so are never prepared.
    with connection.wrap_database_errors:
        return connection._prepare_cursor(psycopg.Cursor(connection.connection))  # type: ignore[attr-defined]
