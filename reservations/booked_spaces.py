"""What bookings mean to the allocator: a space is closed to any stay that would run into its next booking."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from reservations.models import Request
from reservations.options import Resource
from reservations.options.booking.rules import PLANNED_SHARE, plan_to_leave_by
from reservations.options.columns import LONGEST_STAY_S
from reservations.resources import Group, SpaceRow
from stations.models import Region


def closed_for_booking(resource: Resource, space: SpaceRow, now: datetime) -> Resource:
    if space.booked_from is None or space.booked_until is None:
        return resource
    leave_by = plan_to_leave_by(now.timestamp(), max(now, space.booked_from).timestamp())
    booked = datetime.fromtimestamp(leave_by, UTC), space.booked_until
    return replace(resource, closed=(*resource.closed, booked))


def around_bookings(
    groups: list[Group], requests: Sequence[Request], region: Region, now: datetime
) -> list[Group]:
    """A free space that is booked within reach of the longest stay becomes a resource of its own.

    The others stay together, so that a line still waits for whichever comes free first.
    """
    longest_s = region.horizon_s + max((request.stay_s or LONGEST_STAY_S for request in requests), default=0)
    reach = now + timedelta(seconds=longest_s / PLANNED_SHARE)
    parts = []
    for group in groups:
        booked = [space for space in group.spaces if space.booked_from and space.booked_from < reach]
        if not booked:
            parts.append(group)
            continue
        apart = [space for space in booked if space.free]
        rest = [space for space in group.spaces if space not in apart]
        if rest:
            parts.append(_part(group, rest, len(booked) == len(group.spaces), now))
        parts += [_part(group, [space], True, now) for space in apart]
    return parts


def _part(group: Group, spaces: list[SpaceRow], all_booked: bool, now: datetime) -> Group:
    free = sum(space.free for space in spaces)
    resource = replace(group.resource, free=free, busy=len(spaces) - free)
    if all_booked:
        resource = closed_for_booking(resource, max(spaces, key=lambda space: space.booked_from or now), now)
    return Group(resource, spaces)
