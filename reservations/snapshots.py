"""Rows of the database as a scene, in a number of queries that does not grow with the drivers."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime

from core.pubsub import listening
from reservations import positions, queries
from reservations.booked_spaces import around_bookings, closed_for_booking
from reservations.forecasts import outlook_for
from reservations.held_time import held_before_s
from reservations.lines import no_progress_s
from reservations.models import Hold, Request
from reservations.nearby import SpaceMap
from reservations.options import Assessment, Driver, Quote, Resource, Rules, Scene
from reservations.options.parties import WAITING
from reservations.payloads import driver_group
from reservations.protection import carried_over, once_held
from reservations.resources import read_resources
from reservations.tracks import Fix, Track
from stations.geo import distance_m
from stations.groups.access import groups_of
from stations.models import Region
from stations.streets.store import roads_for
from stations.terms import Terms

# A waiting driver who has not been heard from for this long is asked, even if they accept automatically.
SILENT_S = 600


@dataclass
class Snapshot:
    """`requests[i]` is the scene's driver i, and `spaces[j]` and `free_spaces[j]` are those of its resource j."""

    region: Region
    scene: Scene
    requests: Sequence[Request]
    spaces: list[list[int]]
    free_spaces: list[list[int]]
    resource_of: dict[int, int]
    updated_at: dict[int, datetime]
    followed: set[int]
    """The requests that may be moved unasked on the strength of an open socket."""


def rules_of(region: Region) -> Rules:
    values = {field.name: getattr(region, field.name) for field in fields(Rules)}
    return Rules(**{**values, "max_price": float(region.max_price)})


def take_snapshot(
    region: Region,
    requests: Sequence[Request],
    reservations: Mapping[int, Hold],
    space_ids: Collection[int],
    now: datetime,
) -> Snapshot:
    """`reservations` are by request id. Whoever is in line for one of the spaces must be among the requests."""
    held = {hold.space_id for hold in reservations.values()}
    waited_for = {pk for request in requests if request.line for pk in request.line["spaces"]}
    groups = read_resources(region, {*space_ids, *held, *waited_for}, requests, now)
    groups = around_bookings(groups, requests, region, now)
    spaces = [[space.pk for space in group.spaces] for group in groups]
    resources = [group.resource for group in groups]
    # A space held by one of these drivers is theirs in this scene, even if it was freed since they were read.
    free = [[space.pk for space in group.spaces if space.free and space.pk not in held] for group in groups]
    for resource, ids in zip(resources, free, strict=True):
        resource.busy += resource.free - len(ids)
        resource.free = len(ids)
    resource_of = {space.pk: j for j, group in enumerate(groups) for space in group.spaces}
    at_station = defaultdict(list)
    for j, resource in enumerate(resources):
        at_station[resource.station].append(j)

    tracks = positions.tracks([request.pk for request in requests])
    fixes = _fixes_that_count(tracks, requests, reservations)
    by_socket = [r for r in requests if r.auto_accept and r.pk in fixes and fixes[r.pk].by_socket]
    drivers = []
    lost = cut_off(by_socket)
    for request in requests:
        driver = as_driver(region, request, fixes.get(request.pk), now)
        # One wild fix must not send a driver across town unasked.
        driver.attentive = driver.attentive and request.pk not in lost and not tracks[request.pk].strayed
        driver.declined = frozenset(j for station in request.declined_stations for j in at_station[station])
        driver.refused = frozenset(resource_of[pk] for pk in request.refused_spaces if pk in resource_of)
        if hold := reservations.get(request.pk):
            driver.holds = resource_of[hold.space_id]
            driver.held_terms = once_held(Terms.from_json(hold.terms))
            driver.movable &= not hold.near
        if request.line and region.lines:
            theirs = [resource_of[pk] for pk in request.line["spaces"] if pk in resource_of]
            driver.line = next((j for j in theirs if resources[j].offerable), WAITING)
            driver.best_travel_s = request.line["best_travel_s"]
            # With no position at all, as after Redis was wiped, we cannot say that they have stopped.
            driver.no_progress_s = no_progress_s(request.line, now) if request.pk in fixes else 0
        drivers.append(driver)
    _note_groups(drivers, requests, resources)
    outlook = outlook_for(region, spaces, now) if region.lines and requests else None
    scene = Scene(drivers, resources, rules_of(region), roads_for(region), now, outlook)
    updated_at = {space.pk: space.updated_at for group in groups for space in group.spaces}
    return Snapshot(
        region, scene, requests, spaces, free, resource_of, updated_at, {r.pk for r in by_socket} - lost
    )


def _note_groups(
    drivers: Sequence[Driver], requests: Sequence[Request], resources: Sequence[Resource]
) -> None:
    if any(resource.keeping or resource.group_terms for resource in resources):
        groups = groups_of(request.driver_id for request in requests)
        for driver, request in zip(drivers, requests, strict=True):
            driver.groups = groups[request.driver_id]


def _fixes_that_count(
    tracks: Mapping[int, Track], requests: Sequence[Request], reservations: Mapping[int, Hold]
) -> dict[int, Fix]:
    """A position that no car could have reached is taken, except where it could put one driver before another."""
    rivals = sum(request.pk not in reservations for request in requests) > 1
    return {
        pk: track.believed if rivals and pk not in reservations else track.latest
        for pk, track in tracks.items()
    }


def snapshot_around(
    region: Region,
    requests: Sequence[Request],
    now: datetime,
    own_space_ids: Collection[int] = (),
    *,
    with_lines: bool = False,
) -> Snapshot:
    """These drivers as if they held nothing, among all the free spaces within their reach and the nearest others."""
    fixes = positions.latest([request.pk for request in requests])
    drivers = [as_driver(region, request, fixes.get(request.pk), now) for request in requests]
    spaces = SpaceMap(region.pk, now)
    near = spaces.near(drivers, rules_of(region), every_free=True)
    if with_lines:
        stations = {*spaces.station[near].tolist(), *(request.line_station_id or 0 for request in requests)}
        everyone = {request.pk: request for request in [*queries.in_line_at(stations), *requests]}
        requests = sorted(everyone.values(), key=lambda request: request.turn)
    snapshot = take_snapshot(region, requests, {}, [*spaces.ids[near].tolist(), *own_space_ids], now)
    for space_id in own_space_ids:
        snapshot.scene.free[snapshot.resource_of[space_id]] += 1
    return snapshot


def cut_off(requests: Sequence[Request]) -> set[int]:
    """Those whose driver has no socket open now."""
    heard = listening([driver_group(request.driver_id or 0) for request in requests])
    return {request.pk for request, there in zip(requests, heard, strict=True) if not there}


def appraise(
    request: Request, spaces: Mapping[int, Terms | None], now: datetime, *, heed_bookings: bool = False
) -> tuple[Assessment, list[Quote]]:
    """One driver at each of these spaces, in order, at the terms given or else at today's."""
    region = request.region
    described = {
        space.pk: closed_for_booking(resource, space, now) if heed_bookings else resource
        for resource, rows in read_resources(region, spaces, [request], now)
        for space in rows
    }
    resources = [_on_terms(described[pk], terms) if terms else described[pk] for pk, terms in spaces.items()]
    driver = as_driver(region, request, positions.latest([request.pk]).get(request.pk), now)
    driver.refused = frozenset(j for j, pk in enumerate(spaces) if pk in request.refused_spaces)
    _note_groups([driver], [request], resources)
    scene = Scene([driver], resources, rules_of(region), roads_for(region), now)
    pairs = scene.assess([0] * len(spaces), range(len(spaces)))
    return pairs, scene.quotes(pairs)


def _on_terms(resource: Resource, agreed: Terms) -> Resource:
    terms = carried_over(agreed, resource.terms, protected=resource.protected)
    return replace(resource, terms=terms, group_terms=())


def as_driver(region: Region, request: Request, fix: Fix | None, now: datetime) -> Driver:
    position = fix.point if fix else request.origin
    range_m = request.range_m
    if range_m is not None:
        range_m -= distance_m(request.origin, position) * region.detour_factor
    return Driver(
        position=position,
        destination=request.destination,
        near_destination=request.near == Request.Near.DESTINATION,
        max_price=None if request.max_price is None else float(request.max_price),
        max_distance_m=request.max_distance_m,
        max_travel_s=request.max_travel_s,
        price_weight=request.price_weight,
        connectors=tuple(request.connectors),
        size=request.size,
        accessible=request.accessible,
        energy_kwh=request.energy_kwh,
        stay_s=request.stay_s,
        range_m=range_m,
        max_ac_kw=request.max_ac_kw,
        max_dc_kw=request.max_dc_kw,
        battery_kwh=request.battery_kwh,
        station=request.station_id,
        min_kw=request.min_kw,
        take_free=request.take_free,
        displaced=request.displaced,
        reserved_since=request.reserved_since,
        held_before_s=held_before_s(request, region.max_hold_s, now),
        # A driver who booked chose their station themselves.
        movable=fix is not None
        and request.booked_for is None
        and not (request.paused_until and request.paused_until > now),
        auto_accept=request.auto_accept,
        attentive=fix is not None and fix.age_s(now) <= region.fresh_position_s and not request.navigating,
        silent=(now - max(request.seen_at, fix.at if fix else request.seen_at)).total_seconds() >= SILENT_S,
    )
