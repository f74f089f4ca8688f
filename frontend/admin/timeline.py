"""A request's history in plain sentences."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import User
from allocation.models import Decision
from frontend.admin.base import link
from frontend.wording import amount, distance, duration
from reservations.models import Event, Request
from stations.models import Region, Station

Kind = Event.Kind
MAX_NAMED = 10
SENTENCES: dict[str, object] = {
    Kind.REQUESTED: _("Asked for a space."),
    Kind.LIMITS_CHANGED: _("Changed the request."),
    Kind.JOINED_LINE: _("Got a place in line."),
    Kind.LEFT_LINE: _("Left the line."),
    Kind.OFFERED: _("Was offered {space}."),
    Kind.MOVE_ACCEPTED: _("Agreed to move to {space}."),
    Kind.RESERVED: _("Reserved {space}."),
    Kind.PARKED: _("Parked in {space}."),
    Kind.UNPARKED: _("The car in {space} was not theirs after all."),
    Kind.CONFIRMED: _("Confirmed that the car in {space} is theirs."),
    Kind.WARNED: _("Was warned that the reservation would lapse."),
    Kind.EXTENDED: _("The reservation was extended."),
    Kind.STAY_CHANGED: _("Changed the length of the stay."),
    Kind.LINE_RULE: _("The line for {space} affected the stay."),
    Kind.OVERSTAYED: _("The overstay began."),
    Kind.METERED: _("The charger's meter was read."),
    Kind.DECLINED: _("Declined {space}."),
    Kind.UNANSWERED: _("Did not answer the offer of {space}."),
    Kind.WITHDRAWN: _("The offer of {space} was withdrawn."),
    Kind.MOVED: _("Gave up {space} for a better space."),
    Kind.SWITCHED: _("Took another space in place of {space}."),
    Kind.BROKEN: _("The reservation of {space} was broken."),
    Kind.LAPSED: _("The reservation of {space} lapsed."),
    Kind.RELEASED: _("The reservation of {space} was released."),
    Kind.LEFT: _("Left {space}."),
    Kind.COMPLETED: _("The request was completed."),
    Kind.CANCELLED: _("The request was cancelled."),
    Kind.EXPIRED: _("The request expired."),
    Kind.NO_SHOW: _("The driver never came."),
}
ACTORS = {"driver": _("Driver"), "device": _("Device"), "system": _("System"), "staff": _("Staff")}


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
            format_html(str(SENTENCES.get(event.kind, event.get_kind_display())), space=link(event.space)),
            list(_notes(event, region, firsts[event.hold_id] is event)),
            actor_named(event.actor),
        )
        for event in events
    ]


def _both_metered(event: Event, following: Event | None) -> bool:
    return following is not None and event.kind == following.kind == Kind.METERED


def actor_named(actor: str) -> str:
    kind, _colon, name = actor.partition(":")
    if kind == "decision" and name.isdecimal():
        return link(Decision(pk=int(name)))
    if kind == "staff" and name.isdecimal():
        return User.objects.filter(pk=name).values_list("email", flat=True).first() or gettext("Former staff")
    return f"{ACTORS.get(kind, kind.capitalize())} {name}".strip()


def _notes(event: Event, region: Region, first_of_hold: bool) -> Iterator[str]:
    detail = event.detail
    if event.reason and event.kind != Kind.MOVED:
        yield f"{event.reason.rstrip('.')}."
    if event.kind in (Kind.REQUESTED, Kind.LIMITS_CHANGED, Kind.STAY_CHANGED):
        yield from wishes(detail, region)
    if "travel_s" in detail and (hold := event.hold) and first_of_hold:
        walk = (
            ""
            if hold.walk_m is None
            else gettext(", a walk of {distance}").format(distance=distance(hold.walk_m, region))
        )
        drive = duration(detail["travel_s"])
        price = amount(hold.price, region.currency)
        yield gettext("A drive of {drive}{walk} and {price} make a cost of {cost}.").format(
            drive=drive, walk=walk, price=price, cost=f"{detail['cost']:.3f}"
        )
        yield gettext("{power_kw} kW gives {energy_kwh} kWh in {duration}.").format(
            power_kw=f"{hold.power_kw:.4g}",
            energy_kwh=f"{hold.energy_kwh:.0f}",
            duration=duration(hold.charge_s),
        )
    if "cost_held" in detail:
        yield gettext("The space already held had a cost of {cost_held}.").format(
            cost_held=f"{detail['cost_held']:.3f}"
        )
    if "cost_before" in detail:
        yield gettext("The cost fell from {cost_before} to {cost_after}.").format(
            cost_before=f"{detail['cost_before']:.3f}", cost_after=f"{detail['cost_after']:.3f}"
        )
    if "place" in detail:
        yield format_html(
            gettext("Number {} at {}."), detail["place"], link(Station(pk=detail["station"]), detail["name"])
        )
    yield from _rivals(detail)
    if "deadline" in detail:
        deadline = datetime.fromisoformat(detail["deadline"]).astimezone(region.zone)
        yield gettext("Held until {deadline}.").format(deadline=f"{deadline:%H:%M:%S}")
    if "overstay_at" in detail:
        starts_at = datetime.fromisoformat(detail["overstay_at"]).astimezone(region.zone)
        yield gettext("Overstay counts from {starts_at}.").format(starts_at=f"{starts_at:%H:%M:%S}")
    if detail.get("kwh"):
        yield gettext("{kwh} kWh so far.").format(kwh=detail["kwh"])
    if "proven" in detail:
        yield (
            gettext("A device saw the space empty.")
            if detail["proven"]
            else gettext("No device saw the space empty.")
        )


def _rivals(detail: dict[str, Any]) -> Iterator[str]:
    if ahead := detail.get("ahead"):
        named = format_html_join(", ", "{}", ([link(Request(pk=pk), pk)] for pk in ahead[:MAX_NAMED]))
        more = (
            gettext(" and {count} more").format(count=len(ahead) - MAX_NAMED)
            if len(ahead) > MAX_NAMED
            else ""
        )
        yield format_html(gettext("Requests with a better claim, which were served too: {}{}."), named, more)
    for pk, why in detail.get("passed_over", {}).items():
        stopped = gettext("Request {} was ahead in line, but had stopped coming.")
        unharmed = gettext("Request {} was ahead in line, but was not expected to be delayed.")
        yield format_html(stopped if why == "no_progress" else unharmed, link(Request(pk=pk), pk))
    if (rival_s := detail.get("nearest_unserved_s")) is not None:
        yield gettext("The nearest driver who could use it and was left waiting was {duration} away.").format(
            duration=duration(rival_s)
        )


def wishes(asked: dict[str, Any], region: Region) -> Iterator[str]:
    """What a driver asked for, by the names of a request's fields."""
    wordings = {
        "near": lambda near: (
            gettext("Near their destination.") if near == "destination" else gettext("Near their position.")
        ),
        "max_price": lambda price: gettext("At most {amount}.").format(
            amount=amount(Decimal(price), region.currency)
        ),
        "max_distance_m": lambda metres: gettext("Within {distance}.").format(
            distance=distance(metres, region)
        ),
        "max_travel_s": lambda seconds: gettext("Within a drive of {duration}.").format(
            duration=duration(seconds)
        ),
        "price_weight": lambda weight: gettext("Price counts {weight} against distance.").format(
            weight=f"{weight:.0%}"
        ),
        "energy_kwh": lambda kwh: f"{kwh:.0f} kWh.",
        "stay_s": lambda seconds: gettext("Staying {duration}.").format(duration=duration(seconds)),
        "range_m": lambda metres: gettext("Range left: {distance}.").format(
            distance=distance(metres, region)
        ),
        "min_kw": lambda kw: gettext("At least {kw} kW.").format(kw=f"{kw:g}"),
        "station": lambda pk: format_html(
            gettext("Only at {}."), link(Station(pk=pk), gettext("station {pk}").format(pk=pk))
        ),
        "take_free": lambda any_space: gettext("Takes any free space sooner than wait.") if any_space else "",
        "accessible": lambda needed: gettext("Needs an accessible space.") if needed else "",
        "auto_accept": lambda on: (
            gettext("Accepts offers automatically.") if on else gettext("Answers each offer.")
        ),
        "navigating": lambda gone: (
            gettext("Went to a navigation app.") if gone else gettext("Came back to the app.")
        ),
    }
    return filter(None, (word(asked[name]) for name, word in wordings.items() if asked.get(name) is not None))
