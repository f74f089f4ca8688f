"""Whether the result as a whole can be believed. Each doubt is shown before anything else in the report."""

from collections import Counter
from statistics import median, median_low

from stations.countries import country_at, place_of
from stations.imports import descriptions, positions, values
from stations.imports.availability import ACCESS_UNKNOWN, PRIVATE, STATUS_UNKNOWN, known_status
from stations.imports.columns import contents, hints
from stations.imports.columns.sample import Column
from stations.imports.columns.survey import may_count
from stations.imports.plugs import UNKNOWN_PLUG, names_a_plug
from stations.imports.records import Advice, Reading, Record
from stations.imports.review import NO_SPACES, REPEATED_ID, REPEATED_ROW
from stations.imports.rows import Layout

# The share of a file's rows from which an oddity is more likely a misreading.
MANY = 0.1
MOST_SUGGESTIONS = 3


def judge(reading: Reading, layout: Layout, columns: list[Column]) -> None:
    kept = [record for record in reading.records if not record.left_out]
    _judge_losses(reading)
    if not kept:
        reading.doubt("Every record was left out, so nothing would be saved.")
        return
    _judge_place(reading, kept)
    _judge_equipment(reading, kept)
    _judge_words(reading)
    if layout.format.key == "table":
        for column in columns:
            if (
                column.key in layout.keys.get("vehicles", ())
                and column.is_numeric
                and len(set(column.numbers)) > 1
            ):
                reading.doubt(
                    f"The column {values.shown(column.heading)} holds codes. Remove the rows that are not for cars."
                )
        used = {key for keys in layout.keys.values() for key in keys}
        _judge_unused(reading, layout, kept, [c for c in columns if c.key not in used and c.texts])


def _judge_losses(reading: Reading) -> None:
    rows = len(reading.records) + len(reading.skipped)
    repeats = sum(record.left_out in (REPEATED_ID, REPEATED_ROW) for record in reading.records)
    if repeats > MANY * rows:
        reading.doubt(
            f"{repeats:,} of {rows:,} rows were left out as repeats. If each is a charge point of its own, "
            "name the column that tells them apart as point_id."
        )
    empty = sum(record.left_out == NO_SPACES for record in reading.records)
    if empty > MANY * rows:
        reading.doubt(f"{empty:,} of {rows:,} rows were left out because they count no spaces.")
    if len(reading.skipped) > MANY * rows:
        reading.doubt(
            f"{len(reading.skipped):,} of {rows:,} rows could not be read. The reasons are listed below."
        )


def _judge_place(reading: Reading, kept: list[Record]) -> None:
    some = kept[:: max(1, len(kept) // 200)]
    stated = [record for record in some if record.country]
    abroad = [record for record in stated if country_at(record.point) != record.country]
    middle = median_low(record.point for record in some)
    other_way = positions.swapped(middle)
    if 2 * len(abroad) > len(stated):
        named = Counter(record.country for record in abroad).most_common(1)[0][0]
        reading.doubt(
            f"The file's country is {named}, but its positions lie elsewhere ({place_of(abroad[0].point)})."
        )
    elif 2 * sum(not country_at(record.point) for record in some) > len(some):
        reading.doubt("Most of the positions lie at sea or in Antarctica.")
    elif (
        not (stated or reading.trusted)
        and 43 < other_way.lat < 62
        and -10 < other_way.lon < 20
        and country_at(other_way)
    ):
        # Western Europe with its coordinates swapped lands around the Horn of Africa.
        reading.doubt(
            f"The stations lie in {place_of(middle)}. If they should be in {place_of(other_way)}, "
            "latitude and longitude are swapped.",
            Advice("swaps them", {"lat": reading.columns["lon"], "lon": reading.columns["lat"]})
            if {"lat", "lon"} <= reading.columns.keys()
            else None,
        )
    if (
        len(kept) > 5
        and len({record.point for record in some}) == 1
        and len({record.name for record in some}) > 5
    ):
        reading.doubt("Every record has the same position.")


def _judge_equipment(reading: Reading, kept: list[Record]) -> None:
    bays = [bay for record in kept for bay in record.bays]
    if all(bay.connectors == ("domestic",) for bay in bays):
        reading.doubt("Every space has only a household socket, so most cars would never be sent to one.")
    powers = [bay.max_kw for bay in bays if bay.max_kw]
    if powers and not 1 <= (usual_kw := median(powers)) <= 1000:
        reading.doubt(
            f"The usual power is {usual_kw:g} kW, which looks a thousand times off. Check its unit."
        )
    if (usual := median(len(record.bays) for record in kept)) > contents.USUAL_MOST_SPACES:
        reading.doubt(f"The usual record has {usual:g} spaces. Check that this counts charging spaces.")
    if len(kept) > 2 and 2 * sum(not record.public for record in kept) > len(kept):
        reading.doubt("Most records are private, and would never be offered to a driver.")
    if len(kept) > 2 and 2 * sum(not bay.in_service for bay in bays) > len(bays):
        reading.doubt("Most spaces are out of service, and would never be offered to a driver.")


def _judge_words(reading: Reading) -> None:
    unknown = {
        ACCESS_UNKNOWN: ("access", "They were taken as private."),
        STATUS_UNKNOWN: ("status", "They were taken as out of service."),
        UNKNOWN_PLUG: ("connector", "It was passed over."),
        values.POWER_UNKNOWN: ("kw", "It is left unknown."),
    }
    for ending, (name, result) in unknown.items():
        rows = {row for message, rows in reading.notes.items() if message.endswith(ending) for row in rows}
        if len(rows) > MANY * len(reading.records):
            advice = Advice("ignores the column", {name: ""}) if name in ("access", "status") else None
            reading.doubt(f"In {len(rows):,} rows, a value for “{name}” was not understood. {result}", advice)


def _judge_unused(reading: Reading, layout: Layout, kept: list[Record], unused: list[Column]) -> None:
    """Columns that may hold what the records lack."""
    bays = [bay for record in kept for bay in record.bays]
    wanted = [
        ("spaces", "the number of spaces", [not record.counted for record in kept], _may_count_spaces),
        (
            "connector",
            "connectors",
            [not bay.connectors for bay in bays],
            lambda c: c.share(names_a_plug) > MANY,
        ),
        ("kw", "the power", [not bay.max_kw for bay in bays], _may_give_power),
        ("access", "who may charge", [not layout.has("access")], _says_private),
        ("status", "whether it works", [not layout.has("status")], _says_unusable),
        ("vehicles", "the kind of vehicle", [not layout.has("vehicles")], _names_other_vehicles),
    ]
    for name, meaning, lacking, promising in wanted:
        if name not in layout.chosen and 2 * sum(lacking) > len(lacking):
            found = sorted(filter(promising, unused), key=lambda column: not column.hints(hints.HOW_MANY))
            for column in found[:MOST_SUGGESTIONS]:
                reading.doubt(
                    f"The column {values.shown(column.heading)} ({column.examples}) was not used, "
                    f"but may give {meaning}.",
                    Advice("uses it", {name: values.literal(column.heading)}),
                )


def _may_give_power(column: Column) -> bool:
    hinted = column.hints(hints.POWER) and not column.hints(hints.NO_POWER) and contents.powers(column)
    return hinted or contents.usual_powers(column) or column.share(descriptions.POWER.search) > MANY


def _says_private(column: Column) -> bool:
    return column.hints(hints.ACCESS) and column.share(lambda line: PRIVATE.search(values.words(line))) > 0


def _may_count_spaces(column: Column) -> bool:
    if not may_count(column) or max(column.numbers) < 2:
        return False
    if any(map(column.hints, hints.COUNTED)) and column.hints(hints.PLURAL):
        return True
    return not column.hints(hints.NO_COUNT) and (column.variety < 1 or column.hints(hints.HOW_MANY))


def _says_unusable(column: Column) -> bool:
    meanings = {known_status(line) for line in set(column.texts)}
    return contents.few_kinds(column) and contents.status_words(column) and "" in meanings and any(meanings)


def _names_other_vehicles(column: Column) -> bool:
    return contents.few_kinds(column) and contents.prose(column) and contents.other_vehicles(column)
