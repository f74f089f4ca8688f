"""What can be judged only by seeing a file's records together."""

from collections import defaultdict
from statistics import median

from stations.countries import country_at
from stations.geo import Point
from stations.imports.positions import SWAPPED, fits_only_swapped
from stations.imports.records import Reading, Record, Skipped

MANY_SPACES = 50


def review(reading: Reading) -> None:
    if not reading.trusted and len(reading.records) > 2:
        _skip_total(reading)
        _skip_swapped_strays(reading)
    repeats = defaultdict(list)
    for record in reading.records:
        repeats[record.id or record.name, round(record.lat, 3), round(record.lon, 3)].append(record)
    for records in repeats.values():
        if len(records) > 1 and records[0].id:
            _settle_repeats(records, reading)
        elif len(records) > 1:
            _settle_twins(records, reading)
    for record in reading.records:
        _remark(record, reading)
    for rows in reading.notes.values():
        rows.sort()


def _skip_total(reading: Reading) -> None:
    """A spreadsheet's sum of a few positions is a position too. Its name proves nothing: Total runs chargers."""
    *others, last = reading.records
    if abs(sum(r.lat for r in others) - last.lat) + abs(sum(r.lon for r in others) - last.lon) < 0.02:
        reading.records.pop()
        reading.skipped.append(Skipped(last.row, "It is the sum of the rows above."))


def _skip_swapped_strays(reading: Reading) -> None:
    middle = Point(median(r.lat for r in reading.records), median(r.lon for r in reading.records))
    kept = []
    for record in reading.records:
        if fits_only_swapped(record.point, middle):
            reason = f"{SWAPPED}: the other way round, it would lie among the other stations."
            reading.skipped.append(Skipped(record.row, reason, record.id, record.name))
        else:
            kept.append(record)
    reading.records = kept
    reading.skipped.sort()


def _settle_repeats(records: list[Record], reading: Reading) -> None:
    """Rows with one id at one place are the points of a site, or the same record again."""
    if reading.format == "table" and all(record.spaces == len(records) for record in records):
        for record in records:
            record.bays = record.bays[:1]
            reading.note(
                "Each of a site's rows repeats its total, so each was read as one space.", record.row
            )
        return
    seen = set()
    for record in records:
        ids = tuple(bay.id for bay in record.bays)
        if any(ids):
            identity: object = None if reading.format == "ocpi" else ids
        elif record.is_one_point:
            continue
        else:
            identity = record.bays if reading.format == "table" else None
        if identity in seen and not record.left_out:
            record.left_out = "It repeats an earlier row with the same id."
        elif not record.left_out:
            seen.add(identity)


def _settle_twins(records: list[Record], reading: Reading) -> None:
    """Like rows without ids are twin posts if they count their spaces. If not, they may be a log of visits."""
    seen = set()
    for record in records:
        likeness = (record.point, record.bays, record.public, record.left_out)
        if likeness in seen and record.counted:
            reading.note("The row is like an earlier one and has no id. Both were counted.", record.row)
        elif likeness in seen:
            record.left_out = (
                record.left_out or "It repeats an earlier row, and states no id or number of spaces."
            )
        seen.add(likeness)


def _remark(record: Record, reading: Reading) -> None:
    if not record.bays and not record.left_out:
        record.left_out = "It has no spaces."
    if record.left_out:
        return
    remarks = {
        "No number of spaces is given; assumed one.": not record.counted,
        "No connector is known, so any car may be sent there.": not all(b.connectors for b in record.bays),
        "No power is known, so the region's usual power applies.": not all(b.max_kw for b in record.bays),
        "No name is given; the address or the id stands in for it.": not record.name,
        "It is not open to all, so it is saved as private and never offered.": not record.public,
        "It has spaces out of service, which are never offered.": not all(b.in_service for b in record.bays),
        f"It has {MANY_SPACES} spaces or more. Check that this is not its power.": len(record.bays)
        >= MANY_SPACES,
        "It lies at sea or in Antarctica. Check its position.": not country_at(record.point),
    }
    for remark, applies in remarks.items():
        if applies:
            reading.note(remark, record.row)
