"""What each row of history adds to the slots of time that it touches. The roll-up and the page use the same SQL."""

from typing import NamedTuple

from django.db.models import Exists, OuterRef, QuerySet

from reservations.models import Hold, Request, Stay
from reservations.options.charging import USUAL_CAR_AC_KW
from stations.equipment import AC_LEAD_KW

SLOT_OF = "date_bin(%(slot)s, {}, timestamptz '2000-01-01 00:00+00')"
# `next_decision` is a driver who left before any decision turned them down, or who let offers pass.
UNMET = f"""(
    r.state IN ('cancelled', 'expired') AND r.waiting_code <> 'next_decision'
    AND (SELECT count(*) FROM {Hold._meta.db_table} h WHERE h.request_id = r.id AND h.ended_at = r.ended_at) = 0
)"""
# Only a rapid charger would have served them: they said so, or their stay was too short for a post, or
# they had nowhere to be meanwhile.
NEEDS_RAPID = f"""coalesce(
    r.min_kw > {AC_LEAD_KW} OR r.energy_kwh * 3600 > r.stay_s * {USUAL_CAR_AC_KW * 2}
    OR (r.stay_s IS NULL AND r.near = 'position'), false
)"""
FIRST_OFFER = f"(SELECT min(offered_at) FROM {Hold._meta.db_table} h WHERE h.request_id = r.id)"
WAITED_S = f"greatest(date_part('epoch', coalesce({FIRST_OFFER}, r.ended_at, %(now)s) - r.created_at), 0)"
ENERGY_KWH = "(r.statement ->> 'energy_kwh')::float"
# When a stay's car had its charge: by the charger's word or, where none spoke, by the offer's estimate.
STAYS_HOLD = f"LEFT JOIN {Hold._meta.db_table} h ON h.id = r.hold_id"
FINISHED_AT = """coalesce(
    r.charged_at, CASE WHEN r.progress_at IS NULL THEN h.parked_at + h.charge_s * interval '1 s' END
)"""
LEFT_AT = "coalesce(r.ended_at, %(now)s)"


class Source(NamedTuple):
    table: str
    sums: dict[str, str]
    slot: str
    join: str = ""
    # Sums that were added later have a bookmark of their own, so that they catch up on all history.
    suffix: str = ""

    @property
    def bookmark(self) -> str:
        return self.table + self.suffix

    def select(self, rows: str) -> str:
        """`region_id`, `at` and the sums over the rows `r` that meet a condition."""
        sums = ", ".join(f"coalesce({sql}, 0) AS {name}" for name, sql in self.sums.items())
        return (
            f"SELECT r.region_id, {self.slot} AS at, {sums} FROM {self.table} r {self.join} "
            f"WHERE {rows} GROUP BY 1, 2"
        )


def _spans(table: str, name: str, start: str, end: str, join: str = "", suffix: str = "") -> Source:
    """Rows that last from one moment to another, with their seconds shared among the slots."""
    seconds = f"date_part('epoch', least({end}, q + %(slot)s) - greatest({start}, q))"
    slots = f"{join} CROSS JOIN generate_series({SLOT_OF.format(start)}, {end}, %(slot)s) q"
    return Source(table, {name: f"sum(greatest({seconds}, 0))"}, "q", slots, suffix)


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
OUTCOMES = Source(
    REQUESTS.table,
    {
        "waited_s": f"sum({WAITED_S})",
        "energy_kwh": f"sum({ENERGY_KWH})",
        "parked_s": f"sum(date_part('epoch', {LEFT_AT} - r.parked_at))",
    },
    REQUESTS.slot,
    suffix=":outcomes",
)
SOURCES = [
    REQUESTS,
    OUTCOMES,
    _spans(Hold._meta.db_table, "reserved_s", "r.reserved_at", "coalesce(r.parked_at, r.ended_at, %(now)s)"),
    _spans(Stay._meta.db_table, "occupied_s", "r.started_at", LEFT_AT),
    _spans(Stay._meta.db_table, "blocked_s", FINISHED_AT, LEFT_AT, STAYS_HOLD, ":blocked"),
]


def only_unmet(requests: QuerySet[Request]) -> QuerySet[Request]:
    """`UNMET`, for the admin's list."""
    held_to_the_end = Hold.objects.filter(request=OuterRef("pk"), ended_at=OuterRef("ended_at"))
    ended = requests.filter(
        ~Exists(held_to_the_end), state__in=[Request.State.CANCELLED, Request.State.EXPIRED]
    )
    return ended.exclude(waiting_code="next_decision")


def select_unmet(rows: str) -> str:
    return (
        f"SELECT r.region_id, r.created_at AS at, r.lat, r.lon, r.waiting_code, {NEEDS_RAPID} AS rapid "
        f"FROM {REQUESTS.table} r WHERE {rows} AND {UNMET}"
    )
