"""What a member of staff may work on: the equipment of their own regions, and nothing about drivers."""

from datetime import datetime
from typing import Any

from django.contrib.auth.models import AnonymousUser
from django.db.models import Prefetch, Q, QuerySet

from accounts.models import Role, User
from devices.health import with_problems
from devices.models import Channel, Device
from stations.access import regions_for
from stations.models import Space, Station

ROLES = (Role.TECHNICIAN, Role.ADMINISTRATOR)


def works_on_devices(user: User | AnonymousUser) -> bool:
    return user.is_authenticated and (user.is_superuser or regions_for(user, ROLES).exists())


def actor_of(user: User | AnonymousUser) -> str:
    return f"staff:{user.pk}"


def stations_for(user: User | AnonymousUser) -> QuerySet[Station]:
    return Station.objects.filter(region__in=regions_for(user, ROLES))


def spaces_for(user: User | AnonymousUser) -> QuerySet[Space]:
    return Space.objects.filter(station__region__in=regions_for(user, ROLES), retired=False)


def devices_for(user: User | AnonymousUser, now: datetime) -> QuerySet[Any]:
    """With their problems, and their channels, spaces and stations."""
    channels = Prefetch("channels", Channel.objects.select_related("space__station", "connector"))
    devices = Device.objects.filter(region__in=regions_for(user, ROLES))
    return with_problems(devices, now).select_related("region", "charger").prefetch_related(channels)


def matching(devices: QuerySet[Any], words: str = "", problem: str = "") -> QuerySet[Any]:
    """Devices in use, by id or station name, and by problem or `any`."""
    devices = devices.filter(revoked_at=None)
    if words:
        at_station = Channel.objects.filter(space__station__name__icontains=words).values("device")
        devices = devices.filter(Q(name__icontains=words) | Q(pk__in=at_station))
    if problem == "any":
        return devices.filter(problems__len__gt=0)
    return devices.filter(problems__contains=[problem]) if problem else devices
