"""The history as a stream.

A change writes its events while it has its requests and spaces locked, so the order of ids is the true order
for any one request or space. Times are not: each is read from a clock before the locks are taken.
"""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from reservations.audit.breaches import Breach, Rule
from reservations.models import Event

ROWS_PER_FETCH = 2000


class Entry(NamedTuple):
    """An event of a request, with what the tables say today about its hold and its request."""

    id: int
    at: datetime
    kind: str
    actor: str
    detail: dict[str, Any]
    request_id: int
    hold_id: int | None
    space_id: int | None
    space__station_id: int | None
    hold__request_id: int | None
    hold__space_id: int | None
    hold__state: str | None
    hold__outcome: str | None
    hold__ended_at: datetime | None
    hold__cost: float | None
    request__state: str
    hold__energy_kwh: float | None
    hold__power_kw: float | None
    hold__charge_s: float | None

    @property
    def role(self) -> str:
        """`driver`, `staff`, `device`, `decision` or `clock`."""
        return self.actor.partition(":")[0]

    def breach(self, rule: Rule, message: str) -> Breach:
        when = f"{self.at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        return Breach(rule, f"request {self.request_id} {message} (event {self.id}, {when}, by {self.actor})")


def entries() -> Iterator[Entry]:
    events = Event.objects.filter(request__isnull=False).order_by("id")
    return map(Entry._make, events.values_list(*Entry._fields).iterator(ROWS_PER_FETCH))
