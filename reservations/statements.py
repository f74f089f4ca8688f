"""Quotes and statements as they are stored and shown."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from reservations.models import Hold, Stay
from reservations.options import Quote
from stations.money import tax_within, written
from stations.terms import ZERO, Line, Terms, total


def as_json(line: Line) -> dict[str, str]:
    return {"code": line.code, "quantity": str(line.quantity), "unit": line.unit, "amount": str(line.amount)}


def itemise(quote: Quote, reserved_since: datetime | None, now: datetime) -> list[Line]:
    arrival = now + timedelta(seconds=quote.travel_s)
    return quote.terms.bill(
        reserved_at=reserved_since or now,
        parked_at=arrival,
        left_at=arrival + timedelta(seconds=quote.stay_s),
        energy_kwh=Decimal(str(quote.energy_kwh)),
    )


def statement_for(hold: Hold, stay: Stay | None, time_basis: str, now: datetime) -> dict[str, Any]:
    """What the hold has cost so far.

    A basis is `measured` (by our clock or a device), `reported` (by the driver) or `estimated`.
    """
    request = hold.request
    space = hold.space
    parked_at, left_at = (stay.started_at, stay.ended_at or now) if stay else (now, None)
    duration_s = (left_at - parked_at).total_seconds() if left_at else 0.0
    energy = ZERO
    energy_basis = "measured"
    if stay and stay.metered_kwh is not None:
        energy = stay.metered_kwh
    elif stay:
        most_kwh = hold.power_kw * duration_s / 3600
        energy = Decimal(str(round(min(hold.energy_kwh, most_kwh), 3)))
        energy_basis = "estimated"
    lines = Terms.from_json(hold.terms).bill(
        reserved_at=min(request.reserved_since or parked_at, parked_at),
        parked_at=parked_at,
        left_at=left_at,
        energy_kwh=energy,
        overstay_from=stay.overstay_at if stay else None,
        earlier_overstays=[
            (datetime.fromisoformat(start), datetime.fromisoformat(end))
            for start, end in (stay.earlier_overstays if stay else ())
        ],
    )
    basis = {"energy": energy_basis, "time": time_basis, "overstay": time_basis}
    return {
        "station": space.station.name,
        "space": space.label,
        "started_at": parked_at.isoformat() if stay else None,
        "ended_at": left_at.isoformat() if left_at else None,
        "duration_s": round(duration_s),
        "time_basis": time_basis,
        "energy_kwh": float(energy),
        "energy_basis": energy_basis,
        "lines": [as_json(line) | {"basis": basis.get(line.code, "measured")} for line in lines],
        "total": str(total(lines)),
        "tax": written(ZERO, request.region.currency),
        "tax_percent": "0",
        "currency": request.region.currency,
        "corrections": [],
    }


def shown(stored: Any) -> dict[str, Any]:
    """A stored statement. Those from before there was tax lack some keys."""
    return {"tax": written(ZERO, stored["currency"]), "tax_percent": "0", "corrections": []} | stored


def with_total(statement: dict[str, Any], new_total: Decimal) -> dict[str, Any]:
    """The statement with one more line, which brings it to this total."""
    currency = statement["currency"]
    difference = written(new_total - Decimal(statement["total"]), currency)
    line = {
        "code": "correction",
        "quantity": "1.00",
        "unit": "stay",
        "amount": difference,
        "basis": "reported",
    }
    return statement | {
        "lines": [*statement["lines"], line],
        "total": written(new_total, currency),
        "tax": str(tax_within(new_total, Decimal(statement["tax_percent"]), currency)),
    }
