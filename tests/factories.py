"""Small builders of rows, placed in metres east and north of one centre."""

from datetime import UTC, datetime, timedelta
from itertools import count
from math import cos, radians

from accounts.models import User
from reservations.models import Vehicle
from stations.geo import Point
from stations.models import DriverGroup, Membership, Region, Space, Station

NOW = datetime(2026, 6, 3, 12, tzinfo=UTC)
CENTRE = Point(52.5, 13.4)
METRES_PER_DEGREE = 111_195
serial = count(1)


def later(seconds):
    return NOW + timedelta(seconds=seconds)


def at(east=0, north=0):
    return Point(
        CENTRE.lat + north / METRES_PER_DEGREE,
        CENTRE.lon + east / METRES_PER_DEGREE / cos(radians(CENTRE.lat)),
    )


def make_region(**fields):
    number = next(serial)
    return Region.objects.create(
        **{"slug": f"town-{number}", "name": f"Town {number}", "tau_s": 15, **fields}
    )


def make_station(region, point=CENTRE, spaces=1, name=None, tariff=None, public=True, **space_fields):
    station = Station.objects.create(
        region=region,
        name=name or f"Station {next(serial)}",
        lat=point.lat,
        lon=point.lon,
        tariff=tariff,
        public=public,
    )
    for number in range(1, spaces + 1):
        usual = {"connectors": ["type2"], "max_kw": 22, "has_light": True}
        Space.objects.create(station=station, label=str(number), **usual | space_fields)
    return station


def make_space(region, point=CENTRE, **fields):
    """A station with one space."""
    return make_station(region, point, **fields).spaces.get()


def make_user(password=None, **fields):
    return User.objects.create_user(f"user{next(serial)}@example.org", password, **fields)


def make_staff(region, role, password=None):
    user = make_user(password, is_staff=True)
    Membership.objects.create(user=user, region=region, role=role)
    return user


def make_vehicle(owner=None, **fields):
    return Vehicle.objects.create(
        owner=owner or make_user(),
        **{"plate": f"EV {next(serial)}", "connectors": ["type2"], "max_ac_kw": 22, **fields},
    )


def make_group(region, members=(), stations=(), spaces=(), hours=(), **fields):
    """`hours` are pairs of times, on every day."""
    group = DriverGroup.objects.create(region=region, **{"name": f"Group {next(serial)}", **fields})
    group.stations.set(stations)
    group.spaces.set(spaces)
    for user in members:
        group.members.create(user=user)
    for starts, ends in hours:
        group.hours.create(starts=starts, ends=ends)
    return group
