"""Making the demo's database ready, and keeping what an earlier run on the same files left in it."""

import random
from datetime import datetime
from pathlib import Path

from django.core.management import call_command
from django.db import transaction

from simulation.demo import equipment, operator, people, survey
from simulation.demo.cast import Cast, discard_cast, load_cast
from simulation.demo.place import SLUG, save_place
from simulation.demo.sources import digest_of, read_sources
from stations.models import Region

USUAL_DRIVERS = 50
SPACES_PER_DRIVER = 4
HOT_SPACES_PER_DRIVER = 0.4
MOST_HOT_SHARE = 0.25
# Parked cars and drivers together leave about a quarter of the bays free, so that a visitor need not wait.
MOST_PARKED_SHARE = 0.45
MOST_USED_SHARE = 0.7


def prepare(
    data_dir: Path, stations: str, streets: str, drivers: int | None, now: datetime, city: str = ""
) -> tuple[Region, Cast, list[people.Login]]:
    """Raises ValueError for a file that cannot be used, and then changes nothing.

    `city` is the name that the files were fetched for, if they were.
    """
    digest = digest_of(stations, streets)
    earlier = load_cast(data_dir)
    region = Region.objects.filter(slug=SLUG).first()
    with transaction.atomic():
        if region and earlier and earlier.digest == digest:
            people.send_simulated_drivers_home(now)
            stops = survey.stops_in_play(region)
            origin = earlier.origin
            devices = equipment.still_in_use(earlier.devices, now)
        else:
            sources = read_sources(stations, streets)
            call_command("flush", interactive=False, reset_sequences=False, verbosity=0)
            region, origin = save_place(sources, city)
            stops = survey.stops_in_play(region)
            devices = equipment.install([stop.space_ids for stop in stops], now)
            operator.install(region, _left_to_operator(stops, devices), now)
            discard_cast(data_dir)
        logins = people.visitor_logins(region, survey.local_plugs(stops))
        cast = _cast(digest, origin, region, stops, devices, drivers)
    cast.save(data_dir)
    return region, cast, logins


def _left_to_operator(stops: list[survey.Stop], devices: list[equipment.Config]) -> list[int]:
    """Half of the stations with no device: those nearer the centre."""
    watched = {pk for device in devices for pk in device["spaces"]}
    bare = [stop.spaces[0].station_id for stop in stops if watched.isdisjoint(stop.space_ids)]
    return bare[: len(bare) // 2]


def _cast(
    digest: str,
    origin: str,
    region: Region,
    stops: list[survey.Stop],
    devices: list[equipment.Config],
    drivers: int | None,
) -> Cast:
    rng = random.Random(1)
    plugs = survey.local_plugs(stops)
    bays = [space.connectors for stop in stops for space in stop.spaces]
    if drivers is None or not bays:
        drivers = min(USUAL_DRIVERS, max(len(bays) // SPACES_PER_DRIVER, int(len(bays) > 1)))
    watched = {pk for device in devices for pk in device["spaces"]}
    wanted = min(HOT_SPACES_PER_DRIVER * drivers, MOST_HOT_SHARE * len(bays))
    hot_spots, hot_spaces = survey.choose_hot_spots(stops, plugs, watched, wanted)
    parked_share = max(0, min(MOST_PARKED_SHARE, MOST_USED_SHARE - drivers / len(bays))) if drivers else 0
    return Cast(
        digest=digest,
        origin=origin,
        region=region.slug,
        devices=devices,
        accounts=people.simulated_accounts(drivers, plugs, bays, rng),
        places=survey.starting_places(region, stops, rng),
        hot_spots=hot_spots,
        hot_spaces=hot_spaces if len(hot_spaces) < len(bays) else [],
        parked_share=parked_share,
        operator=operator.configuration(region),
    )
