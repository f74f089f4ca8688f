"""Which of a region's stations each site of a file is."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from django.utils.crypto import salted_hmac

from stations.geo import Point, distance_m
from stations.imports.names import readable
from stations.imports.sites import SAME_SITE_M, SAME_SPOT_M, UNNAMED_M, Grid, Site
from stations.models import Region, Space, Station

# How far a corrected position may move a station that only its name, or a register's id, identifies.
MOVED_M = 2000


@dataclass(slots=True, eq=False)
class Known:
    """A station that exists, as the file last described it if one did."""

    pk: int
    format: str
    name: str
    town: str
    point: Point
    public: bool
    listing: str
    digest: str
    site: Site | None = None


@dataclass
class Matches:
    known: list[Known]
    stations: dict[Site, Known] = field(default_factory=dict)
    # Stations that have spaces which now belong to the site.
    donors: dict[Site, list[Known]] = field(default_factory=dict)
    # Sites that are rows of this region's own export.
    edits: set[Site] = field(default_factory=set)
    # Sites where a station from another source already stands.
    duplicates: set[Site] = field(default_factory=set)

    def pair(self, site: Site, known: Known) -> None:
        self.stations[site] = known
        known.site = site


def export_prefix(region: Region) -> str:
    """Tells this region's exported ids from those of any other region or installation."""
    return salted_hmac("export", str(region.pk), algorithm="sha256").hexdigest()[:8] + "-"


def match(region: Region, format: str, sites: list[Site], gone: list[Site]) -> Matches:
    """`gone` are records that are left out. They can only claim a station that no site does."""
    matches = Matches(list(_known(region)))
    if not matches.known:
        return matches
    by_pk = {known.pk: known for known in matches.known}
    if format == "evpark":
        _by_export_id(matches, sites, by_pk, export_prefix(region))
    by_id: defaultdict[str, list[tuple[Known, bool]]] = defaultdict(list)
    spaces = Space.objects.filter(station__region=region, station__source_key=format).order_by()
    keys = spaces.values_list("source_key", "station", "imported__retired").distinct()
    for key, station, retired in keys.iterator(5000):
        if record_id := key.rpartition("#")[0]:
            by_id[record_id].append((by_pk[station], not retired))
    for group in (sites, gone):
        _by_id(matches, group, by_id, format)
        _by_place(matches, group, format)
    _by_name(matches, sites, format)
    _find_duplicates(matches, sites, format)
    return matches


def _known(region: Region) -> Iterable[Known]:
    said = [f"imported__{name}" for name in ("name", "lat", "lon", "public", "list", "digest")]
    rows = Station.objects.filter(region=region).order_by("id")
    for row in rows.values_list("id", "source_key", "town", "name", "lat", "lon", "public", *said).iterator(
        5000
    ):
        name, lat, lon, public = row[3:7] if row[8] is None else row[7:11]
        yield Known(row[0], row[1], str(name), row[2], Point(lat, lon), public, str(row[11]), str(row[12]))


def _by_export_id(matches: Matches, sites: list[Site], by_pk: dict[int, Known], prefix: str) -> None:
    own = {f"{prefix}{pk}": known for pk, known in by_pk.items()}
    for site in sites:
        if known := own.get(site.lead.id):
            if known.site:
                matches.duplicates.add(site)
            else:
                matches.pair(site, known)
                matches.edits.add(site)


def _by_id(
    matches: Matches, sites: list[Site], by_id: dict[str, list[tuple[Known, bool]]], format: str
) -> None:
    """`by_id` gives the stations with spaces from each record, and whether the file still listed those."""
    # A spreadsheet's ids may be mere row numbers, which the next file gives to other stations.
    reach, reach_by_name = (SAME_SITE_M, MOVED_M) if format == "table" else (MOVED_M, math.inf)
    claims = []
    for site in sites:
        votes: Counter[Known] = Counter()
        for record_id in {record.id for record in site.records}:
            for known, listed in by_id.get(record_id, ())[: Grid.PER_CELL]:
                votes[known] += listed
        for known, count in votes.items():
            away = distance_m(known.point, site.lead.point)
            if away <= (reach_by_name if site.is_called(known.name) else reach):
                rank = (not count, known.public != site.lead.public, -count, away, known.pk)
                claims.append((rank, count, site, known))
    for _, count, site, known in sorted(claims, key=lambda claim: claim[0]):
        if site not in matches.stations and not known.site:
            matches.pair(site, known)
        elif count and not site.lead.left_out:
            matches.donors.setdefault(site, []).append(known)


def _by_place(matches: Matches, sites: list[Site], format: str) -> None:
    free = [known for known in matches.known if known.format == format and not known.site]
    waiting = [site for site in sites if site not in matches.stations] if free else []
    grid: Grid[Known] = Grid()
    unchanged = {known.digest: known for known in free}
    for known in free:
        grid.add(known.point, known)
    claims = []
    for site in waiting:
        if (same := unchanged.get(site.digest())) and not same.site:
            matches.pair(site, same)
            continue
        names = (site.name, site.listed_name)
        for known in grid.around(site.lead.point):
            away = distance_m(known.point, site.lead.point)
            renamed = known.name not in names
            # In a spreadsheet, another name even a few bays along is likelier a neighbour than a new name.
            near = SAME_SPOT_M if format == "table" or site.lead.left_out else UNNAMED_M
            if away <= (near if renamed else SAME_SITE_M):
                claims.append(((renamed, known.public != site.lead.public, away, known.pk), site, known))
    for _, site, known in sorted(claims, key=lambda claim: claim[0]):
        if site not in matches.stations and not known.site:
            matches.pair(site, known)


def _by_name(matches: Matches, sites: list[Site], format: str) -> None:
    """A corrected position, in a file without ids: its name must be the only one on both sides."""
    old = defaultdict(list)
    new = Counter(site.name for site in sites)
    # A branch of the same shop in a list that this file has nothing else in common with has not moved.
    updated = {known.listing for known in matches.known if known.site}
    updated |= {name for name, size in Counter(known.listing for known in matches.known).items() if size == 1}
    for known in matches.known:
        if known.listing in updated:
            old[known.name if format == "evpark" else readable(known.name)].append(known)
    for site in sites:
        if site in matches.stations or not site.lead.name or new[site.name] > 1 or len(old[site.name]) != 1:
            continue
        known = old[site.name][0]
        if known.format == format and not known.site and distance_m(known.point, site.lead.point) <= MOVED_M:
            matches.pair(site, known)


def _find_duplicates(matches: Matches, sites: list[Site], format: str) -> None:
    grid: Grid[Known] = Grid()
    for known in matches.known:
        if known.format != format and not known.site:
            grid.add(known.point, known)
    for site in sites:
        if site not in matches.stations and any(
            known.public == site.lead.public and distance_m(known.point, site.lead.point) <= UNNAMED_M
            for known in grid.around(site.lead.point)
        ):
            matches.duplicates.add(site)
