"""Which columns hold the position."""

from itertools import combinations
from statistics import median_low

from stations.countries import country_at
from stations.geo import Point
from stations.imports import positions, values
from stations.imports.columns import hints
from stations.imports.columns.sample import Column
from stations.imports.records import BadRow, ignore
from stations.imports.rows import Layout

Pair = tuple[Column, Column]


def find_position(layout: Layout, columns: list[Column]) -> None:
    """Where the known headings give no position in degrees, look at the other columns."""
    by_key = {column.key: column for column in columns}

    def known(name: str) -> list[Column]:
        return [by_key[key] for key in layout.keys.get(name, ()) if key in by_key]

    if any(layout.chosen.get(name) for name in ("lat", "lon", "position")):
        return
    cells = [column for column in known("position") if holds_positions(column)]
    has_pair = any(map(_in_degrees, known("lat"))) and any(map(_in_degrees, known("lon")))
    found = _turned(known("lat")[0], known("lon")[0]) if has_pair else {}
    if not has_pair and (
        pair := _hinted_pair([column for column in columns if _in_degrees(column)], bool(cells))
    ):
        found = {"lat": [pair[0].key], "lon": [pair[1].key]}
    elif not has_pair and not cells:
        found = _by_values(columns) or ({} if layout.has_position else _projected(columns))
    if cells or has_pair or found:
        # A column called "Location" that holds words is then free to be a name.
        layout.keys["position"] = [
            column.key for column in known("position") if column in cells or not column.texts
        ]
    if has_pair and not cells and "position" not in layout.chosen:
        # For the rows whose two columns are damaged.
        layout.keys["position"] += [c.key for c in columns if c.share(positions.WKT.match) > 0.5][:1]
    layout.keys |= {name: keys for name, keys in found.items() if name not in layout.chosen}


def _turned(y: Column, x: Column) -> dict[str, list[str]]:
    """Surveyors call the latitude x, so for these two headings the values decide."""
    if (y.key, x.key) == ("y", "x") and possible_pairs([y, x]) == [(x, y)]:
        return {"lat": [x.key], "lon": [y.key]}
    return {}


def _in_degrees(column: Column) -> bool:
    def is_degrees(line: str) -> bool:
        try:
            return abs(positions.degrees(line, "NSEW")) <= 180 and not line.lstrip("-").isdigit()
        except BadRow:
            return False

    return column.share(is_degrees) >= 0.5


def holds_positions(column: Column) -> bool:
    def is_position(cell: object) -> bool:
        try:
            return bool(positions.from_cell(cell, column.key, (), ignore))
        except BadRow:
            return False

    some = [cell for cell in column.cells if cell and (isinstance(cell, dict) or values.text(cell))][:20]
    return sum(map(is_position, some)) >= 0.3 * len(some) > 0


def _hinted_pair(columns: list[Column], only_clear: bool = False) -> Pair | None:
    clear = (hints.LATITUDE, hints.LONGITUDE)
    for north, east in [clear] if only_clear else [clear, (hints.NORTHING, hints.EASTING)]:
        lats = [column for column in columns if column.hints(north) and not column.hints(east)]
        lons = [column for column in columns if column.hints(east) and not column.hints(north)]
        if lats and lons:
            return lats[0], lons[0]
    return None


def _by_values(columns: list[Column]) -> dict[str, list[str]]:
    """Two columns of numbers are taken only if just one way of reading them lies on land."""
    for column in columns:
        if column.share(positions.is_position) >= 0.5 and column.filled >= 0.5:
            return {"position": [column.key]}
    pairs = [
        pair for pair in possible_pairs(columns) if all(c.share(positions.is_precise) >= 0.7 for c in pair)
    ]
    return {"lat": [pairs[0][0].key], "lon": [pairs[0][1].key]} if len(pairs) == 1 else {}


def possible_pairs(columns: list[Column]) -> list[Pair]:
    """Latitude and longitude, for each two columns of decimals that lie on land that way round."""
    decimals = [column for column in columns if column.is_numeric and _in_degrees(column)]
    decimals.sort(key=lambda column: -column.share(positions.is_precise))
    pairs = [pair for a, b in combinations(decimals[:4], 2) for pair in ((a, b), (b, a))]
    return [
        pair
        for pair in pairs
        if abs((point := middle(pair)).lat) <= 90 and abs(point.lon) <= 180 and country_at(point)
    ]


def middle(pair: Pair) -> Point:
    return Point(median_low(pair[0].numbers), median_low(pair[1].numbers))


def _projected(columns: list[Column]) -> dict[str, list[str]]:
    large = [column for column in columns if column.is_numeric and abs(median_low(column.numbers)) > 360]
    pair = _hinted_pair(large)
    return {"lat": [pair[0].key], "lon": [pair[1].key]} if pair else {}
