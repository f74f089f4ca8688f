"""Which stations have changed. Found by reading, so a change costs its author nothing and none can be lost."""

from datetime import datetime, timedelta

from django.db.models import QuerySet

from feeds.stations.audiences import PUBLIC, Audience
from feeds.stations.rows import StationRow, station_rows, stations_in
from feeds.stations.waits import line_lengths
from stations.groups.access import Sight, kept
from stations.models import Space, Station

# A row is stamped before its transaction commits, and by another machine's clock.
OVERLAP = timedelta(seconds=30)
# Some changes stamp nothing, such as closing time, so each round also reads this many stations in turn.
SWEEP = 200


class Changes:
    """For the public, at every station. For members, only at the stations where they see more."""

    def __init__(self, now: datetime, audience: Audience = PUBLIC) -> None:
        self.audience = audience
        sight = Sight(None, now, member_of=audience.member_of)
        self.read_at = now
        self.swept_to = 0
        self.stamps = _stamps(sight, now - OVERLAP)
        self.kept_in_sight = _kept_in(sight)
        self.waiting = line_lengths(sight)
        self.known = {row["id"]: row for row in station_rows(self._own(stations_in(sight)), sight, now)}

    def read(self, now: datetime) -> tuple[list[StationRow], list[StationRow]]:
        """The stations that changed since the last call, and those that are no longer published."""
        sight = Sight(None, now, member_of=self.audience.member_of)
        stamps = _stamps(sight, self.read_at - OVERLAP)
        touched = {station_id for station_id, *_ in stamps - self.stamps}
        # Joining or leaving a line stamps no space.
        waiting = line_lengths(sight)
        touched |= {pk for pk, _ in waiting.items() ^ self.waiting.items()}
        # Nor does the start or end of a group's hours.
        kept_in_sight = _kept_in(sight)
        touched |= {station_id for station_id, _ in kept_in_sight ^ self.kept_in_sight}
        following = self._own(Station.objects.all()).filter(pk__gt=self.swept_to).order_by("pk")
        swept = list(following.values_list("pk", flat=True)[:SWEEP])
        end = swept[-1] if len(swept) == SWEEP else None
        passed = {pk for pk in self.known if self.swept_to < pk and (end is None or pk <= end)}
        looked_at = touched | passed | set(swept)
        stations = self._own(stations_in(sight)).filter(pk__in=looked_at)
        rows = {row["id"]: row for row in station_rows(stations, sight, now)}
        # One that changed and changed back is sent too: a client may have read it in between.
        changed = [row for pk, row in rows.items() if pk in touched or row != self.known.get(pk)]
        removed = [self.known.pop(pk) for pk in sorted(looked_at - rows.keys()) if pk in self.known]
        self.known |= rows
        self.read_at = now
        self.stamps = stamps
        self.kept_in_sight = kept_in_sight
        self.waiting = waiting
        self.swept_to = end or 0
        return changed, removed

    def _own(self, stations: QuerySet[Station]) -> QuerySet[Station]:
        return stations if self.audience == PUBLIC else stations.filter(pk__in=self.audience.station_ids)


def _kept_in(sight: Sight) -> set[tuple[int, int]]:
    if not sight.groups:
        return set()
    return set(sight.spaces().filter(kept()).order_by().values_list("station", "pk"))


def _stamps(sight: Sight, since: datetime) -> set[tuple[int, int, datetime]]:
    """Of spaces in sight only, or a station sent again would betray a car at one that is not."""
    spaces = (
        Space.objects.filter(sight.condition(), updated_at__gt=since)
        .order_by()
        .values_list("station", "pk", "updated_at")
    )
    stations = Station.objects.filter(updated_at__gt=since).values_list("pk", "updated_at")
    return {*spaces, *((pk, 0, at) for pk, at in stations)}
