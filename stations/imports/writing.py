"""Writing sites as stations and spaces, in bulk, around local edits and held spaces.

`imported` on a station or space holds what the file last said. A field is overwritten only when the file's
value has changed and the stored one has not.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from stations.imports import bulk
from stations.imports.hours import parse_hours, write_hours
from stations.imports.matching import Known
from stations.imports.records import Bay, Fields
from stations.imports.report import Outcome
from stations.imports.sites import Site
from stations.models import OpeningPeriod, Region, Space, Station
from stations.signals import setting_space_flag

GONE = "gone"
STATION_FIELDS = ["name", "address", "town", "postcode", "country", "lat", "lon", "public"]
SPACE_FIELDS = ["label", "connectors", "max_kw", "current", "level", "max_size", "accessible"]
# Only `reservations.actions` changes these, so that the history and the lights follow.
SPACE_FLAGS = ["in_service", "retired"]
# What the holder of a space relies on.
PROMISED = {"lat", "lon", "public", "hours", *SPACE_FIELDS, *SPACE_FLAGS} - {"label"}


def space_fields(bay: Bay) -> Fields:
    fields = {
        name: getattr(bay, name)
        for name in ("max_kw", "current", "level", "max_size", "accessible", "in_service")
    }
    label = {"label": bay.label} if bay.label else {}
    return {**fields, **label, "connectors": list(bay.connectors), "retired": False}


@dataclass
class Writer:
    region: Region
    format: str
    listing: str
    outcome: Outcome
    # Ids and names of rows that were unreadable or filtered out, whose spaces are not missing.
    spared_ids: set[str]
    spared_names: set[str]
    held: set[int] = field(default_factory=set)
    # Spaces that are held and so could not yet move to the site that their record now belongs to.
    stuck: dict[Site, list[str]] = field(default_factory=dict)
    changed: set[int] = field(default_factory=set)

    def create(self, sites: Sequence[Site], with_spaces: bool = True) -> list[int]:
        rows: list[Fields] = []
        for site in sites:
            fields = site.fields()
            imported = {**fields, "list": self.listing, "digest": site.digest() if with_spaces else ""}
            rows.append(
                {**fields, "region_id": self.region.pk, "source_key": self.format, "imported": imported}
            )
        ids = bulk.insert(Station, rows)
        bulk.insert(
            OpeningPeriod,
            [p for pk, row in zip(ids, rows, strict=True) for p in _periods(pk, str(row["hours"]))],
        )
        if with_spaces:
            spaces = [
                row for pk, site in zip(ids, sites, strict=True) for row in new_spaces(pk, site.bays(), [])
            ]
            self.outcome.spaces_created += len(bulk.insert(Space, spaces))
        self.outcome.stations_created += len(ids)
        self.changed.update(ids)
        return ids

    def move(self, site: Site, station: int, donors: Iterable[Known]) -> None:
        """A record that has joined another site takes its spaces along, with their devices and history."""
        for donor in donors:
            staying = donor.site.bays() if donor.site else []
            keys = {key for key, _ in site.bays()} - {key for key, _ in staying}
            listed = Space.objects.filter(station=donor.pk, imported__retired=False)
            for space in listed.filter(source_key__in=keys - {"#"}):
                if space.pk in self.held or space.bookings_due_at:
                    self.stuck.setdefault(site, []).append(space.source_key)
                    continue
                labels = list(Space.objects.filter(station=station).values_list("label", flat=True))
                space.label = next(_free_labels(labels)) if space.label in labels else space.label
                space.station_id = station
                space.save(update_fields=["station", "label", "updated_at"])
                self.changed.update((station, donor.pk))

    def update(self, sites: dict[int, Site | None], edits: set[Site]) -> None:
        """Stations by id, each with its site, or with None if it is gone. Their rows are locked."""
        hours = defaultdict(list)
        spaces = defaultdict(list)
        batch = _Batch()
        for period in OpeningPeriod.objects.filter(station__in=sites):
            hours[period.station_id].append(period.period)
        for space in Space.objects.filter(station__in=sites):
            spaces[space.station_id].append(space)
        for station in Station.objects.filter(pk__in=sites).order_by("id"):
            site = sites[station.pk]
            _Update(self, batch, station, site, site in edits).run(
                spaces[station.pk], write_hours(hours[station.pk])
            )
        bulk.update(batch.stations, [*STATION_FIELDS, "imported"])
        bulk.update(batch.spaces, [*SPACE_FIELDS, "source_key", "imported"])
        for (flag, value), space_ids in batch.flags.items():
            setting_space_flag.send(None, space_ids=space_ids, flag=flag, value=value)
        self.outcome.spaces_created += len(bulk.insert(Space, batch.new_spaces))
        OpeningPeriod.objects.filter(station__in=batch.new_hours).delete()
        bulk.insert(
            OpeningPeriod, [row for pk, line in batch.new_hours.items() for row in _periods(pk, line)]
        )


@dataclass
class _Batch:
    stations: list[Station] = field(default_factory=list)
    spaces: list[Space] = field(default_factory=list)
    new_spaces: list[Fields] = field(default_factory=list)
    new_hours: dict[int, str] = field(default_factory=dict)
    flags: defaultdict[tuple[str, bool], list[int]] = field(default_factory=lambda: defaultdict(list))


@dataclass
class _Update:
    """One station. An `edit` is a row of the region's own export, and counts as a change made by hand."""

    writer: Writer
    batch: _Batch
    station: Station
    site: Site | None
    edit: bool
    complete: bool = True
    changed: bool = False

    def run(self, spaces: list[Space], hours: str) -> None:
        station = self.station
        before = dict(self.station.imported)
        if self.site:
            current = {name: getattr(station, name) for name in STATION_FIELDS} | {"hours": hours}
            held = any(space.pk in self.writer.held for space in spaces)
            for name, value in self._changes(station, current, self.site.fields(), held).items():
                if name == "hours":
                    self.batch.new_hours[station.pk] = str(value)
                else:
                    setattr(station, name, value)
        self._update_spaces(spaces)
        if not self.edit:
            station.imported["digest"] = (self.site.digest() if self.site else GONE) if self.complete else ""
        if self.changed or station.imported != before:
            self.batch.stations.append(station)
        if self.changed:
            self.writer.changed.add(station.pk)

    def _changes(self, row: Station | Space, current: Fields, wanted: Fields, held: bool) -> Fields:
        said = dict(current) if self.edit else row.imported
        changes = {}
        for name, value in wanted.items():
            last = said.get(name, current[name])
            if value not in (last, current[name]):
                if current[name] != last:
                    self.writer.outcome.kept_edits.append(f"{self._called(row)}: {name}")
                elif held and name in PROMISED:
                    self.writer.outcome.deferred.append(f"{self._called(row)}: {name}")
                    self.complete = False
                    continue
                else:
                    changes[name] = value
            said[name] = value
        self.changed = self.changed or bool(changes)
        return changes

    def _called(self, row: Station | Space) -> str:
        return f"{self.station.name}, space {row.label}" if isinstance(row, Space) else row.name

    def _update_spaces(self, spaces: list[Space]) -> None:
        writer = self.writer
        bays = self.site.bays() if self.site else []
        for key in writer.stuck.get(self.site, ()) if self.site else ():
            bays = _without_one(bays, key)
            self.complete = False
        ours = [space for space in spaces if (not space.retired if self.edit else space.imported)]
        spared = [space for space in ours if space.source_key.rpartition("#")[0] in writer.spared_ids]
        # Among spaces that the file does not tell apart, those with a device or a holder are kept first.
        ours.sort(key=lambda s: (bool(s.imported.get("retired")), not s.monitored, s.pk not in writer.held))
        pairs, new, unpaired = _pair(bays, ours, self._key, spared)
        for (key, bay), space in pairs:
            self._write(space, key, space_fields(bay))
        for space in unpaired if not self.edit else ():
            if space in spared or self.station.imported.get("name") in writer.spared_names:
                self.complete = False
            else:
                self._write(space, space.source_key, {"retired": True})
        self.batch.new_spaces += new_spaces(self.station.pk, new, spaces, imported=not self.edit)
        self.changed = self.changed or bool(new)

    def _key(self, space: Space) -> str:
        return f"{self.site.lead.id}#{space.pk}" if self.edit and self.site else space.source_key

    def _write(self, space: Space, key: str, wanted: Fields) -> None:
        before = dict(space.imported), space.source_key
        current = {name: getattr(space, name) for name in wanted}
        if "connectors" in current:
            current["connectors"] = sorted(space.connectors)
        changes = self._changes(space, current, wanted, space.pk in self.writer.held)
        for name, value in changes.items():
            if name in SPACE_FLAGS:
                self.batch.flags[name, bool(value)].append(space.pk)
            else:
                setattr(space, name, value)
        if not self.edit:
            space.source_key = key
        if changes or (space.imported, space.source_key) != before:
            self.batch.spaces.append(space)
        if changes.get("retired"):
            self.writer.outcome.spaces_retired += 1
        elif changes:
            self.writer.outcome.spaces_updated += 1


Keyed = tuple[str, Bay]


def _without_one(bays: list[Keyed], key: str) -> list[Keyed]:
    at = next((at for at, (other, _) in enumerate(bays) if other == key), len(bays))
    return bays[:at] + bays[at + 1 :]


def _pair(
    bays: list[Keyed], spaces: list[Space], key_of: Callable[[Space], str], spared: list[Space]
) -> tuple[list[tuple[Keyed, Space]], list[Keyed], list[Space]]:
    """Bays with their spaces, bays that are new, and spaces that are left over. Likeness breaks ties."""
    pairs: list[tuple[Keyed, Space]] = []
    for by_key, by_likeness in ((True, True), (True, False), (False, True), (False, False)):
        if not (bays and spaces):
            break
        # Where ids are in use and some have matched, a new id is a new bay and not an old one renamed.
        ids_hold = not by_key and any(key == key_of(space) != "#" for (key, _), space in pairs)
        free = defaultdict(list)
        for space in reversed(spaces):
            if by_key or (space not in spared and (not ids_hold or key_of(space) == "#")):
                like = tuple(space.imported.get("connectors", ())), space.imported.get("max_kw")
                free[by_key and key_of(space), by_likeness and like].append(space)
        left = []
        for key, bay in bays:
            if alike := free.get((by_key and key, by_likeness and (bay.connectors, bay.max_kw))):
                pairs.append(((key, bay), alike.pop()))
            else:
                left.append((key, bay))
        taken = {space.pk for _, space in pairs}
        bays = left
        spaces = [space for space in spaces if space.pk not in taken]
    return pairs, bays, spaces


def _free_labels(taken: Iterable[str]) -> Iterator[str]:
    used = set(taken)
    return (label for label in map(str, count(1)) if label not in used)


def new_spaces(station: int, bays: list[Keyed], others: list[Space], imported: bool = True) -> list[Fields]:
    labels = _free_labels([*(space.label for space in others), *(bay.label for _, bay in bays)])
    rows: list[Fields] = []
    for key, bay in bays:
        fields = space_fields(bay)
        source = {"source_key": key, "imported": fields} if imported else {}
        rows.append({**fields, **source, "station_id": station, "label": bay.label or next(labels)})
    return rows


def _periods(station: int, hours: str) -> list[Fields]:
    return [{**p._asdict(), "days": list(p.days), "station_id": station} for p in parse_hours(hours) or ()]
