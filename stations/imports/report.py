"""What an import did and assumed, for people and for programs. No Django."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from itertools import groupby
from statistics import median_low
from typing import NamedTuple

from stations.countries import place_of
from stations.imports.area import Keep
from stations.imports.records import Fields, Reading

WARNING = "WARNING: "
SHOWN_REMARKS = 60
SHOWN_CHARACTERS = 100


@dataclass
class Outcome:
    region: str
    stations_created: int = 0
    stations_updated: int = 0
    stations_unchanged: int = 0
    spaces_created: int = 0
    spaces_updated: int = 0
    spaces_retired: int = 0
    # Records that the filter turned away.
    outside: int = 0
    # Stations that the file no longer lists: the names of those retired, and a count of those left alone.
    missing: list[str] = field(default_factory=list)
    missing_kept: int = 0
    # Rows at the place of a station from another source.
    duplicates: list[int] = field(default_factory=list)
    # Changes that were not made, because of a held space or of an edit by hand.
    deferred: list[str] = field(default_factory=list)
    kept_edits: list[str] = field(default_factory=list)
    broken_bookings: list[str] = field(default_factory=list)


class Remark(NamedTuple):
    kind: str
    message: str
    total: int
    subjects: str


def to_json(reading: Reading, keep: Keep | None, outcome: Outcome | None) -> Fields:
    records = list(filter(keep, reading.records))
    return {
        "format": reading.format,
        "columns": reading.columns,
        "warnings": [
            {"message": doubt.message, "options": doubt.advice.options() if doubt.advice else None}
            for doubt in reading.doubts
        ],
        "stations": [record.to_json() for record in records],
        "skipped": [{"row": row.row, "reason": row.reason} for row in reading.skipped],
        "left_out": [{"row": record.row, "reason": record.left_out} for record in records if record.left_out],
        "notes": [{"message": message, "rows": rows} for message, rows in _notes(reading, keep).items()],
        "saved": asdict(outcome) if outcome else None,
    }


def _notes(reading: Reading, keep: Keep | None) -> dict[str, list[int]]:
    """Those about the whole file, or about rows that were kept."""
    kept = {record.row for record in filter(keep, reading.records)}
    notes = {message: [row for row in rows if row in kept] for message, rows in reading.notes.items()}
    return {message: rows for message, rows in notes.items() if rows or not reading.notes[message]}


def as_text(reading: Reading, keep: Keep | None, outcome: Outcome | None, everything: bool) -> Iterator[str]:
    """The warnings come last, where a terminal leaves them in sight."""
    yield from summary(reading, keep, outcome)
    found = remarks(reading, keep, outcome)
    cut = not everything and len(found) > SHOWN_REMARKS
    for kind, message, count, subjects in found[:SHOWN_REMARKS] if cut else found:
        if not everything and len(subjects) > SHOWN_CHARACTERS:
            cut = True
            subjects = f"{subjects[:SHOWN_CHARACTERS].rpartition(' ')[0]} … {count:,} in all"
        yield f"{kind}: {message}" + (f" ({subjects})" if subjects else "")
    if cut:
        yield "Use --verbosity 2 or --json for every row."
    for message, advice in reading.doubts:
        yield f"{WARNING}{message}" + (f" This {advice.outcome}: {advice.options()}" if advice else "")
    if not outcome:
        yield "Nothing was saved."


def summary(reading: Reading, keep: Keep | None, outcome: Outcome | None) -> list[str]:
    records = list(filter(keep, reading.records))
    spaces = sum(len(record.bays) for record in records if not record.left_out)
    lines = [
        f"Read {reading.file_name} as {reading.title}: {_many(len(records), 'record')} with "
        f"{_many(spaces, 'space')}, and {_many(len(reading.skipped), 'row')} skipped."
    ]
    if records:
        point = median_low(record.point for record in records)
        lines.append(
            f"They lie around latitude {point.lat:.2f}, longitude {point.lon:.2f} ({place_of(point)})."
        )
    if outside := len(reading.records) - len(records):
        lines.append(f"Outside the chosen area: {_many(outside, 'record')}.")
    if reading.format == "table":
        lines.append("Columns: " + ", ".join(f"{n} = “{h}”" for n, h in reading.columns.items()) + ".")
        if unused := reading.unused:
            lines.append("Columns not used: " + ", ".join(f"“{heading}”" for heading in unused[:40]) + ".")
    if outcome:
        lines += [
            f"Stations in {outcome.region}: {outcome.stations_created:,} new, "
            f"{outcome.stations_updated:,} updated, {outcome.stations_unchanged:,} unchanged.",
            f"Spaces: {outcome.spaces_created:,} new, {outcome.spaces_updated:,} updated, "
            f"{outcome.spaces_retired:,} retired.",
        ]
    return lines


def remarks(reading: Reading, keep: Keep | None, outcome: Outcome | None) -> list[Remark]:
    """Everything skipped, left out, assumed or not done, each with all the rows or stations concerned."""
    groups: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    for row in reading.skipped:
        groups["Skipped", row.reason].append(row.row)
    for record in filter(keep, reading.records):
        if record.left_out:
            groups["Left out", record.left_out].append(record.row)
    if outcome and outcome.duplicates:
        groups["Left out", "A station from another source already stands there."] = outcome.duplicates
    groups |= {("Note", message): rows for message, rows in _notes(reading, keep).items()}
    found = [Remark(*about, len(rows), _spans(rows)) for about, rows in groups.items()]
    return (_about_stations(outcome) if outcome else []) + found


def _about_stations(outcome: Outcome) -> list[Remark]:
    lists = {
        (
            "Bookings broken",
            "Each is moved to a station nearby, or its driver is told.",
        ): outcome.broken_bookings,
        ("Not yet changed", "A driver holds a space. Import the file again later."): outcome.deferred,
        ("Not changed", "The value was edited here, and the edit is kept."): outcome.kept_edits,
        ("Missing", "The file no longer lists the station, so its free spaces are retired."): outcome.missing,
    }
    found = [Remark(*about, len(names), "; ".join(names)) for about, names in lists.items() if names]
    if outcome.missing_kept:
        message = f"Left alone: {_many(outcome.missing_kept, 'station')} from earlier files, not in this one."
        found.append(Remark("Missing", message, 0, ""))
    return found


def _many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _spans(rows: Iterable[int]) -> str:
    runs = [[row for _, row in run] for _, run in groupby(enumerate(rows), lambda pair: pair[1] - pair[0])]
    listed = ", ".join(f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return listed and f"{'row' if listed.isdigit() else 'rows'} {listed}"
