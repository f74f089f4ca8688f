"""Queries that are turned into SQL once. Django takes several times as long to do that as to run one.

This leans on the internals of Django's compiler: see docs/internals.md.
"""

from collections import namedtuple
from collections.abc import Callable, Sequence, Set
from datetime import UTC, datetime
from functools import cache, wraps
from operator import itemgetter
from typing import Any, ParamSpec, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection
from django.db.models import Expression, Field, Q, QuerySet, query
from django.db.models.base import ModelState

from core.database.prepared import as_array, cursor_for

P = ParamSpec("P")
Row = TypeVar("Row")

MARK = "%s /* argument */"
LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)
COLLECTIONS = (list, tuple, dict, Set)


class Argument(Expression):
    output_field = Field()

    def __init__(self, position: int) -> None:
        super().__init__()
        self.position = position

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, tuple[Any, ...]]:
        return MARK, (self,)


def compiled(build: Callable[P, QuerySet[Any, Row]]) -> Callable[P, list[Row]]:
    """Makes a function that builds a queryset give its rows. Call it with positional arguments only.

    `build` runs once, with stand-ins for its arguments, so it can use them only as the values of lookups.
    They are sent as they are: ids, text, times, or collections of these for `in`.
    """

    @cache
    def statement(arguments: int) -> Statement:
        stand_ins: Any = map(Argument, range(arguments))
        return Statement(build(*stand_ins))  # type: ignore[call-arg]

    @wraps(build)
    def run(*arguments: Any) -> list[Row]:
        return statement(len(arguments)).run(arguments)

    return run  # type: ignore[return-value]


def passed(deadline: str, now: datetime) -> Q:
    """A kept plan expects a third of all rows below one bound, and few between two. Few is the truth."""
    return Q(**{f"{deadline}__gt": LONG_AGO, f"{deadline}__lte": now})


class Statement:
    def __init__(self, rows: Any) -> None:
        self.compiler = compiler = rows.query.get_compiler(DEFAULT_DB_ALIAS)
        sql, parameters = compiler.as_sql()
        sql = sql.replace(f" IN ({MARK})", " = ANY(%s)").replace(MARK, "%s").replace("%%", "%%%%")
        # Constants go into the text, where a kept plan can match them with a partial index.
        self.sql = sql % tuple("%s" if isinstance(p, Argument) else _literal(p) for p in parameters)
        self.positions = [p.position for p in parameters if isinstance(p, Argument)]
        self.width = compiler.col_count
        self.converters = compiler.get_converters([column for column, _, _ in compiler.select[: self.width]])
        self.make_row = _row_maker(rows, compiler)

    def run(self, arguments: Sequence[Any]) -> list[Any]:
        values = [as_array(value) if isinstance(value, COLLECTIONS) else value for value in arguments]
        with cursor_for(sum(len(value) for value in arguments if isinstance(value, COLLECTIONS))) as cursor:
            cursor.execute(self.sql, [values[position] for position in self.positions])
            rows = cursor.fetchall()
        if self.converters:
            rows = self.compiler.apply_converters(rows, self.converters)
        return [self.make_row(row[: self.width]) for row in rows]


def _literal(value: Any) -> str:
    return connection.ops.compose_sql("%s", [value]).replace("%", "%%")  # type: ignore[attr-defined]


def _row_maker(rows: Any, compiler: Any) -> Callable[[Sequence[Any]], Any]:
    """How a row becomes what the queryset would have given."""
    match rows._iterable_class:
        case query.FlatValuesListIterable:
            return itemgetter(0)
        case query.NamedValuesListIterable:
            return namedtuple("Row", rows._fields)._make  # type: ignore[attr-defined]
        case query.ValuesListIterable:
            return tuple
        case query.ModelIterable if not (rows.query.annotation_select or rows._prefetch_related_lookups):
            return _instance_maker(compiler.klass_info, compiler.select)
    raise TypeError("Only plain instances and values_list can be compiled.")


def _instance_maker(selected: dict[str, Any], columns: Sequence[Any]) -> Callable[[Sequence[Any]], Any]:
    """Fills an instance as unpickling does, at a tenth of the cost of `__init__` and its signals."""
    if selected.get("reverse"):
        raise TypeError("Only plain instances and their foreign keys can be compiled.")
    model = selected["model"]
    own = selected["select_fields"]
    names = [columns[k][0].target.attname for k in own]
    values = slice(own[0], own[-1] + 1)
    related = [
        (other["field"].name, other["field"].attname, _instance_maker(other, columns))
        for other in selected.get("related_klass_infos", ())
    ]

    def instance(row: Sequence[Any]) -> Any:
        made = model.__new__(model)
        state = ModelState()
        made.__dict__.update(zip(names, row[values], strict=True), _state=state)
        state.adding = False
        state.db = DEFAULT_DB_ALIAS
        state.fields_cache = {
            name: None if made.__dict__[key] is None else make(row) for name, key, make in related
        }
        return made

    return instance
