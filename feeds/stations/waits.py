"""The lines at stations, and when each full station is expected to have a free space."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Count, QuerySet

from core.database.compiled import compiled
from reservations.forecasts import outlook_for
from reservations.lines import NEWS_S, NEWS_SHARE
from reservations.models import Request
from stations.coverage import region_by_id
from stations.groups.access import Sight

# Even a long wait is forecast afresh this often, since a meter's readings stamp no space.
LONGEST_KEPT_S = 300


class FullStation(NamedTuple):
    region_id: int
    changed_at: dict[int, datetime]
    """By id, each space that has a car in it or on its way."""


class Forecast(NamedTuple):
    station: FullStation
    free_at: datetime
    made_at: datetime

    def holds_for(self, station: FullStation, now: datetime) -> bool:
        kept_s = min(_news_s(self.free_at, self.made_at), LONGEST_KEPT_S)
        age_s = (now - self.made_at).total_seconds()
        return station == self.station and 0 <= age_s < kept_s and now < self.free_at


# Each process keeps the last forecast of each station, so that a map costs only those that have changed.
# They are kept by the viewer's groups, since members may see other spaces there.
_forecasts: dict[frozenset[int], dict[int, Forecast]] = defaultdict(dict)


def line_lengths(sight: Sight) -> dict[int, int]:
    """By station, for those that have a line for a space in sight."""
    if not sight.groups:
        return dict(_line_lengths())
    # The spaces of one line are alike, so the first stands for all.
    places = Request.objects.filter(line_station__isnull=False).values_list("line_station", "line__spaces__0")
    seen = set(sight.spaces().filter(pk__in={space for _, space in places}).values_list("pk", flat=True))
    return dict(Counter(station for station, space in places if space in seen))


@compiled
def _line_lengths() -> QuerySet[Request, Any]:
    in_line = Request.objects.filter(line_station__isnull=False)
    return in_line.values("line_station").annotate(drivers=Count("pk")).values_list("line_station", "drivers")


def next_free_at(full: Mapping[int, FullStation], sight: Sight, now: datetime) -> dict[int, datetime]:
    """By station, the moment by which a space is as likely as not to have come free."""
    forecasts = _forecasts[sight.member_of]
    stale = defaultdict(list)
    for pk, station in full.items():
        if pk not in forecasts or not forecasts[pk].holds_for(station, now):
            stale[station.region_id].append(pk)
    for region_id, station_ids in stale.items():
        spaces_of = [full[pk].changed_at.keys() for pk in station_ids]
        outlook = outlook_for(region_by_id(region_id), spaces_of, now)
        outlook.prepare(range(len(spaces_of)))
        waits_s = [outlook.queue(j, len(spaces), 0).wait_s for j, spaces in enumerate(spaces_of)]
        for pk, wait_s in zip(station_ids, np.median(waits_s, axis=1).tolist(), strict=True):
            free_at = (now + timedelta(seconds=wait_s + 1)).astimezone(UTC).replace(microsecond=0)
            forecasts[pk] = Forecast(full[pk], _steady(forecasts.get(pk), free_at, now), now)
    return {pk: forecasts[pk].free_at for pk in full}


def _steady(last: Forecast | None, free_at: datetime, now: datetime) -> datetime:
    """A forecast creeps on with the clock. If each step were shown, the socket would resend every full station."""
    if last and now < last.free_at and abs((free_at - last.free_at).total_seconds()) <= _news_s(free_at, now):
        return last.free_at
    return free_at


def _news_s(free_at: datetime, now: datetime) -> float:
    return max(NEWS_S, NEWS_SHARE * (free_at - now).total_seconds())
