"""Rows written in bulk, as JSON. The cost stays linear where `bulk_update` builds a CASE per row and column."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from django.db import DEFAULT_DB_ALIAS
from django.db.models import Model

from core.database.prepared import as_array, cursor_for

M = TypeVar("M", bound=Model)


class Write(NamedTuple):
    sql: str
    values: list[object]


class Writes:
    """Updates of different tables wait, and go as one statement with the next insert or `send`."""

    def __init__(self) -> None:
        self._waiting: dict[str, Write] = {}
        self._most_rows = 0

    def update(self, rows: Collection[Model], names: Sequence[str]) -> None:
        table, source, records = _as_records(rows, ["id", *names])
        assignments = ", ".join(f'"{name}" = new."{name}"' for name in names)
        # Without the list of ids, PostgreSQL expects a hundred rows and may read the whole table.
        match = f"{table}.id = new.id AND {table}.id = ANY(%s::bigint[])"
        sql = f"UPDATE {table} SET {assignments} FROM {source} AS new WHERE {match}"
        self._add(table, sql, [records, as_array([row.pk for row in rows])], len(rows))

    def insert(self, rows: Sequence[Model]) -> None:
        """Ids are given in the order of the rows."""
        names = [field.attname for field in rows[0]._meta.concrete_fields if not field.primary_key]
        table, source, records = _as_records(rows, names)
        columns = ", ".join(f'"{name}"' for name in names)
        sql = f"INSERT INTO {table} ({columns}) SELECT {columns} FROM {source} RETURNING id"
        self._add(table, sql, [records], len(rows))
        for row, (pk,) in zip(rows, self.send(), strict=True):
            row.pk = pk
            row._state.adding = False
            row._state.db = DEFAULT_DB_ALIAS

    def send(self) -> list[tuple[Any, ...]]:
        """Gives what the last write returns."""
        writes = list(self._waiting.values())
        self._waiting = {}
        if not writes:
            return []
        earlier = ", ".join(f"w{number} AS ({sql})" for number, (sql, _) in enumerate(writes[:-1]))
        sql = f"WITH {earlier} {writes[-1].sql}" if earlier else writes[-1].sql
        with cursor_for(self._most_rows) as cursor:
            cursor.execute(sql, [value for _, values in writes for value in values])
            self._most_rows = 0
            return cursor.fetchall() if cursor.rownumber is not None else []

    def _add(self, table: str, sql: str, values: list[object], rows: int) -> None:
        # The parts of one statement run in no set order, and a unique index can tell.
        if table in self._waiting:
            self.send()
        self._waiting[table] = Write(sql, values)
        self._most_rows = max(self._most_rows, rows)


class Originals:
    """Rows as they were read, so that only what differs is written."""

    def __init__(self, rows: Iterable[Model] = ()) -> None:
        # The row is kept too, or another could come to have its id.
        self._read = {id(row): (row, dict(row.__dict__)) for row in rows}

    def note(self, row: M) -> M:
        self._read[id(row)] = row, dict(row.__dict__)
        return row

    def __contains__(self, row: Model) -> bool:
        return id(row) in self._read

    def differs(self, row: Model, name: str) -> bool:
        return row.__dict__.get(name) != self._read[id(row)][1].get(name)

    def update(self, writes: Writes, rows: Iterable[Model]) -> None:
        """The rows are of one model."""
        pairs = [(row, read) for row in rows if row.__dict__ != (read := self._read[id(row)][1])]
        columns = [field.attname for field in pairs[0][0]._meta.concrete_fields] if pairs else []
        if names := [c for c in columns if any(row.__dict__.get(c) != read.get(c) for row, read in pairs)]:
            writes.update([self.note(row) for row, _ in pairs], names)


def update_all(rows: Collection[Model], names: Sequence[str]) -> None:
    writes = Writes()
    writes.update(rows, names)
    writes.send()


def insert_all(rows: Sequence[Model]) -> None:
    Writes().insert(rows)


def _as_records(rows: Collection[Model], names: Sequence[str]) -> tuple[str, str, str]:
    """The table, SQL that reads the rows from one parameter, and that parameter."""
    table = f'"{next(iter(rows))._meta.db_table}"'
    records = json.dumps([{name: row.__dict__[name] for name in names} for row in rows], default=str)
    return table, f"jsonb_populate_recordset(NULL::{table}, %s::jsonb)", records
