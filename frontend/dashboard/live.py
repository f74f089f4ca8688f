"""A region as it is now."""

from collections import Counter
from datetime import datetime
from typing import Any

from django.db.models import Count, Max, Min

from reservations.availability import Status, with_status
from reservations.models import Incident, Request
from reservations.models.request import LIVE_STATES
from stations.groups.access import space_in_use
from stations.models import Region, Space

COLUMNS = ["id", "name", "lat", "lon", *Status]


def bounds_of(region: Region) -> list[float] | None:
    """West, south, east and north of its stations."""
    box = region.stations.aggregate(west=Min("lon"), south=Min("lat"), east=Max("lon"), north=Max("lat"))
    return None if box["west"] is None else list(box.values())


def live_state(region: Region, now: datetime) -> dict[str, Any]:
    """The spaces of each station in use by status, and the totals of spaces, drivers and incidents."""
    spaces = Space.objects.filter(space_in_use(), station__region=region, retired=False)
    counts = Counter(with_status(spaces.order_by(), now).values_list("station", "status"))
    totals: Counter[str] = Counter()
    for (_, status), number in counts.items():
        totals[status] += number
    equipped = {station for station, _ in counts}
    rows = [
        [*row, *(counts[row[0], status] for status in Status)]
        for row in region.stations.values_list("pk", "name", "lat", "lon")
        if row[0] in equipped
    ]
    asking = Request.objects.filter(region=region, state__in=LIVE_STATES)
    totals.update(dict(asking.values_list("state").annotate(Count("pk"))))
    totals["incidents"] = Incident.objects.filter(region=region, resolved_at=None).count()
    return {"columns": COLUMNS, "rows": rows, "totals": totals}
