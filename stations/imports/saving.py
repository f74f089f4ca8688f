"""Saving what was read, in one transaction."""

import secrets
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median_low
from typing import Literal, TypeVar, cast

from django.db import connection, transaction
from django.db.models import QuerySet

from core.signals import send_after_commit
from stations.geo import Point
from stations.imports.area import Keep
from stations.imports.matching import Known, Matches, match
from stations.imports.names import readable
from stations.imports.positions import SWAPPED, fits_only_swapped
from stations.imports.records import ListError, Progress, Reading, Record, UnknownColumns, quietly
from stations.imports.report import Outcome
from stations.imports.sites import Site, merge
from stations.imports.writing import GONE, Writer
from stations.models import Region, Space, Station
from stations.signals import finding_broken_bookings, finding_held_spaces, stations_changed

Missing = Literal["auto", "keep", "retire"]
Item = TypeVar("Item")

BATCH = 1000
IMPORT_LOCK = 0x494D50


def kept_records(reading: Reading, keep: Keep | None) -> list[Record]:
    records = list(filter(keep, reading.records))
    if not records:
        towns = Counter(record.town for record in reading.records if record.town)
        named = ", ".join(town for town, _ in towns.most_common(5))
        raise ListError(
            f"None of the file's {len(reading.records):,} records lies in the chosen area. "
            + (f"Its commonest towns are {named}." if named else "It names no towns.")
        )
    return records


def middle(reading: Reading, keep: Keep | None = None) -> Point:
    """The position of a record among the rest, for `region_for_import`."""
    return median_low(record.point for record in kept_records(reading, keep))


@transaction.atomic
def save(
    reading: Reading,
    region: Region,
    *,
    keep: Keep | None = None,
    missing: Missing = "auto",
    progress: Progress = quietly,
) -> Outcome:
    """Create and update the region's stations from the records that `keep` accepts. Raises `ListError`.

    Stations that an earlier file of this format gave, and that this one lacks, are `missing`. With "auto"
    they are retired if this file has at least half of that file's stations, and so is a newer edition of it.
    """
    records = kept_records(reading, keep)
    neighbour = None if reading.trusted else region.stations.first()
    if neighbour and fits_only_swapped(median_low(record.point for record in records), neighbour.point):
        raise UnknownColumns(f"{SWAPPED}: the other way round, they would lie in {region}.", reading)
    lock_region(region)
    progress("Matching", 0)
    _adopt(region, reading, records)
    sites = merge((record for record in records if not record.left_out), reading.whole_sites)
    matches = match(region, reading.format, sites, [Site([record]) for record in records if record.left_out])
    outcome = Outcome(region.slug, outside=len(reading.records) - len(records))
    outcome.duplicates = sorted(record.row for site in matches.duplicates for record in site.records)
    listing, gone = _listing_and_gone(reading.format, matches, keep, missing, outcome)
    kept_ids = {record.id for record in records}
    spared_ids = {row.id for row in reading.skipped} | {r.id for r in reading.records if r.id not in kept_ids}
    spared_names = {name for row in reading.skipped if not row.id for name in (row.name, readable(row.name))}
    writer = Writer(region, reading.format, listing, outcome, spared_ids - {""}, spared_names - {""})
    new = [site for site in sites if site not in matches.stations and site not in matches.duplicates]
    _write(writer, matches, new, gone, progress)
    outcome.stations_updated = len(writer.changed) - outcome.stations_created
    outcome.stations_unchanged = sum(
        known.pk not in writer.changed and not site.lead.left_out for site, known in matches.stations.items()
    )
    if writer.changed:
        [(_, broken)] = finding_broken_bookings.send(None, station_ids=writer.changed)
        outcome.broken_bookings = cast(list[str], broken)
        send_after_commit(stations_changed, station_ids=sorted(writer.changed))
    return outcome


def lock_region(region: Region) -> None:
    """Until the transaction ends, nothing else adds stations to the region from a list or a feed."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s, %s::integer)", [IMPORT_LOCK, region.pk])


def _adopt(region: Region, reading: Reading, records: list[Record]) -> None:
    """Stations that an earlier release made of this list, taking it for another format, are this format's."""
    if reading.former_format:
        points = {record.point for record in records}
        former = region.stations.filter(source_key=reading.former_format)
        listed = former.values_list("pk", "imported__lat", "imported__lon")
        ours = [pk for pk, lat, lon in listed if (lat, lon) in points]
        Station.objects.filter(pk__in=ours).update(source_key=reading.format)


def _listing_and_gone(
    format: str, matches: Matches, keep: Keep | None, missing: Missing, outcome: Outcome
) -> tuple[str, list[Known]]:
    """The name of the list that new stations join, and the stations to retire."""

    def in_area(known: Known) -> bool:
        return not keep or keep(
            Record(0, *known.point, name=known.name, town=known.town, public=known.public)
        )

    ours = [k for k in matches.known if k.format == format and k.digest != GONE and (k.site or in_area(k))]
    sizes = Counter(k.listing for k in ours)
    found = Counter(k.listing for k in ours if k.site)
    editions = [listing for listing, count in found.most_common() if 2 * count >= sizes[listing]]
    absent = [known for known in ours if not known.site]
    if missing == "keep" or matches.edits:
        gone = []
    else:
        gone = [known for known in absent if missing == "retire" or known.listing in editions]
    outcome.missing_kept = len(absent) - len(gone)
    outcome.missing = [known.name for known in gone]
    return editions[0] if editions else secrets.token_urlsafe(9), gone


def _write(writer: Writer, matches: Matches, new: list[Site], gone: list[Known], progress: Progress) -> None:
    updates: dict[int, Site | None] = {known.pk: None for known in gone}
    for site, known in matches.stations.items():
        if site.lead.left_out:
            updates |= {known.pk: None} if known.digest != GONE else {}
        elif site in matches.edits or site in matches.donors or site.digest() != known.digest:
            updates[known.pk] = site
    done = 0
    total = max(1, len(new) + len(updates))
    # New stations need no locks, so they come first and keep no driver waiting.
    for sites in batches([site for site in new if site not in matches.donors]):
        writer.create(sites)
        progress("Saving", (done := done + len(sites)) / total)
    targets = {site: known.pk for site, known in matches.stations.items() if site in matches.donors}
    joined = [site for site in new if site in matches.donors]
    for site, pk in zip(joined, writer.create(joined, with_spaces=False), strict=True):
        targets[site] = pk
        updates[pk] = site
    writer.held = lock_stations(
        {*updates, *(donor.pk for donors in matches.donors.values() for donor in donors)}
    )
    for site, pk in targets.items():
        writer.move(site, pk, matches.donors[site])
    for pks in batches(list(updates)):
        writer.update({pk: updates[pk] for pk in pks}, matches.edits)
        progress("Saving", min(1, (done := done + len(pks)) / total))
    progress("Saving", 1)


def lock_stations(stations: set[int]) -> set[int]:
    """Lock the stations' spaces as reservations do before taking one, and return those that are held."""
    _lock_rows(Station.objects.filter(pk__in=stations))
    space_ids = _lock_rows(Space.objects.filter(station__in=stations))
    [(_, held)] = finding_held_spaces.send(None, space_ids=space_ids)
    return cast(set[int], held)


def _lock_rows(rows: QuerySet[Station] | QuerySet[Space]) -> list[int]:
    return list(rows.order_by("id").select_for_update(no_key=True).values_list("id", flat=True))


def batches(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    return (items[start : start + BATCH] for start in range(0, len(items), BATCH))
