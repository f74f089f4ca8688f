"""A charging log: a CSV with a row for each session."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from simulation.experiment.scenario import ScenarioError
from stations.geo import Point
from stations.imports.files.delimited import csv_lines
from stations.imports.files.text import open_text
from stations.imports.records import BadRow
from stations.imports.values import fold, number, text

MAX_SESSIONS = 2_000_000
TITLE_ROWS = 30
LONGEST_STAY = timedelta(days=7)
# Headings, without case, spaces or punctuation. A moment is a date and a time, in one column or in two.
COLUMNS = {
    "lat": ("latitude", "lat"),
    "lon": ("longitude", "lon", "lng", "long"),
    "start": ("startdatetime", "start", "startdate", "started", "startedat", "connectiontime"),
    "start_time": ("starttime",),
    "end": ("enddatetime", "end", "enddate", "ended", "endedat", "disconnecttime"),
    "end_time": ("endtime",),
    "duration": ("totaldurationhhmmss", "durationhhmmss", "totalduration", "duration"),
    "kwh": ("energykwh", "totalkwh", "kwh"),
    "charger": ("cpid", "chargerid", "stationname"),
}
MOMENT = re.compile(
    r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})[T ]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? *([AP]M)?(Z|[+-]\d\d:?\d\d)?",
    re.I,
)


class Session(NamedTuple):
    """Times are on the log's own clock."""

    point: Point
    starts: datetime
    ends: datetime
    kwh: float | None
    charger: str


def read_log(path: str, date_order: str, tell: Callable[[str], object]) -> list[Session]:
    """In order of time. Rows that cannot be used are counted by cause, and told."""
    try:
        with Path(path).open("rb") as file:
            rows = list(
                islice(_rows(csv_lines(open_text(file, None, tell), _known_headings), path), MAX_SESSIONS + 1)
            )
    except OSError as error:
        raise ScenarioError(f"demand.log: cannot read {path}: {error.strerror}.") from None
    if len(rows) > MAX_SESSIONS:
        raise ScenarioError(f"demand.log: {path} has more than {MAX_SESSIONS:,} rows.")
    day_first = _day_first([row.get("start", "") for _, row in rows], date_order)
    sessions = []
    skipped = Counter[str]()
    first = dict[str, int]()
    for line, row in rows:
        try:
            sessions.append(_session(row, day_first))
        except BadRow as error:
            skipped[str(error)] += 1
            first.setdefault(str(error), line)
    causes = [f"{count:,} with {cause} (first on row {first[cause]})" for cause, count in skipped.items()]
    if not sessions:
        raise ScenarioError(f"demand.log: {path} has no row that can be used. {'; '.join(causes)}")
    for cause in causes:
        tell(f"Rows of the log left out: {cause}.")
    return sorted(sessions, key=lambda session: (session.starts, session.point, session.ends))


def _known_headings(cells: list[str]) -> int:
    return len(_places(cells))


def _places(cells: list[str]) -> dict[str, int]:
    folded = [fold(cell) for cell in cells]
    return {
        column: folded.index(name)
        for column, names in COLUMNS.items()
        for name in names[::-1]
        if name in folded
    }


def _rows(lines: Iterator[tuple[int, list[str] | BadRow]], path: str) -> Iterator[tuple[int, dict[str, str]]]:
    for _, cells in islice(lines, TITLE_ROWS):
        places = {} if isinstance(cells, BadRow) else _places(cells)
        if {"lat", "lon"} <= places.keys() and {"start", "start_time"} & places.keys():
            break
    else:
        raise ScenarioError(
            f"demand.log: {path} needs the columns latitude, longitude, start, and end or duration."
        )
    for line, cells in lines:
        if isinstance(cells, BadRow):
            yield line, {}
        elif any(cell.strip() for cell in cells):
            row = {column: text(cells[place]) for column, place in places.items() if place < len(cells)}
            yield (
                line,
                row
                | {
                    edge: f"{row.get(edge, '')} {row.get(f'{edge}_time', '')}".strip()
                    for edge in ("start", "end")
                },
            )


def _day_first(moments: list[str], stated: str) -> bool:
    parts = [(int(m[1]), int(m[2])) for m in map(MOMENT.fullmatch, moments) if m and len(m[1]) <= 2]
    fits = {"dmy": all(second <= 12 for _, second in parts), "mdy": all(first <= 12 for first, _ in parts)}
    if stated and not fits[stated]:
        raise ScenarioError(f"demand.date_order is {stated}, but the log has dates that cannot be read so.")
    if parts and not stated and fits["dmy"] == fits["mdy"]:
        raise ScenarioError(
            'The dates of the log do not show whether day or month is first. Set demand.date_order to "dmy" or "mdy".'
        )
    return stated == "dmy" or (not stated and fits["dmy"])


def _moment(written: str, day_first: bool) -> datetime:
    found = MOMENT.fullmatch(written)
    if found is None or 4 not in (len(found[1]), len(found[3])):
        raise BadRow("no start or end written as a date, with a four-digit year, and a time")
    a, b, c, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    year, month, day = (a, b, c) if len(found[1]) == 4 else (c, b, a) if day_first else (c, a, b)
    if half := found[7]:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    try:
        return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
    except ValueError:
        raise BadRow("a date that does not exist") from None


def _clock_change(*moments: str) -> timedelta:
    """How far the offset from UTC moves from the first moment to the second, where both state theirs."""
    stated = [found[8].upper() for found in map(MOMENT.fullmatch, moments) if found and found[8]]
    try:
        offsets = [datetime.strptime(offset, "%z").utcoffset() or timedelta(0) for offset in stated]
    except ValueError:
        raise BadRow("an offset from UTC that does not exist") from None
    return offsets[1] - offsets[0] if len(offsets) == 2 else timedelta(0)


def _session(row: dict[str, str], day_first: bool) -> Session:
    lat = number(row.get("lat"))
    lon = number(row.get("lon"))
    if lat is None or lon is None or abs(lat) > 90 or abs(lon) > 180 or lat == lon == 0:
        raise BadRow("no position in degrees")
    starts = _moment(row["start"], day_first)
    if not row["end"] and (length := re.fullmatch(r"(\d{1,4}):(\d\d)(?::(\d\d))?", row.get("duration", ""))):
        stay = timedelta(hours=int(length[1]), minutes=int(length[2]), seconds=int(length[3] or 0))
    else:
        stay = _moment(row["end"], day_first) - starts - _clock_change(row["start"], row["end"])
    if not timedelta(0) < stay <= LONGEST_STAY or not 1990 <= starts.year <= 2200:
        raise BadRow("an end that is not within a week after a likely start")
    energy = row.get("kwh", "").lower().removesuffix("kwh")
    kwh = number(energy)
    if energy and kwh is None:
        raise BadRow("energy that is not a number of kWh")
    if kwh is not None and kwh < 0:
        raise BadRow("negative energy")
    return Session(Point(lat, lon), starts, starts + stay, kwh, row.get("charger", ""))
