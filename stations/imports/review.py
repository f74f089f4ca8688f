"""What can be judged only by seeing a file's records together."""

from collections import defaultdict
from itertools import chain, cycle, islice
from statistics import median

from stations.countries import country_at
from stations.equipment import MOST_AC_KW
from stations.geo import Point
from stations.imports.plugs import Plug, Supply, bay_with, bays_for, deal
from stations.imports.positions import SWAPPED, fits_only_swapped
from stations.imports.records import Reading, Record, Skipped

MANY_SPACES = 50
NO_SPACES = "It has no spaces."
REPEATED_ID = "It repeats an earlier row with the same id."
REPEATED_ROW = "It repeats an earlier row, and states no id or number of spaces."
ANOTHER_PLUG = "It is another connector of an earlier row's spaces, and was added to those."


def review(reading: Reading) -> None:
    if not reading.trusted and len(reading.records) > 2:
        _skip_total(reading)
        _skip_swapped_strays(reading)
    repeats = defaultdict(list)
    for record in reading.records:
        repeats[record.id or record.name, round(record.lat, 3), round(record.lon, 3)].append(record)
    if reading.format == "table":
        _settle_totals(list(repeats.values()), reading)
    for records in repeats.values():
        if len(records) > 1 and records[0].id:
            _settle_repeats(records, reading)
        elif len(records) > 1:
            _settle_twins(records, reading)
    if reading.format == "table":
        _join_cables(reading.records)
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


def _settle_totals(groups: list[list[Record]], reading: Reading) -> None:
    """A list may have a row for each kind of plug at a site, and repeat the site's count of spaces in each."""
    mixed = [group for group in groups if len({record.bays[:1] for record in group}) > 1 and group[0].counted]
    alike = [group for group in mixed if len({record.spaces for record in group}) == 1 and group[0].bays]
    # One count that happens to be common, such as 2, proves nothing.
    if len(alike) < max(3, 0.9 * len(mixed)) or len({group[0].spaces for group in alike}) < 2:
        return
    for first, *others in alike:
        if any(bay.id for bay in first.bays) or first.left_out:
            continue
        kinds = dict.fromkeys(record.bays[0] for record in (first, *others) if not record.left_out)
        plugs = [Plug(bay.connectors, bay.max_kw, 1, Supply(bay.current, bay.level)) for bay in kinds]
        ways = [bay._replace(in_service=first.bays[0].in_service) for bay in bays_for(plugs)]
        count = len(first.bays)
        first.bays = tuple(islice(cycle(ways), count)) if count >= len(ways) else deal(count, plugs)
        for record in others:
            record.left_out = record.left_out or ANOTHER_PLUG
    reading.note("A site's rows all give the same number of spaces, which was taken as the site's total.")


def _settle_repeats(records: list[Record], reading: Reading) -> None:
    """Rows with one id at one place are the points of a site, or the same record again."""
    if reading.format == "table" and all(r.spaces == len(records) and not r.left_out for r in records):
        for record in records:
            record.bays = record.bays[:1]
            reading.note(
                "Each of a site's rows repeats its total, so each was read as one space.", record.row
            )
        return
    seen: dict[object, Record] = {}
    for record in records:
        ids = tuple(bay.id for bay in record.bays)
        if any(ids):
            identity: object = None if reading.format == "ocpi" else ids
        elif record.is_one_point:
            continue
        else:
            identity = (record.bays, record.serial) if reading.format == "table" else None
        if identity in seen and not record.left_out:
            record.left_out = ANOTHER_PLUG if any(ids) and _add_plugs(seen[identity], record) else REPEATED_ID
        elif not record.left_out:
            seen[identity] = record


def _add_plugs(first: Record, repeat: Record) -> bool:
    """A list may have a row for each connector of a charge point. Returns whether this is such a row."""
    if len(first.bays) != 1 or len(repeat.bays) != 1:
        return False
    both = (*first.bays, *repeat.bays)
    if set(both[1].connectors) <= set(both[0].connectors):
        return False
    joined = bay_with([Plug(bay.connectors, bay.max_kw, 1, Supply(bay.current, bay.level)) for bay in both])
    first.bays = (
        both[0]._replace(
            connectors=joined.connectors, max_kw=joined.max_kw, current=joined.current, level=joined.level
        ),
    )
    return True


def _join_cables(records: list[Record]) -> None:
    """Rows at one spot that count nothing, for CCS and for CHAdeMO or 43 kW AC, are one rapid charger's cables."""
    spots = defaultdict(list)
    for record in records:
        if not (record.counted or record.left_out) and len(record.bays) == 1 and not record.bays[0].id:
            spots[record.point, record.public].append(record)
    for rows in spots.values():
        rapids = [row for row in rows if row.bays[0].connectors in (("ccs1",), ("ccs2",))]
        chademos = [row for row in rows if row.bays[0].connectors == ("chademo",)]
        leads = [
            row for row in rows if row.bays[0].current == "ac" and (row.bays[0].max_kw or 0) >= MOST_AC_KW
        ]
        for rapid, cable in chain(zip(rapids, chademos, strict=False), zip(rapids, leads, strict=False)):
            if _add_plugs(rapid, cable):
                cable.left_out = ANOTHER_PLUG


def _settle_twins(records: list[Record], reading: Reading) -> None:
    """Like rows without ids are twin posts if they count their spaces. If not, they may be a log of visits."""
    seen = set()
    for record in records:
        likeness = (record.point, record.bays, record.public, record.left_out, record.serial)
        if likeness in seen and record.counted:
            reading.note("The row is like an earlier one and has no id. Both were counted.", record.row)
        elif likeness in seen:
            record.left_out = record.left_out or REPEATED_ROW
        seen.add(likeness)


def _remark(record: Record, reading: Reading) -> None:
    if not record.bays and not record.left_out:
        record.left_out = NO_SPACES
    if record.left_out:
        return
    remarks = {
        "No number of spaces is given; assumed one.": not record.counted,
        "No connector is known, so any car may be sent there.": not all(b.connectors for b in record.bays),
        "No power is known, so the usual power of its plug or level applies.": not all(
            b.max_kw for b in record.bays
        ),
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
