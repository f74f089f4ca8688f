"""Many rows at once, through COPY. The ORM's bulk methods spend several times as long preparing each value.

COPY streams. One JSON parameter, as for a change of reservations, could not hold a batch of a million spaces.
"""

from collections.abc import Iterable, Mapping, Sequence

from django.db import connection
from django.db.models import Model
from django.utils import timezone
from psycopg.types.json import Jsonb

quote = connection.ops.quote_name


def insert(model: type[Model], rows: Sequence[Mapping[str, object]]) -> list[int]:
    """Each row gives values by column, and the model's defaults fill the rest. Returns the new ids."""
    if not rows:
        return []
    table = model._meta.db_table
    defaults = {field.attname: field.get_default() for field in model._meta.concrete_fields}
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT nextval((SELECT pg_get_serial_sequence(%s, 'id'))::regclass) FROM generate_series(1, %s)",
            [table, len(rows)],
        )
        ids = sorted(pk for (pk,) in cursor.fetchall())
    now = timezone.now()
    filled = ({**defaults, **row, "id": pk, "updated_at": now} for pk, row in zip(ids, rows, strict=True))
    _copy(table, list(defaults), filled)
    return ids


def update(rows: Sequence[Model], fields: Sequence[str]) -> None:
    """Save these fields of rows of one model. Call it within a transaction."""
    if not rows:
        return
    table = quote(rows[0]._meta.db_table)
    now = timezone.now()
    columns = ["id", *fields, "updated_at"]
    settings = ", ".join(f"{quote(name)} = new.{quote(name)}" for name in columns[1:])
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE TEMP TABLE new_values AS SELECT {_listed(columns)} FROM {table} WITH NO DATA")
        _copy("new_values", columns, ({**vars(row), "updated_at": now} for row in rows))
        cursor.execute(
            f"UPDATE {table} AS old SET {settings} FROM new_values AS new WHERE old.id = new.id AND old.id = ANY(%s)",
            [[row.pk for row in rows]],
        )
        cursor.execute("DROP TABLE new_values")


def _listed(columns: Iterable[str]) -> str:
    return ", ".join(map(quote, columns))


def _copy(table: str, columns: list[str], rows: Iterable[Mapping[str, object]]) -> None:
    statement = f"COPY {quote(table)} ({_listed(columns)}) FROM STDIN"
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(statement) as copy:
        for row in rows:
            values = (row[column] for column in columns)
            copy.write_row([Jsonb(value) if isinstance(value, dict) else value for value in values])
