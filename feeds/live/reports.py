"""What one poll or push has told us, gathered page by page before anything is saved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from django.db.models import Avg

from feeds.live import documents, listings, statuses
from feeds.live.errors import FeedError
from feeds.live.listings import Description, Listing, LocationReader
from feeds.live.models import FROM_FEED, Feed
from stations.geo import Point, distance_m
from stations.imports import limits, values
from stations.imports.area import Keep, parse_box, within
from stations.imports.records import BadRow, Cells, Record
from stations.models import Station


@dataclass
class Report:
    # Of the Locations that are saved already, by key.
    digests: Mapping[str, str] = field(default_factory=dict)
    keep: Keep | None = None
    # The country and party of Locations that state none.
    party: Mapping[str, str] = field(default_factory=dict)

    format: str = ""
    statuses: dict[str, str] = field(default_factory=dict)
    described: dict[str, Description] = field(default_factory=dict)
    # From a list of stations in DATEX II or OICP, if one was read.
    listed: list[Listing] = field(default_factory=list)
    # The feed's own pages describe stations, in one of those formats.
    has_table: bool = False
    # A charge point that it lacks is missing, and not merely unchanged.
    is_whole: bool = True
    unreadable: list[str] = field(default_factory=list)
    warning: str = ""

    _locations: set[str] = field(default_factory=set)
    _reader: LocationReader = field(default_factory=LocationReader)

    @property
    def size(self) -> int:
        """How many different records it has taken in."""
        return len(self._locations) if self.format == Feed.Format.OCPI else len(self.statuses)

    @property
    def listings(self) -> list[Listing]:
        return self.listed + [one.listing for one in self.described.values() if one.listing]

    def take(self, items: Iterable[Cells]) -> int:
        """Gives the number of records, repeats included."""
        count = 0
        for item in items:
            count += 1
            if statuses.is_oicp_status(item):
                self.format = Feed.Format.OICP
                self._note([statuses.oicp_status(item)])
            elif statuses.is_datex_status(item):
                self.format = Feed.Format.DATEX
                self._note(statuses.datex_statuses(item))
            elif documents.is_location(item):
                self.format = Feed.Format.OCPI
                self._take_location(item)
            self.has_table = self.has_table or documents.is_site(item)
            if max(len(self.statuses), len(self._locations)) > limits.SPACES:
                raise FeedError(f"It lists more than {limits.SPACES:,} charge points.")
        return count

    def _note(self, found: Iterable[tuple[str, str]]) -> None:
        for point, status in found:
            if point:
                self.statuses[point.upper()] = status

    def _take_location(self, location: Cells) -> None:
        if self.party and "party_id" not in location:
            location = {**self.party, **location}
        ids = listings.ids_of(location)
        key = listings.key_of(*ids)
        self._locations.add(key)
        if not ids[-1]:
            self.unreadable.append("A location has no id.")
        elif self._is_wanted(location):
            self.statuses.update(listings.statuses_in(location, key))
            try:
                if (digest := listings.digest_of(location)) != self.digests.get(key):
                    self.described[key] = self._reader.describe(location, digest)
            except BadRow as error:
                self.unreadable.append(f"Location {ids[-1]}: {error}")

    def _is_wanted(self, location: Cells) -> bool:
        place = location.get("coordinates")
        if not (self.keep and isinstance(place, dict)):
            return True
        lat = values.number(place.get("latitude"))
        lon = values.number(place.get("longitude"))
        return lat is not None and lon is not None and self.keep(Record(0, lat, lon))


def new_report(feed: Feed, digests: Mapping[str, str]) -> Report:
    in_box = within(parse_box(feed.box)) if feed.box else None
    if feed.partner is None:
        return Report(digests, in_box)
    role = next((role for role in feed.partner.roles if role.get("role", "CPO") == "CPO"), None)
    party = {name: role[name] for name in ("country_code", "party_id")} if role else {}
    return Report(digests, in_box or _nearest_to_region(feed), party)


def _nearest_to_region(feed: Feed) -> Keep | None:
    """A partner of several regions has one list for all, and each station must go to one of them only."""
    regions = sorted(Feed.objects.filter(partner=feed.partner_id).values_list("region", flat=True))
    if len(regions) < 2:
        return None
    own = Station.objects.filter(region__in=regions).exclude(source_key=FROM_FEED).order_by("region_id")
    centres = {pk: Point(*place) for pk, *place in own.values_list("region").annotate(Avg("lat"), Avg("lon"))}

    def keep(record: Record) -> bool:
        nearest = min(centres, key=lambda pk: distance_m(centres[pk], record.point), default=regions[0])
        return nearest == feed.region_id

    return keep
