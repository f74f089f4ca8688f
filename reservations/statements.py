"""Quotes and statements as they are stored and shown."""

from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from reservations import energy
from reservations.models import Hold, Stay
from reservations.operator_bills import with_operator_bills
from reservations.options import Quote
from stations.models import Occupancy
from stations.money import tax_within, written
from stations.terms import ZERO, Flow, Line, Terms, total


def as_json(line: Line) -> dict[str, str]:
    return {"code": line.code, "quantity": str(line.quantity), "unit": line.unit, "amount": str(line.amount)}


def itemise(quote: Quote, reserved_since: datetime | None, now: datetime) -> list[Line]:
    arrival = now + timedelta(seconds=quote.travel_s)
    charged_at = arrival + timedelta(seconds=min(quote.charge_s, quote.stay_s))
    return quote.terms.bill(
        reserved_at=reserved_since or now,
        parked_at=arrival,
        left_at=arrival + timedelta(seconds=quote.stay_s),
        flows=[Flow(arrival, charged_at, Decimal(str(quote.energy_kwh)))],
    )


def currency_of(hold: Hold) -> str:
    """Terms that were fixed by an earlier version do not name it."""
    request = hold.request
    return hold.terms.get("currency") or (request.statement or {}).get("currency") or request.region.currency


def terms_of(hold: Hold) -> Terms:
    return replace(Terms.from_json(hold.terms), currency=currency_of(hold))


def billable_until(hold: Hold, moment: datetime) -> datetime:
    """Where no device sees the car, a silent driver pays for the planned stay. An honest one pays no more."""
    if hold.space.occupancy == Occupancy.OCCUPIED or hold.parked_at is None:
        return moment
    return min(moment, hold.parked_at + timedelta(seconds=hold.stay_s))


def statement_for(hold: Hold, stay: Stay | None, time_basis: str, now: datetime) -> dict[str, Any]:
    """What the hold has cost so far.

    A basis is `measured` (by our clock or a device), `reported` (by the driver) or `estimated`.
    """
    terms = terms_of(hold)
    parked_at = stay.started_at if stay else now
    left_at = None
    billed_until = None
    kwh = ZERO
    flows = []
    estimated = False
    if stay:
        billed_until = stay.billed_until or stay.ended_at or billable_until(hold, now)
        left_at = max(stay.ended_at or now, billed_until)
        estimated = stay.metered_kwh is None
        if stay.metered_kwh is None:
            kwh = energy.estimate_kwh(hold, max(0, (billed_until - parked_at).total_seconds()))
        else:
            kwh = stay.metered_kwh
        flows = energy.flows(hold, stay, kwh, billed_until if estimated else left_at)
    lines = terms.bill(
        reserved_at=min(hold.request.reserved_since or parked_at, parked_at),
        parked_at=parked_at,
        left_at=billed_until,
        flows=flows,
        overstay_from=stay.overstay_at if stay else None,
        earlier_overstays=[
            (datetime.fromisoformat(start), datetime.fromisoformat(end))
            for start, end in (stay.earlier_overstays if stay else ())
        ],
    )
    if terms.operator_bills:
        lines = []
    basis = {"energy": "estimated" if estimated else "measured", "time": time_basis, "overstay": time_basis}
    statement = {
        "station": hold.space.station.name,
        "space": hold.space.label,
        "started_at": parked_at.isoformat() if stay else None,
        "ended_at": left_at.isoformat() if left_at else None,
        "duration_s": round((left_at - parked_at).total_seconds()) if left_at else 0,
        "time_basis": time_basis,
        "energy_kwh": float(kwh),
        "energy_basis": basis["energy"],
        "lines": [as_json(line) | {"basis": basis.get(line.code, "measured")} for line in lines],
        "total": written(total(lines), terms.currency),
        "tax": written(terms.tax_in(lines), terms.currency),
        "tax_percent": f"{terms.tax_percent.normalize():f}",
        "currency": terms.currency,
        "corrections": [],
        **({"pay_operator": True} if stay and pays_operator(hold) else {}),
    }
    return with_operator_bills(statement, hold)


def pays_operator(hold: Hold) -> bool:
    """The driver pays at the charger. Where we start the charge through its operator, we pass its bill on instead."""
    return (
        "operator_bills" in hold.terms
        and not hold.space.operator_starts
        and str(hold.pk) not in hold.request.operator_bills
    )


def shown(stored: Any) -> dict[str, Any]:
    """A stored statement. Those from before there was tax lack some keys."""
    return {"tax": written(ZERO, stored["currency"]), "tax_percent": "0", "corrections": []} | stored


def with_total(statement: dict[str, Any], new_total: Decimal) -> dict[str, Any]:
    """The statement with one more line, which brings it to this total. A line of added tax follows the total."""
    currency = statement["currency"]
    tax = tax_within(new_total, Decimal(statement["tax_percent"]), currency)
    items = [line for line in statement["lines"] if line["code"] != "tax"]
    added = [line | {"amount": str(tax)} for line in statement["lines"] if line["code"] == "tax"]
    difference = new_total - sum(Decimal(line["amount"]) for line in items + added)
    correction = {
        "code": "correction",
        "quantity": "1.00",
        "unit": "stay",
        "amount": written(difference, currency),
        "basis": "measured",
    }
    return statement | {
        "lines": [*items, correction, *added],
        "total": written(new_total, currency),
        "tax": str(tax),
    }
