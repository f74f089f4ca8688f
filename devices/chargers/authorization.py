"""Who may charge where, and which request a charge belongs to."""

from datetime import datetime
from enum import StrEnum

from django.db.models import Q

from core.errors import Refusal
from devices.chargers.context import CLOCK_ERROR, ChargerContext
from devices.chargers.tags import TagOwner
from reservations import actions
from reservations.models import Event, Hold, Request, Stay
from reservations.models.request import LIVE_STATES
from stations.groups.access import barred_times
from stations.groups.rule import INSTANT
from stations.models import Space


class Verdict(StrEnum):
    ACCEPTED = "accepted"
    UNKNOWN = "unknown"
    BARRED = "barred"
    HELD = "held"
    """The space is someone else's."""
    KEPT = "kept"
    """The space is for a group that they are not in."""


def authorize(context: ChargerContext, owner: TagOwner) -> Verdict:
    """For a card shown to the charger as a whole. Its holder is there, so it checks them in."""
    verdicts = {judge(context, owner, space_id) for space_id in context.spaces}
    if Verdict.ACCEPTED not in verdicts:
        return verdicts.pop()
    # A request's tag proves no presence: a charger may ask about it as soon as it is reserved.
    if owner.driver_id and owner.request_id is None:
        theirs = Hold.objects.live().filter(space__in=context.spaces, request__driver=owner.driver_id)
        if len(holds := list(theirs.exclude(state=Hold.State.OFFERED))) == 1:
            _check_in(context, holds[0].request_id, holds[0].space_id)
    return Verdict.ACCEPTED


def judge(context: ChargerContext, owner: TagOwner, space_id: int | None) -> Verdict:
    """A connector with no space is treated as a space that nobody holds."""
    if owner.barred:
        return Verdict.BARRED
    if owner.driver_id is None and not context.device.region.allow_unknown_cards:
        return Verdict.UNKNOWN
    if space_id is None:
        return Verdict.KEPT if _kept_from(context, owner, list(context.spaces)) else Verdict.ACCEPTED
    if hold := Hold.objects.live().filter(space=space_id).select_related("request").first():
        theirs = owner.driver_id and hold.request.driver_id == owner.driver_id
        return Verdict.ACCEPTED if theirs else Verdict.HELD
    if Space.objects.filter(pk=space_id, intruded=True).exists() and not _was_theirs(owner, space_id):
        return Verdict.HELD
    return Verdict.KEPT if _kept_from(context, owner, [space_id]) else Verdict.ACCEPTED


def _kept_from(context: ChargerContext, owner: TagOwner, space_ids: list[int]) -> bool:
    """All of them, at this moment. Someone who has left the group still finishes their stay."""
    barred = barred_times(owner.driver_id, space_ids, context.now, context.now + INSTANT)
    if not barred or len(barred) < len(space_ids):
        return False
    theirs = Hold.objects.live().filter(space__in=space_ids, request__driver=owner.driver_id)
    return not (owner.driver_id and theirs.exists())


def _was_theirs(owner: TagOwner, space_id: int) -> bool:
    """Whether the car that we took for an intruder's is the holder's own."""
    broken = Hold.objects.filter(space=space_id, outcome=Event.Kind.BROKEN, request__state__in=LIVE_STATES)
    return owner.driver_id is not None and broken.filter(request__driver=owner.driver_id).exists()


def admit(context: ChargerContext, owner: TagOwner, space_id: int | None) -> tuple[Verdict, int | None]:
    """Someone is starting to charge. Gives the verdict, and the request that is now checked in there, if any."""
    verdict = judge(context, owner, space_id)
    if space_id is None or verdict != Verdict.ACCEPTED:
        return verdict, None
    request_id = _request_meant(context, owner, space_id)
    return verdict, request_id if request_id and _check_in(context, request_id, space_id) else None


def admit_late(
    context: ChargerContext, owner: TagOwner, space_id: int, at: datetime
) -> tuple[Verdict, int | None]:
    """A start that reaches us late. It is billed to who held the space then, and moves nobody."""
    then = Hold.objects.filter(Q(ended_at=None) | Q(ended_at__gte=at), space=space_id, offered_at__lte=at)
    hold = then.filter(_theirs(owner)).last() if owner.request_id or owner.driver_id else None
    if hold is None:
        return judge(context, owner, space_id), None
    if hold.ended_at is None:
        _check_in(context, hold.request_id, space_id)
    return Verdict.ACCEPTED, hold.request_id


def has_left_since(context: ChargerContext, owner: TagOwner, space_id: int, at: datetime | None) -> bool:
    """Whether a start of this time belongs to a stay of theirs that is over. It takes a clock that is right."""
    if at is None or abs(context.device.skew_s or 0) > CLOCK_ERROR.total_seconds():
        return False
    left = Hold.objects.filter(space=space_id, outcome=Event.Kind.LEFT, offered_at__lte=at, ended_at__gte=at)
    return bool(owner.request_id or owner.driver_id) and left.filter(_theirs(owner)).exists()


def _theirs(owner: TagOwner) -> Q:
    return Q(request=owner.request_id) if owner.request_id else Q(request__driver=owner.driver_id)


def _request_meant(context: ChargerContext, owner: TagOwner, space_id: int) -> int | None:
    """The one that holds this space; else one at this station; else the driver's only one that could move here."""
    if owner.driver_id is None:
        return None
    theirs = Request.objects.filter(
        driver=owner.driver_id, region=context.device.region_id, state__in=LIVE_STATES
    )
    if owner.request_id:
        theirs = theirs.filter(pk=owner.request_id)
    movable = theirs.filter(Q(displaced=True) | Q(state__in=(Request.State.RESERVED, Request.State.PARKED)))
    holds = Hold.objects.live().filter(request__in=theirs)
    settled = holds.filter(stay__certainty=Stay.Certainty.CONFIRMED).values("request")
    movable = movable.exclude(pk__in=settled)
    for candidates in (
        theirs.filter(pk__in=holds.filter(space=space_id).values("request")),
        movable.filter(pk__in=holds.filter(space__station__spaces=space_id).values("request")),
        movable,
    ):
        if len(found := list(candidates.values_list("pk", flat=True))) == 1:
            return found[0]
    return None


def _check_in(context: ChargerContext, request_id: int, space_id: int) -> bool:
    try:
        actions.check_in(request_id, space_id, present=True, **context.acting)
    except (Refusal, Space.DoesNotExist):
        return False
    return True
