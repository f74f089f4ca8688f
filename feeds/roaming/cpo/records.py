"""A guest's request as OCPI's Session, and its statement as a CDR."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from feeds.ocpi.connectors import connectors_of
from feeds.ocpi.locations import describe_place, evse_uid, tariff_id
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import printable, to_millisecond, write_time
from feeds.roaming import outbox
from feeds.roaming.cpo import tariffs
from feeds.roaming.cpo.tariffs import net, number
from feeds.roaming.models import GuestSession
from reservations import energy
from reservations.models import Hold, Request, Stay
from reservations.statements import shown, statement_for, terms_of
from stations.terms import ZERO, Flow, Terms, minutes

Body = dict[str, Any]

# The part of a CDR that each line of a statement goes in.
PARTS = {
    "reservation": "total_reservation_cost",
    "start": "total_fixed_cost",
    "energy": "total_energy_cost",
    "time": "total_time_cost",
}
NOT_APPLICABLE = "#NA"
TICK = timedelta(milliseconds=1)


class Guest(NamedTuple):
    """`hold` is the one that the request has, or last had."""

    session: GuestSession
    request: Request
    hold: Hold
    stay: Stay | None

    @classmethod
    def read(cls, request_id: int) -> "Guest":
        """The request comes first, so that if it changes meanwhile, its version shows that we must look again."""
        session = GuestSession.objects.select_related("request__region").get(pk=request_id)
        held = session.request.holds.filter(reserved_at__isnull=False).select_related("space__station")
        hold = held.latest("pk")
        return cls(session, session.request, hold, Stay.objects.filter(hold=hold).first())


def publish(partner: Partner, guest: Guest, now: datetime) -> None:
    """Brings the session and its CDRs up to date, and has what changed sent. The caller saves the session."""
    session = guest.session
    # A partner keeps the later of two states, so no two may have the same time.
    at = to_millisecond(max(now, session.last_updated + TICK) if session.last_updated else now)
    old = session.body
    body = _session(partner, guest, now)
    # A completed session never changes. A correction is told by CDRs.
    if old is None or (
        old["status"] not in ("COMPLETED", "INVALID") and old != body | {"last_updated": old["last_updated"]}
    ):
        session.body = body | {"last_updated": write_time(at)}
        session.last_updated = at
        if url := partner.url_of(
            "sessions", "RECEIVER", f"{partner.country_code}/{partner.party_id}/{session.pk}"
        ):
            outbox.send_object(partner, str(session), "PUT", url, session.body, to=session.party, now=now)
    if guest.request.statement:
        _bill(partner, guest, now)


def _shared(partner: Partner, guest: Guest) -> Body:
    session = guest.session
    reference = (
        {"authorization_reference": session.authorization_reference}
        if session.authorization_reference
        else {}
    )
    return {
        "country_code": partner.country_code,
        "party_id": partner.party_id,
        "cdr_token": session.token,
        "auth_method": "COMMAND",
        "currency": terms_of(guest.hold).currency,
        **reference,
    }


def _session(partner: Partner, guest: Guest, now: datetime) -> Body:
    session, request, hold, stay = guest
    statement = shown(request.statement) if request.statement else None
    if request.live:
        status = "ACTIVE" if session.active_at else "RESERVATION"
        if stay and session.active_at:
            statement = statement_for(hold, stay, "measured", now)
    else:
        status = "COMPLETED" if statement or session.reservation_id else "INVALID"
    body = _shared(partner, guest) | {
        "id": str(session.pk),
        "start_date_time": write_time(session.active_at or request.created_at),
        "kwh": number(statement["energy_kwh"]) if statement else 0,
        "location_id": str(hold.space.station_id),
        "evse_uid": evse_uid(hold.space.station_id, hold.space_id),
        "connector_id": _connector(guest)["id"] if session.active_at else NOT_APPLICABLE,
        "status": status,
    }
    if request.ended_at:
        body["end_date_time"] = write_time(request.ended_at)
        body["total_cost"] = {"excl_vat": 0, "incl_vat": 0}
    return body | ({"total_cost": _total(statement)} if statement else {})


def _connector(guest: Guest) -> Body:
    """A space does not record which of its plugs was used."""
    space = guest.hold.space
    country = describe_place(space.station_id)["country"]
    connectors: list[Body] = connectors_of(space.connectors or ["type2"], space.max_kw, country)
    return next((one for one in connectors if one["id"] == guest.session.connector_id), connectors[0])


def _total(statement: Body) -> Body:
    total = Decimal(statement["total"])
    return {"excl_vat": number(total - Decimal(statement["tax"])), "incl_vat": number(total)}


def _bill(partner: Partner, guest: Guest, now: datetime) -> None:
    """A CDR never changes, so a correction cancels the last with a credit CDR, and issues another."""
    session = guest.session
    statement = shown(guest.request.statement)
    issued = [cdr.body for cdr in session.cdrs.order_by("pk")]
    if not (issued or guest.stay or Decimal(statement["total"])):
        return
    bodies = []
    if issued:
        last = issued[-1]
        if (last["total_cost"], last["total_energy"]) == (_total(statement), number(statement["energy_kwh"])):
            return
        refund = {name: 0 - amount for name, amount in last["total_cost"].items()}
        bodies.append(
            last
            | {
                "id": f"{last['id']}-C",
                "total_cost": refund,
                "credit": True,
                "credit_reference_id": last["id"],
            }
        )
    bodies.append(_cdr(partner, guest, statement) | {"id": f"{session.pk}-{(len(issued) + 1) // 2 + 1}"})
    url = partner.url_of("cdrs", "RECEIVER")
    at = to_millisecond(now)
    for body in bodies:
        cdr = session.cdrs.create(body=body | {"last_updated": write_time(at)}, last_updated=at)
        if url:
            outbox.send_object(partner, str(cdr), "POST", url, cdr.body, to=session.party, now=now)


def _cdr(partner: Partner, guest: Guest, statement: Body) -> Body:
    session, request, hold, stay = guest
    assert request.ended_at is not None
    terms = terms_of(hold)
    station = hold.space.station
    key = tariff_id(request.region_id, station.tariff_id or request.region.default_tariff_id)
    parked_at = stay.started_at if stay else request.ended_at
    started_at = min(request.reserved_since or parked_at, parked_at)
    ended_at = datetime.fromisoformat(statement["ended_at"]) if statement["ended_at"] else request.ended_at
    kwh = Decimal(str(statement["energy_kwh"]))
    flows = energy.flows(hold, stay, kwh, ended_at) if stay else []
    costs = {
        PARTS[line["code"]]: _price(Decimal(line["amount"]), terms)
        for line in statement["lines"]
        if line["code"] in PARTS
    }
    remarks = [correction["reason"] for correction in statement["corrections"][-1:]]
    if statement["energy_basis"] == "estimated":
        remarks.append("The energy is an estimate: there was no meter reading.")
    return _shared(partner, guest) | {
        "session_id": str(session.pk),
        "start_date_time": write_time(started_at),
        "end_date_time": write_time(ended_at),
        "cdr_location": _location(partner, guest),
        "tariffs": [
            {"country_code": partner.country_code, "party_id": partner.party_id}
            | tariffs.describe(key, terms, hold.offered_at)
        ],
        "charging_periods": [
            period | {"tariff_id": key} for period in _periods(terms, started_at, parked_at, ended_at, flows)
        ],
        "total_cost": _total(statement),
        **costs,
        "total_energy": number(kwh),
        "total_time": number(minutes(parked_at, ended_at) / 60),
        **({"remark": printable(" ".join(remarks), 255)} if remarks else {}),
    }


def _price(amount: Decimal, terms: Terms) -> Body:
    return {"excl_vat": number(net(amount, terms)), "incl_vat": number(amount * (1 + terms.added_tax))}


def _periods(
    terms: Terms, started_at: datetime, parked_at: datetime, ended_at: datetime, flows: list[Flow]
) -> list[Body]:
    """A new one begins wherever the rates change."""
    volumes = [
        (start, {"RESERVATION_TIME": minutes(start, end) / 60})
        for start, end, _ in terms.segments(started_at, parked_at)
    ]
    for start, end, _ in terms.segments(parked_at, ended_at):
        kwh = sum((_energy_within(flow, start, end) for flow in flows), ZERO)
        volumes.append((start, {"ENERGY": kwh, "TIME": minutes(start, end) / 60}))
    return [
        {
            "start_date_time": write_time(start),
            "dimensions": [{"type": kind, "volume": number(volume)} for kind, volume in dimensions.items()],
        }
        for start, dimensions in volumes or [(started_at, {"TIME": ZERO})]
    ]


def _energy_within(flow: Flow, start: datetime, end: datetime) -> Decimal:
    if flow.start == flow.end:
        return flow.kwh if start < flow.start <= end else ZERO
    return flow.kwh * minutes(max(start, flow.start), min(end, flow.end)) / minutes(flow.start, flow.end)


def _location(partner: Partner, guest: Guest) -> Body:
    space = guest.hold.space
    place = describe_place(space.station_id)
    connector = _connector(guest)
    kept = ("id", "name", "city", "postal_code", "country", "coordinates")
    return {name: place[name] for name in kept if name in place} | {
        "address": place["address"][:45],
        "evse_uid": evse_uid(space.station_id, space.pk),
        "evse_id": f"{partner.country_code}*{partner.party_id}*E{space.pk}",
        "connector_id": connector["id"] if guest.stay else NOT_APPLICABLE,
        "connector_standard": connector["standard"],
        "connector_format": connector["format"],
        "connector_power_type": connector["power_type"],
    }
