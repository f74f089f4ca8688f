"""Limiting an import to a box or to some towns. No Django."""

from collections.abc import Callable, Sequence

from stations.imports.records import ListError, Record
from stations.imports.values import number, words

Keep = Callable[[Record], bool]
Box = tuple[float, float, float, float]


def parse_box(line: str) -> Box:
    edges = [edge for part in line.split(",") if (edge := number(part)) is not None]
    if len(edges) != 4 or line.count(",") != 3:
        raise ListError("A bounding box is four numbers, west,south,east,north, such as 13.1,52.3,13.8,52.7.")
    west, south, east, north = edges
    if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 180):
        raise ListError("A bounding box is west,south,east,north in degrees, with south below north.")
    return west, south, east, north


def within(box: Box | None = None, towns: Sequence[str] = ()) -> Keep | None:
    """A filter for `save`. A box whose west is beyond its east crosses the date line."""
    names = {words(town) for town in towns}

    def keep(record: Record) -> bool:
        if box:
            west, south, east, north = box
            across = west <= record.lon <= east if west <= east else not east < record.lon < west
            if not (across and south <= record.lat <= north):
                return False
        return not names or words(record.town) in names

    return keep if box or names else None
