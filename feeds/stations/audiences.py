"""Which listeners of the stations' socket see more than the public does, and at which stations."""

from collections.abc import Collection
from typing import NamedTuple

from accounts.api.handshake import Credential, still_valid
from stations.groups.access import all_groups, groups_of, kept
from stations.models import Space


class Audience(NamedTuple):
    """Members of these groups. At any station but these, they see what the public sees."""

    member_of: frozenset[int] = frozenset()
    station_ids: frozenset[int] = frozenset()


PUBLIC = Audience()


def audiences_of(credentials: Collection[Credential]) -> dict[Credential, Audience]:
    """For those that are a member's, and have not been signed out."""
    if not (credentials and all_groups()):
        return {}
    groups = groups_of(each.user_id for each in credentials)
    members = still_valid([each for each in credentials if groups[each.user_id]])
    audiences = {mix: Audience(mix, _stations_of(mix)) for mix in {groups[each.user_id] for each in members}}
    return {each: audiences[groups[each.user_id]] for each in members}


def _stations_of(group_ids: Collection[int]) -> frozenset[int]:
    return frozenset(Space.objects.filter(kept(group_ids)).order_by().values_list("station", flat=True))
