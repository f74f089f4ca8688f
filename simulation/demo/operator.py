"""A simulated operator, who runs a few of the demo's stations and pushes their status over OCPI."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, TypedDict

import aiohttp

from feeds.live.models import Feed
from feeds.live.reports import new_report
from feeds.live.saving import save_descriptions
from feeds.ocpi import partners
from feeds.ocpi.connectors import connectors_of
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import VERSION, authorization_for, write_time
from stations.models import Region, Station

NAME = "Simulated operator"
PARTY = {"country_code": "XX", "party_id": "SIM"}
# Real feeds are late too, and most are later than this.
DELAY_S = 5
HEARTBEAT_S = 30


class Config(TypedDict):
    token: str
    spaces: list[int]
    # Of each space's EVSE, below the receiver's URL.
    paths: list[str]


def install(region: Region, station_ids: Sequence[int], now: datetime) -> None:
    """It describes these stations as a real operator would, and EVPark matches them to the ones that it has."""
    if not station_ids:
        return
    partner = Partner.objects.create(
        name=NAME,
        operator=region.name,
        country_code="XX",
        party_id="EVP",
        chargers=Partner.Chargers.WATCHED,
        invited_at=now,
        registered_at=now,
        version=VERSION,
        roles=[{"role": "CPO", "business_details": {"name": NAME}, **PARTY}],
    )
    partner.regions.add(region)
    feed = Feed.objects.create(region=region, partner=partner, name=NAME, format=Feed.Format.OCPI)
    stations = Station.objects.filter(pk__in=station_ids)
    # It does not tell us its prices, so drivers are shown an estimate.
    stations.update(tariff=None)
    report = new_report(feed, {})
    report.take(map(_location, stations))
    save_descriptions(feed, report)


def _location(station: Station) -> dict[str, Any]:
    evses = [
        {
            "uid": str(space.pk),
            "status": "UNKNOWN",
            "connectors": connectors_of(space.connectors, space.max_kw, station.country),
        }
        for space in station.spaces.filter(retired=False)
    ]
    position = {"latitude": f"{station.lat:.7f}", "longitude": f"{station.lon:.7f}"}
    return {**PARTY, "id": str(station.pk), "name": station.name, "coordinates": position, "evses": evses}


def configuration(region: Region) -> Config | None:
    """With a new token. None if the demo has no such operator, or staff have removed it."""
    feed = Feed.objects.filter(
        region=region, partner__name=NAME, partner__registered_at__isnull=False
    ).first()
    if feed is None or feed.partner is None:
        return None
    links = list(feed.evses.filter(space__isnull=False).values_list("space", "key"))
    return Config(
        token=partners.replace_token(feed.partner),
        spaces=[space for space, _ in links],
        paths=[key for _, key in links],
    )


class SimulatedOperator:
    """A `bays.Watcher`. Its spaces have no lights, so cars without the app take any that is empty."""

    def __init__(self, config: Config, url: str) -> None:
        self.config = config
        self.url = f"{url}/ocpi/{VERSION}/emsp/locations/"
        self.lights = ["green"] * len(config["spaces"])
        self._due = dict.fromkeys(range(len(self.lights)), 0.0)

    def set_occupied(self, channel: int, occupied: bool) -> None:
        self.lights[channel] = "off" if occupied else "green"
        self._due[channel] = time.monotonic() + DELAY_S

    async def run(self) -> None:
        headers = {"Authorization": authorization_for(self.config["token"])}
        async with aiohttp.ClientSession(self.url, headers=headers) as session:
            while True:
                for channel, due in list(self._due.items()):
                    if due <= time.monotonic():
                        await self._push(session, channel)
                await asyncio.sleep(1)

    async def _push(self, session: aiohttp.ClientSession, channel: int) -> None:
        """Each status is repeated, which also makes up for one that was lost."""
        self._due[channel] = time.monotonic() + HEARTBEAT_S
        status = "AVAILABLE" if self.lights[channel] == "green" else "CHARGING"
        change = {"status": status, "last_updated": write_time(datetime.now(UTC))}
        with suppress(aiohttp.ClientError, TimeoutError):
            async with session.patch(self.config["paths"][channel], json=change):
                pass
