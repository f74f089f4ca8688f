"""Joining and leaving groups."""

from collections.abc import Collection
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import F, Q, QuerySet

from accounts.models import Identity, User
from core.database import locks
from core.signals import send_after_commit
from stations.models import DriverGroup, GroupMember
from stations.signals import access_changed, members_left

Via = GroupMember.Via

# The provider speaks only at a sign-in, so someone whom it has dropped may never be heard of again.
# This is longer than a session and the farthest booking together.
CLAIMS_LAST = timedelta(days=30)


def add_members(group: DriverGroup, user_ids: Collection[int], via: str, now: datetime) -> None:
    rows = [GroupMember(group=group, user_id=pk, via=via, joined_at=now) for pk in user_ids]
    GroupMember.objects.bulk_create(rows, batch_size=1000, ignore_conflicts=True)


@transaction.atomic
def remove_members(group: DriverGroup, reasons: QuerySet[GroupMember]) -> None:
    """Whoever has no other reason to be in the group has left it, and is told."""
    # Or two changes could each take one reason, and each count on the other's.
    locks.lock_rows(DriverGroup.objects.filter(pk=group.pk))
    gone = dict(reasons.filter(group=group).values_list("pk", "user"))
    GroupMember.objects.filter(pk__in=gone).delete()
    staying = group.members.filter(user__in=gone.values()).values_list("user", flat=True)
    if leavers := sorted(set(gone.values()) - set(staying)):
        send_after_commit(members_left, name=group.name, user_ids=leavers)
        send_after_commit(access_changed, region_id=group.region_id, user_ids=leavers)


@transaction.atomic
def group_edited(group: DriverGroup, now: datetime) -> None:
    """Call after saving a group, its spaces or its hours."""
    _follow_rules(group, Q(), now)
    send_after_commit(access_changed, region_id=group.region_id, user_ids=None)


@transaction.atomic
def delete_group(group: DriverGroup) -> None:
    remove_members(group, group.members.all())
    group.delete()


def follow_rules(now: datetime, user_id: int | None = None) -> None:
    """Brings membership by domain and by claim up to date, for one account or for all."""
    for group in DriverGroup.objects.exclude(domains=[], claims=[]).order_by("pk"):
        _follow_rules(group, Q() if user_id is None else Q(pk=user_id), now)


@transaction.atomic
def _follow_rules(group: DriverGroup, among: Q, now: datetime) -> None:
    # Read again under the lock, in case staff are changing its rules just now.
    for locked in locks.locking(DriverGroup.objects.filter(pk=group.pk)):
        users = User.objects.filter(among)
        outdated: list[int] = []
        for via, rule in _rules(locked, now).items():
            due = set(users.filter(rule).values_list("pk", flat=True))
            present = dict(locked.members.filter(via=via, user__in=users).values_list("user", "pk"))
            add_members(locked, due - present.keys(), via, now)
            outdated += [present[pk] for pk in present.keys() - due]
        if outdated:
            remove_members(locked, locked.members.filter(pk__in=outdated))


def _rules(group: DriverGroup, now: datetime) -> dict[str, Q]:
    at_domain = Q(pk__in=[])
    for domain in group.domains:
        at_domain |= Q(email__iendswith=f"@{domain}")
    claimed = Identity.objects.filter(groups__overlap=group.claims, signed_in_at__gt=now - CLAIMS_LAST)
    return {
        Via.DOMAIN: at_domain & Q(confirmed_email=F("email")),
        Via.CLAIM: Q(pk__in=claimed.values("user")),
    }
