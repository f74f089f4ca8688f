"""What each row of history adds to the slots of time that it touches. The roll-up and the page use the same SQL."""

from typing import NamedTuple

from reservations.models import Hold, Request, Stay

SLOT_OF = "date_bin(%(slot)s, {}, timestamptz '2000-01-01 00:00+00')"
# `next_decision` is a driver who left before any decision turned them down, or who let offers pass.
UNMET = f"""(
    r.state IN ('cancelled', 'expired') AND r.waiting_code <> 'next_decision'
    AND (SELECT count(*) FROM {Hold._meta.db_table} h WHERE h.request_id = r.id AND h.ended_at = r.ended_at) = 0
)"""


class Source(NamedTuple):
    table: str
    sums: dict[str, str]
    slot: str
    join: str = ""

    def select(self, rows: str) -> str:
        """`region_id`, `at` and the sums over the rows `r` that meet a condition."""
        sums = ", ".join(f"coalesce({sql}, 0) AS {name}" for name, sql in self.sums.items())
        return (
            f"SELECT r.region_id, {self.slot} AS at, {sums} FROM {self.table} r {self.join} "
            f"WHERE {rows} GROUP BY 1, 2"
        )


def _spans(table: str, name: str, start: str, end: str) -> Source:
    """Rows that last from one moment to another, with their seconds shared among the slots."""
    seconds = f"date_part('epoch', least({end}, q + %(slot)s) - greatest({start}, q))"
    slots = f"CROSS JOIN generate_series({SLOT_OF.format(start)}, {end}, %(slot)s) q"
    return Source(table, {name: f"sum(greatest({seconds}, 0))"}, "q", slots)


REQUESTS = Source(
    Request._meta.db_table,
    {
        "requests": "count(*)",
        "wandered": "count(*) FILTER (WHERE r.wandered)",
        "parked": "count(r.parked_at)",
        "cost": "sum(r.cost)",
        "to_space_s": "sum(date_part('epoch', r.parked_at - r.created_at))",
        "no_shows": "count(*) FILTER (WHERE r.state = 'no_show')",
        "moves": "sum(r.moves)",
        "breaks": "sum(r.breaks)",
        "unmet": f"count(*) FILTER (WHERE {UNMET})",
        "revenue": "sum(r.total)",
    },
    SLOT_OF.format("r.created_at"),
)
SOURCES = [
    REQUESTS,
    _spans(Hold._meta.db_table, "reserved_s", "r.reserved_at", "coalesce(r.parked_at, r.ended_at, %(now)s)"),
    _spans(Stay._meta.db_table, "occupied_s", "r.started_at", "coalesce(r.ended_at, %(now)s)"),
]


def select_unmet(rows: str) -> str:
    return (
        f"SELECT r.region_id, r.created_at AS at, r.lat, r.lon, r.waiting_code FROM {REQUESTS.table} r "
        f"WHERE {rows} AND {UNMET}"
    )
