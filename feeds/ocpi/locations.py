"""Public stations as they are now, in OCPI's words, without the times that `publishing` adds."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, time
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet

from feeds.ocpi.connectors import connectors_of
from feeds.ocpi.protocol import printable
from feeds.stations.rows import opening_hours
from reservations.actions.guests import RUN_BY_US
from reservations.availability import Status, with_status
from stations.countries import alpha3, country_at
from stations.geo import Point
from stations.groups.access import kept
from stations.models import ChargerState, Occupancy, Space, Station
from stations.weekly import Period

Body = dict[str, Any]

# OCPI's clock has no 24:00.
MIDNIGHT = time(0)
LAST_MINUTE = time(23, 59)
UNKNOWN_COUNTRY = "ZZZ"
STATION = ["id", "name", "address", "town", "postcode", "country", "lat", "lon", "updated_at"]
REGION = ["region_id", "tariff_id", "region__name", "region__timezone", "region__default_tariff"]
SPACE = ["id", "station_id", "label", "connectors", "max_kw", "accessible", "retired", "updated_at"]
# Only a partner whose drivers may reserve is shown these.
FOR_GUESTS = {"capabilities", "tariff_ids"}
CAPABILITIES = ["REMOTE_START_STOP_CAPABLE", "RESERVABLE"]
STATE = ["status", "occupancy", "faulted", "intruded", "charger"]


class Description(NamedTuple):
    station_id: int
    body: Body
    # When any of its rows was last written.
    written_at: datetime


def open_to_partners(path: str = "") -> Q:
    """Public stations, but for those that are wholly a group's. `path` leads to the station, as in "station__".

    OCPI cannot say that a space is kept in certain hours, so partners never hear of one that is.
    """
    spaces = Space.objects.filter(station=OuterRef(f"{path}pk"), retired=False)
    return Q(**{f"{path}public": True}) & (Exists(spaces.filter(~kept())) | ~Exists(spaces))


def describe(stations: QuerySet[Station], now: datetime) -> Iterator[Description]:
    """An EVSE must name a connector, so a space whose plug is unknown is left out."""
    public = stations.filter(open_to_partners())
    spaces = defaultdict(list)
    rows = with_status(Space.objects.filter(~kept(), RUN_BY_US, station__in=public), now)
    for space in rows.values_list(*SPACE, *STATE, named=True):
        spaces[space.station_id].append(space)
    hours = opening_hours(public)
    for station in public.values_list(*STATION, *REGION, named=True):
        body = _place(station)
        tariff = tariff_id(station.region_id, station.tariff_id or station.region__default_tariff)
        own = spaces[station.id]
        body["opening_times"] = _opening_times(hours[station.id])
        body["evses"] = [
            _evse(one, body["country"], tariff) for one in own if one.connectors and not one.retired
        ]
        yield Description(station.id, body, max(row.updated_at for row in (station, *own)))


def describe_place(station_id: int) -> Body:
    return _place(Station.objects.values_list(*STATION, *REGION, named=True).get(pk=station_id))


def evse_uid(station_id: int, space_id: int) -> str:
    """An import can move a space to another station, and a uid may never appear in two locations."""
    return f"{station_id}-{space_id}"


def tariff_id(region_id: int, tariff_pk: int | None) -> str:
    return f"{region_id}-{tariff_pk or 'free'}"


def without_roaming(location: Body) -> Body:
    def plain(part: Body) -> Body:
        return {name: value for name, value in part.items() if name not in FOR_GUESTS}

    evses = [plain(evse) | {"connectors": list(map(plain, evse["connectors"]))} for evse in location["evses"]]
    return location | {"evses": evses}


def _place(station: Any) -> Body:
    postcode = printable(station.postcode, 10)
    return {
        "id": str(station.id),
        "publish": True,
        "name": printable(station.name, 255),
        "address": printable(station.address or station.name, 255),
        "city": printable(station.town or station.region__name, 45),
        **({"postal_code": postcode} if postcode else {}),
        "country": alpha3(station.country) or country_at(Point(station.lat, station.lon)) or UNKNOWN_COUNTRY,
        "coordinates": {"latitude": f"{station.lat:.6f}", "longitude": f"{station.lon:.6f}"},
        "time_zone": station.region__timezone,
    }


def _evse(space: Any, country: str, tariff: str) -> Body:
    return {
        "uid": evse_uid(space.station_id, space.id),
        "capabilities": CAPABILITIES,
        "status": _status(space),
        "physical_reference": printable(space.label, 16),
        "parking_restrictions": ["DISABLED"] if space.accessible else [],
        "connectors": [
            one | {"tariff_ids": [tariff]} for one in connectors_of(space.connectors, space.max_kw, country)
        ],
    }


def _status(space: Any) -> str:
    match space.status:
        case Status.OUT_OF_SERVICE:
            return "OUTOFORDER" if space.faulted else "INOPERATIVE"
        case Status.OCCUPIED:
            # To OCPI, CHARGING means in use, which a car that has paused its session still is.
            idle = space.occupancy == Occupancy.OCCUPIED and space.charger == ChargerState.IDLE
            return "BLOCKED" if space.intruded or idle else "CHARGING"
        case Status.HELD:
            return "RESERVED"
        case Status.FREE if space.occupancy == Occupancy.VACANT:
            return "AVAILABLE"
    return "UNKNOWN"


def _opening_times(periods: list[Period]) -> Body:
    """A period must end on the day it begins, so one that runs overnight becomes two."""
    spans = set()
    for days, starts, ends in periods:
        for day in days:
            spans.add((day, starts, ends if starts < ends else LAST_MINUTE))
            if ends <= starts:
                spans.add(((day + 1) % 7, MIDNIGHT, ends))
    regular = [
        {"weekday": day + 1, "period_begin": f"{starts:%H:%M}", "period_end": f"{ends:%H:%M}"}
        for day, starts, ends in sorted(spans)
        if starts < ends
    ]
    return {"twentyfourseven": False, "regular_hours": regular} if regular else {"twentyfourseven": True}
