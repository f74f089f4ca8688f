"""A KML placemark as a GeoJSON feature."""

import html
import re
from collections.abc import Iterator

from stations.imports.records import Cells

BREAK = re.compile(r"</tr>|<br ?/?>|</li>|</p>|\n", re.IGNORECASE)
NEXT_CELL = re.compile(r"</t[dh]>", re.IGNORECASE)
TAG = re.compile(r"<[^<>]*>")


def feature(placemark: Cells) -> Cells:
    description = str(placemark.get("description", ""))[:20_000]
    properties: Cells = {key: placemark[key] for key in ("name", "address") if key in placemark}
    data = {
        str(item.get("name")): item.get("value")
        for tag in ("SimpleData", "Data")
        for item in _below(placemark, tag)
        if isinstance(item, dict)
    }
    # Where there is extended data, the description is usually the same again.
    properties |= data or dict(_labelled(description))
    if plain := _plain(BREAK.sub("; ", description)).strip("; "):
        properties.setdefault("description", plain)
    corners = [
        corner.split(",")[:2]
        for listed in _below(placemark.get("Point", placemark), "coordinates")
        for corner in re.sub(r", +", ",", str(listed)).split()
    ]
    return {"properties": properties, "geometry": {"coordinates": corners}}


def _below(value: object, tag: str) -> Iterator[object]:
    if isinstance(value, list):
        for item in value:
            yield from _below(item, tag)
    elif isinstance(value, dict):
        for key, member in value.items():
            if key == tag:
                yield from member if isinstance(member, list) else [member]
            else:
                yield from _below(member, tag)


def _labelled(description: str) -> Iterator[tuple[str, str]]:
    """Map programs write the columns into the description, as an HTML table or as lines of "label: value"."""
    if NEXT_CELL.search(description):
        description = description.replace("\n", " ")
    for line in BREAK.split(description):
        cells = [cell for cell in map(_plain, NEXT_CELL.split(line)) if cell]
        if len(cells) == 1:
            cells = [part.strip() for part in cells[0].split(": ", 1)]
        if len(cells) == 2 and len(cells[0]) <= 40:
            yield cells[0].rstrip(":"), cells[1]


def _plain(markup: str) -> str:
    return " ".join(html.unescape(TAG.sub(" ", markup)).split())
