"""Whether an account may ask for a space for this vehicle now."""

from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import OuterRef, Q, QuerySet, Subquery

from accounts.models import User
from core.database import locks
from core.database.compiled import compiled
from core.errors import Conflict
from reservations import held_time
from reservations.models import CarryOver, Request, Vehicle
from reservations.models.request import LIVE_STATES, plate_key
from reservations.signals import admitting


class Earlier(NamedTuple):
    """Another request of the account's, which is live or whose time held has yet to wear off."""

    state: str
    vehicle_id: int | None
    vehicle__plate: str | None
    plate_key: str
    held_clears_at: datetime | None

    def is_for(self, vehicle: Vehicle) -> bool:
        """By the plate that it was made with, or that its vehicle has now."""
        plates = (self.plate_key, plate_key(self.vehicle__plate or ""))
        return self.vehicle_id == vehicle.pk or plate_key(vehicle.plate) in plates


def admit(request: Request, vehicle: Vehicle, now: datetime) -> None:
    """Call in the transaction that inserts the request. Gives it its plate, and any time held that it takes over."""
    region = request.region
    # The account's lock makes two requests at once count each other, and keeps the vehicle from being removed.
    owners = _lock_user(vehicle.owner_id)
    if not owners or not _lock_vehicle(vehicle.pk):
        raise Vehicle.DoesNotExist("The vehicle was removed.")
    ((paused_until, inherited),) = owners
    _require_no_pause(request, paused_until, now)
    earlier = list(map(Earlier._make, _earlier(vehicle.owner_id, now)))
    live = [each for each in earlier if each.state in LIVE_STATES]
    if any(each.is_for(vehicle) for each in live):
        raise Conflict(
            "already_live", "This vehicle, or one with the same plate, already has a live request."
        )
    _require_room(request, len(live))
    # Several cars on the road at once are a fleet or a family, where one driver does not answer for another.
    own = [each for each in earlier if not live or each.vehicle_id is None or each.is_for(vehicle)]
    request.held_clears_at = max(
        filter(None, [inherited, *(each.held_clears_at for each in own)]), default=None
    )
    request.plate_key = plate_key(vehicle.plate)
    held_time.require_time_left(request, now)
    admitting.send(None, driver_id=vehicle.owner_id, region=region, now=now)


def admit_guest(request: Request, now: datetime) -> None:
    """A guest has no vehicle, and their provider pays."""
    assert request.driver_id is not None and request.driver is not None
    if not request.driver.is_active:
        raise Conflict("barred", "Staff have barred this driver.")
    ((paused_until, _),) = _lock_user(request.driver_id)
    _require_no_pause(request, paused_until, now)
    _require_room(request, Request.objects.filter(driver=request.driver_id, state__in=LIVE_STATES).count())


def _require_no_pause(request: Request, paused_until: datetime | None, now: datetime) -> None:
    if paused_until and paused_until > now:
        local = paused_until.astimezone(request.region.zone)
        raise Conflict(
            "paused", f"After repeated no-shows, this account may ask again at {local:%Y-%m-%d %H:%M}."
        )


def _require_room(request: Request, live: int) -> None:
    region = request.region
    if live >= region.max_live_requests:
        raise Conflict("too_many", f"An account may have at most {region.max_live_requests} live requests.")


@compiled
def _lock_user(pk: int) -> QuerySet[User, Any]:
    inherited = CarryOver.objects.filter(heir=OuterRef("pk")).values("held_clears_at")
    return locks.locking(User.objects.filter(pk=pk)).values_list("paused_until", Subquery(inherited))


@compiled
def _lock_vehicle(pk: int) -> QuerySet[Vehicle]:
    return locks.locking(Vehicle.objects.filter(pk=pk))


@compiled
def _earlier(driver_id: int, now: datetime) -> QuerySet[Request, Any]:
    counts = Q(state__in=LIVE_STATES) | Q(held_clears_at__gt=now)
    return Request.objects.filter(counts, driver=driver_id).values_list(*Earlier._fields)
