"""Who may charge where, and which request a charge belongs to."""

from datetime import datetime
from enum import StrEnum

from django.db.models import Q

from core.errors import Refusal
from devices.chargers.tags import Bearer
from devices.chargers.visits import Visit
from reservations import actions
from reservations.models import Event, Hold, Request, Stay
from reservations.models.request import LIVE_STATES
from stations.models import Space


class Verdict(StrEnum):
    ACCEPTED = "accepted"
    UNKNOWN = "unknown"
    BARRED = "barred"
    HELD = "held"
    """The bay is someone else's."""


def authorize(visit: Visit, bearer: Bearer) -> Verdict:
    """For a card shown to the charger as a whole. Its holder is there, so it checks them in."""
    verdicts = {judge(visit, bearer, space_id) for space_id in visit.bays}
    if Verdict.ACCEPTED not in verdicts:
        return verdicts.pop()
    # A request's tag proves no presence: a charger may ask about it as soon as it is reserved.
    if bearer.driver_id and bearer.request_id is None:
        theirs = Hold.objects.filter(space__in=visit.bays, ended_at=None, request__driver=bearer.driver_id)
        if len(holds := list(theirs.exclude(state=Hold.State.OFFERED))) == 1:
            _check_in(visit, holds[0].request_id, holds[0].space_id)
    return Verdict.ACCEPTED


def judge(visit: Visit, bearer: Bearer, space_id: int | None) -> Verdict:
    """A connector with no space is treated as a bay that nobody holds."""
    if bearer.barred:
        return Verdict.BARRED
    if bearer.driver_id is None and not visit.device.region.allow_unknown_cards:
        return Verdict.UNKNOWN
    if space_id is None:
        return Verdict.ACCEPTED
    if hold := Hold.objects.filter(space=space_id, ended_at=None).select_related("request").first():
        theirs = bearer.driver_id and hold.request.driver_id == bearer.driver_id
        return Verdict.ACCEPTED if theirs else Verdict.HELD
    if Space.objects.filter(pk=space_id, intruded=True).exists() and not _was_theirs(bearer, space_id):
        return Verdict.HELD
    return Verdict.ACCEPTED


def _was_theirs(bearer: Bearer, space_id: int) -> bool:
    """Whether the car that we took for an intruder's is the holder's own."""
    broken = Hold.objects.filter(space=space_id, outcome=Event.Kind.BROKEN, request__state__in=LIVE_STATES)
    return bearer.driver_id is not None and broken.filter(request__driver=bearer.driver_id).exists()


def admit(visit: Visit, bearer: Bearer, space_id: int | None) -> tuple[Verdict, int | None]:
    """Someone is starting to charge. Gives the verdict, and the request that is now checked in there, if any."""
    verdict = judge(visit, bearer, space_id)
    if space_id is None:
        return verdict, None
    if verdict != Verdict.ACCEPTED:
        actions.record_stranger(space_id, **visit.acting)
        return verdict, None
    request_id = _request_meant(visit, bearer, space_id)
    return verdict, request_id if request_id and _check_in(visit, request_id, space_id) else None


def admit_late(visit: Visit, bearer: Bearer, space_id: int, at: datetime) -> tuple[Verdict, int | None]:
    """A start that the charger kept while offline. It is billed to who held the bay then, and moves nobody."""
    then = Hold.objects.filter(Q(ended_at=None) | Q(ended_at__gte=at), space=space_id, offered_at__lte=at)
    theirs = Q(request=bearer.request_id) if bearer.request_id else Q(request__driver=bearer.driver_id)
    hold = then.filter(theirs).last() if bearer.request_id or bearer.driver_id else None
    if hold is None:
        return judge(visit, bearer, space_id), None
    if hold.ended_at is None:
        _check_in(visit, hold.request_id, space_id)
    return Verdict.ACCEPTED, hold.request_id


def _request_meant(visit: Visit, bearer: Bearer, space_id: int) -> int | None:
    """The one that holds this bay; else one at this station; else the driver's only one that could move here."""
    if bearer.driver_id is None:
        return None
    theirs = Request.objects.filter(
        driver=bearer.driver_id, region=visit.device.region_id, state__in=LIVE_STATES
    )
    if bearer.request_id:
        theirs = theirs.filter(pk=bearer.request_id)
    movable = theirs.filter(Q(displaced=True) | Q(state__in=(Request.State.RESERVED, Request.State.PARKED)))
    holds = Hold.objects.filter(request__in=theirs, ended_at=None)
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


def _check_in(visit: Visit, request_id: int, space_id: int) -> bool:
    try:
        actions.check_in(request_id, space_id, present=True, **visit.acting)
    except (Refusal, Space.DoesNotExist):
        return False
    return True
