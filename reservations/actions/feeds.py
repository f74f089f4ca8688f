"""What other operators' feeds say. Where a device of ours has a word on the same thing, the device's counts."""

from collections.abc import Callable, Collection, Mapping
from datetime import datetime

from reservations.actions.occupancy import apply_occupancy
from reservations.actions.service import review
from reservations.changes import Change, changing
from reservations.models import Event, Hold, Incident
from reservations.rehousing import break_hold
from stations.models import FeedStatus, Occupancy, Space

UNUSABLE = {FeedStatus.RESERVED, FeedStatus.FAULTED, FeedStatus.REMOVED}


def record_feed_statuses(
    space_ids: Collection[int], read: Callable[[], Mapping[int, str]], *, now: datetime, actor: str
) -> None:
    """Repeating what is known changes nothing. `read` runs under the locks, so the latest word always stands."""
    with changing(now, actor) as change:
        spaces = change.lock_spaces(space_ids)
        said = read()
        changed = [space for space in spaces if said.get(space.pk, space.feed_status) != space.feed_status]
        to_review = [space for space in changed if UNUSABLE & {space.feed_status, said[space.pk]}]
        for space in changed:
            _note(change, space, said[space.pk])
        unwatched = [space for space in changed if space.from_feed or not space.monitored]
        apply_occupancy(change, unwatched, {space.pk: Occupancy.UNMONITORED for space in unwatched})
        for space in to_review:
            _give_way_to_reservation(change, space)
        if to_review:
            review(change, to_review, Incident.Kind.FAULT, "Its operator says that it is out of order")


def _note(change: Change, space: Space, status: str) -> None:
    was = space.feed_status
    space.feed_status = status
    change.save(space)
    if FeedStatus.REMOVED in (was, status) and (space.from_feed or not space.monitored):
        space.retired = status == FeedStatus.REMOVED
        change.record(Event.Kind.SERVICE, space, "Its operator's feed says so", retired=space.retired)


def _give_way_to_reservation(change: Change, space: Space) -> None:
    """Where we reserve through the operator, the reservation that it reports is ours, or it will refuse ours."""
    trip, hold = change.hold_on(space)
    is_anothers = space.feed_status == FeedStatus.RESERVED and space.run_by_other and not space.charger_holds
    if trip and hold and hold.state != Hold.State.PARKED and is_anothers:
        break_hold(change, trip, hold, Incident.Kind.REFUSED, "Its operator has reserved it for someone else")
