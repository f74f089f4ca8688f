"""For a file that cannot be read as it is: choices that were tried on it, and where each puts the stations."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice, pairwise
from statistics import median_low

from stations.countries import country_at, place_of
from stations.geo import Point
from stations.imports import positions
from stations.imports.columns.coordinates import holds_positions, middle, possible_pairs
from stations.imports.columns.sample import Column
from stations.imports.projections import covers, projection
from stations.imports.records import Advice, BadRow, ListError, Reading, ignore

MOST_CHOICES = 10
# National grids that lists are often in, by their EPSG code. Those that fit are offered, and never applied.
GRIDS = (27700, 2157, 28992, 31370, 2154, 2056, 21781, 31287, 5514, 2180, 3794, 3763, 3067, 3006, 3301, 2100)
GRIDS_BY_ZONE = (25829, 25830, 25831, 25832, 25833, 31467, 31468, 2193, 3414, 2326, 3826, 5179, 3857)


def that_works(
    columns: list[Column], used: Mapping[str, str], attempt: Callable[[Advice], Reading]
) -> list[Advice]:
    """`used` has the headings that were taken for each field, and `attempt` reads the first rows again."""
    working = []
    for choice in islice(_choices(columns, used), MOST_CHOICES):
        try:
            reading = attempt(choice)
        except ListError:
            continue
        point = median_low(record.point for record in reading.records)
        if len(reading.records) > len(reading.skipped) and country_at(point):
            outcome = f"puts the stations around {point.lat:.2f}, {point.lon:.2f} ({place_of(point)})"
            working.append(choice._replace(outcome=outcome))
    return working


def _choices(columns: list[Column], used: Mapping[str, str]) -> Iterator[Advice]:
    for lat, lon in possible_pairs(columns):
        yield Advice("", {"lat": lat.heading, "lon": lon.heading})
    for column in columns:
        if not column.is_numeric and holds_positions(column):
            yield Advice("", {"position": column.heading})
    for mapping, point in _projected(columns, used):
        for code in (*GRIDS, *GRIDS_BY_ZONE):
            if _fits(f"EPSG:{code}", point):
                yield Advice("", mapping, f"EPSG:{code}")


def _projected(columns: list[Column], used: Mapping[str, str]) -> Iterator[tuple[dict[str, str], Point]]:
    """The columns that must be named, if any, and a typical pair of coordinates."""
    by_heading = {column.heading: column for column in columns}
    lat, lon, cell = (by_heading.get(used.get(name, "")) for name in ("lat", "lon", "position"))
    if lat and lon and lat.numbers and lon.numbers:
        yield {}, middle((lat, lon))
    elif cell and cell.cells:
        try:
            yield from (({}, point) for point in positions.from_cell(cell.cells[0], cell.key, (), ignore)[:1])
        except BadRow:
            return
    else:
        large = [
            column for column in columns if column.is_numeric and abs(median_low(column.numbers)) > 10_000
        ]
        for east, north in pairwise(large):
            yield {"lon": east.heading, "lat": north.heading}, middle((north, east))


def _fits(crs: str, point: Point) -> bool:
    try:
        system = projection(crs)
        place = system.to_wgs84(point) if system and positions.is_projected(point) else None
    except BadRow:
        return False
    return bool(place and covers(crs, place) and country_at(place))
