"""A request's history in plain sentences."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from django.utils.html import format_html, format_html_join

from accounts.models import User
from allocation.models import Decision
from frontend.admin.base import link
from frontend.wording import amount, distance, duration
from reservations.models import Event, Request
from stations.models import Region, Station

Kind = Event.Kind
MAX_NAMED = 10
SENTENCES: dict[str, str] = {
    Kind.REQUESTED: "Asked for a space.",
    Kind.LIMITS_CHANGED: "Changed the request.",
    Kind.JOINED_LINE: "Got a place in line.",
    Kind.LEFT_LINE: "Left the line.",
    Kind.OFFERED: "Was offered {space}.",
    Kind.MOVE_ACCEPTED: "Agreed to move to {space}.",
    Kind.RESERVED: "Reserved {space}.",
    Kind.PARKED: "Parked in {space}.",
    Kind.UNPARKED: "The car in {space} was not theirs after all.",
    Kind.CONFIRMED: "Confirmed that the car in {space} is theirs.",
    Kind.WARNED: "Was warned that the reservation would lapse.",
    Kind.EXTENDED: "The reservation was extended.",
    Kind.STAY_CHANGED: "Changed the length of the stay.",
    Kind.LINE_RULE: "The line for {space} affected the stay.",
    Kind.OVERSTAYED: "The overstay began.",
    Kind.METERED: "The charger's meter was read.",
    Kind.DECLINED: "Declined {space}.",
    Kind.UNANSWERED: "Did not answer the offer of {space}.",
    Kind.WITHDRAWN: "The offer of {space} was withdrawn.",
    Kind.MOVED: "Gave up {space} for a better space.",
    Kind.SWITCHED: "Took another space in place of {space}.",
    Kind.BROKEN: "The reservation of {space} was broken.",
    Kind.LAPSED: "The reservation of {space} lapsed.",
    Kind.RELEASED: "The reservation of {space} was released.",
    Kind.LEFT: "Left {space}.",
    Kind.COMPLETED: "The request was completed.",
    Kind.CANCELLED: "The request was cancelled.",
    Kind.EXPIRED: "The request expired.",
    Kind.NO_SHOW: "The driver never came.",
}


class Entry(NamedTuple):
    at: str
    kind: str
    sentence: str
    notes: list[str]
    actor: str


def timeline(request: Request) -> list[Entry]:
    region = request.region
    events = list(request.events.select_related("space__station", "hold"))
    # A meter may be read every minute. Of several readings in a row, the last says all.
    events = [
        event
        for event, following in pairwise([*events, None])
        if event and not _both_metered(event, following)
    ]
    firsts = {event.hold_id: event for event in reversed(events)}
    return [
        Entry(
            f"{event.at.astimezone(region.zone):%Y-%m-%d %H:%M:%S}",
            event.kind,
            format_html(SENTENCES.get(event.kind, event.get_kind_display()), space=link(event.space)),
            list(_notes(event, region, firsts[event.hold_id] is event)),
            actor_named(event.actor),
        )
        for event in events
    ]


def _both_metered(event: Event, following: Event | None) -> bool:
    return following is not None and event.kind == following.kind == Kind.METERED


def actor_named(actor: str) -> str:
    kind, _, name = actor.partition(":")
    if kind == "decision" and name.isdecimal():
        return link(Decision(pk=int(name)))
    if kind == "staff" and name.isdecimal():
        return User.objects.filter(pk=name).values_list("email", flat=True).first() or "Former staff"
    return f"{kind.capitalize()} {name}".strip()


def _notes(event: Event, region: Region, first_of_hold: bool) -> Iterator[str]:
    detail = event.detail
    if event.reason and event.kind != Kind.MOVED:
        yield f"{event.reason.rstrip('.')}."
    if event.kind in (Kind.REQUESTED, Kind.LIMITS_CHANGED, Kind.STAY_CHANGED):
        yield from wishes(detail, region)
    if "travel_s" in detail and (hold := event.hold) and first_of_hold:
        walk = "" if hold.walk_m is None else f", a walk of {distance(hold.walk_m, region)}"
        drive = duration(detail["travel_s"])
        price = amount(hold.price, region.currency)
        yield f"A drive of {drive}{walk} and {price} make a cost of {detail['cost']:.3f}."
        yield f"{hold.power_kw:.4g} kW gives {hold.energy_kwh:.0f} kWh in {duration(hold.charge_s)}."
    if "cost_held" in detail:
        yield f"The space already held had a cost of {detail['cost_held']:.3f}."
    if "cost_before" in detail:
        yield f"The cost fell from {detail['cost_before']:.3f} to {detail['cost_after']:.3f}."
    if "place" in detail:
        yield format_html(
            "Number {} at {}.", detail["place"], link(Station(pk=detail["station"]), detail["name"])
        )
    yield from _rivals(detail)
    if "deadline" in detail:
        yield f"Held until {datetime.fromisoformat(detail['deadline']).astimezone(region.zone):%H:%M:%S}."
    if "overstay_at" in detail:
        starts_at = datetime.fromisoformat(detail["overstay_at"]).astimezone(region.zone)
        yield f"Overstay counts from {starts_at:%H:%M:%S}."
    if detail.get("kwh"):
        yield f"{detail['kwh']} kWh so far."
    if "proven" in detail:
        yield "A device saw the space empty." if detail["proven"] else "No device saw the space empty."


def _rivals(detail: dict[str, Any]) -> Iterator[str]:
    if ahead := detail.get("ahead"):
        named = format_html_join(", ", "{}", ([link(Request(pk=pk), pk)] for pk in ahead[:MAX_NAMED]))
        more = f" and {len(ahead) - MAX_NAMED} more" if len(ahead) > MAX_NAMED else ""
        yield format_html("Requests with a better claim, which were served too: {}{}.", named, more)
    for pk, why in detail.get("passed_over", {}).items():
        cause = "had stopped coming" if why == "no_progress" else "was not expected to be delayed"
        yield format_html("Request {} was ahead in line, but {}.", link(Request(pk=pk), pk), cause)
    if (rival_s := detail.get("nearest_unserved_s")) is not None:
        yield f"The nearest driver who could use it and was left waiting was {duration(rival_s)} away."


def wishes(asked: dict[str, Any], region: Region) -> Iterator[str]:
    """What a driver asked for, by the names of a request's fields."""
    wordings = {
        "near": lambda near: f"Near their {near}.",
        "max_price": lambda price: f"At most {amount(Decimal(price), region.currency)}.",
        "max_distance_m": lambda metres: f"Within {distance(metres, region)}.",
        "max_travel_s": lambda seconds: f"Within a drive of {duration(seconds)}.",
        "price_weight": lambda weight: f"Price counts {weight:.0%} against distance.",
        "energy_kwh": lambda kwh: f"{kwh:.0f} kWh.",
        "stay_s": lambda seconds: f"Staying {duration(seconds)}.",
        "range_m": lambda metres: f"Range left: {distance(metres, region)}.",
        "min_kw": lambda kw: f"At least {kw:g} kW.",
        "station": lambda pk: format_html("Only at {}.", link(Station(pk=pk), f"station {pk}")),
        "take_free": lambda any_space: "Takes any free space sooner than wait." if any_space else "",
        "accessible": lambda needed: "Needs an accessible space." if needed else "",
        "auto_accept": lambda on: "Accepts offers automatically." if on else "Answers each offer.",
        "navigating": lambda gone: "Went to a navigation app." if gone else "Came back to the app.",
    }
    return filter(None, (word(asked[name]) for name, word in wordings.items() if asked.get(name) is not None))
