"""Which stations have changed. Found by reading, so a change costs its author nothing and none can be lost."""

from datetime import datetime, timedelta

from feeds.stations.rows import StationRow, public_stations, station_rows
from feeds.stations.waits import line_lengths
from stations.models import Space, Station

# A row is stamped before its transaction commits, and by another machine's clock.
OVERLAP = timedelta(seconds=30)
# Some changes stamp nothing, such as closing time, so each round also reads this many stations in turn.
SWEEP = 200


class Changes:
    def __init__(self, now: datetime) -> None:
        self.read_at = now
        self.swept_to = 0
        self.stamps = _stamps(now - OVERLAP)
        self.waiting = line_lengths()
        self.known = {row["id"]: row for row in station_rows(public_stations(), now)}

    def read(self, now: datetime) -> tuple[list[StationRow], list[StationRow]]:
        """The stations that changed since the last call, and those that are no longer published."""
        stamps = _stamps(self.read_at - OVERLAP)
        touched = {station_id for station_id, *_ in stamps - self.stamps}
        # Joining or leaving a line stamps no space.
        waiting = line_lengths()
        touched |= {pk for pk, _ in waiting.items() ^ self.waiting.items()}
        following = Station.objects.filter(pk__gt=self.swept_to).order_by("pk")
        swept = list(following.values_list("pk", flat=True)[:SWEEP])
        end = swept[-1] if len(swept) == SWEEP else None
        passed = {pk for pk in self.known if self.swept_to < pk and (end is None or pk <= end)}
        looked_at = touched | passed | set(swept)
        rows = {row["id"]: row for row in station_rows(public_stations().filter(pk__in=looked_at), now)}
        # One that changed and changed back is sent too: a client may have read it in between.
        changed = [row for pk, row in rows.items() if pk in touched or row != self.known.get(pk)]
        removed = [self.known.pop(pk) for pk in sorted(looked_at - rows.keys()) if pk in self.known]
        self.known |= rows
        self.read_at = now
        self.stamps = stamps
        self.waiting = waiting
        self.swept_to = end or 0
        return changed, removed


def _stamps(since: datetime) -> set[tuple[int, int, datetime]]:
    spaces = Space.objects.filter(updated_at__gt=since).order_by().values_list("station", "pk", "updated_at")
    stations = Station.objects.filter(updated_at__gt=since).values_list("pk", "updated_at")
    return {*spaces, *((pk, 0, at) for pk, at in stations)}
