"""The steps in the life of a place in line. Callers hold the locks and have made the checks.

A line is nothing but the waiting requests that name its station, so it is as durable as they are.
"""

from datetime import datetime, timedelta
from typing import NamedTuple, TypedDict

from reservations.changes import Change
from reservations.models import Event, Request
from reservations.options.lines import Place, has_progressed
from stations.models import Station
from stations.money import written

# The phone hears of a new forecast once it is this far from the last: so many seconds, or this share of the wait.
NEWS_S = 60
NEWS_SHARE = 0.15
# Progress is written down at most this often.
PROGRESS_EVERY_S = 60
# If the forecast slips so far that a driver who was told to go has this long in hand, they get a new time.
TIME_TO_SPARE_S = 900


class LineStation(TypedDict):
    id: int
    name: str
    lat: float
    lon: float


class Line(TypedDict):
    """`Request.line`. Times are ISO 8601."""

    station: LineStation
    spaces: list[int]
    place: int
    expected_at: str
    earliest_at: str
    latest_at: str
    eta_s: float
    power_kw: float
    price: str
    price_known: bool
    promised_by: str
    """The end of the window that the driver was last woken for."""
    told_to_go: bool
    best_travel_s: float
    progress_at: str


class Placing(NamedTuple):
    """What a decision found for one version of a request. With no `place`, no line suits the driver any more."""

    request_id: int
    version: int
    place: Place | None
    station_id: int
    space_ids: list[int]


def is_new_line(request: Request, placing: Placing) -> bool:
    return placing.space_ids != (request.line["spaces"] if request.line else [])


def is_news(request: Request, placing: Placing, now: datetime) -> bool:
    """Whether it is worth a write, and a message to the phone."""
    line: Line | None = request.line
    place = placing.place
    if line is None or place is None or is_new_line(request, placing):
        return is_new_line(request, placing)
    drift_s = abs(place.expected_s - _seconds_to(line["expected_at"], now))
    stale_progress = _seconds_to(line["progress_at"], now) <= -PROGRESS_EVERY_S and _is_on_course(line, place)
    return (
        place.number != line["place"]
        or drift_s > max(NEWS_S, NEWS_SHARE * place.expected_s)
        or (place.set_off_s == 0 and not line["told_to_go"])
        or stale_progress
    )


def no_progress_s(line: Line, now: datetime) -> float:
    """At least this long, since progress may have gone on for a while after it was last written down."""
    return max(0, -_seconds_to(line["progress_at"], now) - PROGRESS_EVERY_S)


def _is_on_course(line: Line, place: Place) -> bool:
    """Getting nearer, or there already, or with time enough to stay where they are."""
    return has_progressed(line["best_travel_s"], place.travel_s) or place.expected_s > place.travel_s


def take_place(change: Change, request: Request, placing: Placing, station: Station, *, moved: bool) -> None:
    """`moved` means that the driver has just left another line for this one."""
    place = placing.place
    assert place is not None
    before: Line | None = request.line

    def moment(seconds: float) -> str:
        return (change.now + timedelta(seconds=round(seconds))).isoformat()

    slipped = (
        before is not None and place.expected_s > _seconds_to(before["promised_by"], change.now) + NEWS_S
    )
    on_course = before is None or _is_on_course(before, place)
    gone = before is not None and before["told_to_go"] and place.set_off_s < TIME_TO_SPARE_S
    request.line_station = station
    request.line = Line(
        station=LineStation(id=station.pk, name=station.name, lat=station.lat, lon=station.lon),
        spaces=placing.space_ids,
        place=place.number,
        expected_at=moment(place.expected_s),
        earliest_at=moment(place.earliest_s),
        latest_at=moment(place.latest_s),
        eta_s=round(place.travel_s, 1),
        power_kw=round(place.power_kw, 1),
        price=written(place.price, request.region.currency),
        price_known=place.price_known,
        promised_by=before["promised_by"] if before and not slipped else moment(place.latest_s),
        told_to_go=gone or place.set_off_s == 0,
        best_travel_s=before["best_travel_s"] if before and not on_course else place.travel_s,
        progress_at=before["progress_at"] if before and not on_course else moment(0),
    )
    if not gone:
        request.set_off_at = change.now + timedelta(seconds=round(place.set_off_s))
    if request.waiting_code == "next_decision":
        request.waiting_code = "in_line"
    change.save(request)

    if before is None:
        change.record(
            Event.Kind.JOINED_LINE,
            request,
            station=station.pk,
            name=station.name,
            spaces=placing.space_ids,
            place=place.number,
        )
        # A displaced driver has just been told that they are first, and that matters more.
        if request.notice != "displaced":
            change.notify(request, "line_changed" if moved else "in_line")
    elif place.set_off_s == 0 and not gone:
        change.notify(request, "set_off")
    elif slipped:
        change.notify(request, "line_changed")


def leave_line(change: Change, request: Request, reason: str) -> None:
    if request.line:
        forget_place(request)
        if request.waiting_code == "in_line":
            request.waiting_code = "next_decision"
        change.record(Event.Kind.LEFT_LINE, request, reason)


def forget_place(request: Request) -> None:
    """With no event of its own, for a request that has got a space or has ended."""
    request.line_station = None
    request.line = None
    request.set_off_at = None
    if request.notice in ("in_line", "line_changed", "set_off"):
        request.notice = ""


def _seconds_to(moment: str, now: datetime) -> float:
    return (datetime.fromisoformat(moment) - now).total_seconds()
