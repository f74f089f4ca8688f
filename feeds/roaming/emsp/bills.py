"""What a partner charges for one hold: its CDRs, and until they come, the running cost of its sessions."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from reservations.operator_bills import OperatorBill
from stations.money import rounded
from stations.terms import ZERO

Fields = dict[str, Any]

# The line of our statement that each part of a CDR goes on.
PARTS = {
    "total_reservation_cost": "reservation",
    "total_fixed_cost": "start",
    "total_energy_cost": "energy",
    "total_time_cost": "time",
    "total_parking_cost": "time",
}


class OtherCurrency(Exception):
    pass


def gross(record: Fields, part: str) -> Decimal:
    """OCPI lets a price leave out its amount with tax. A CDR's tariffs may then give the rate."""
    price = record[part]
    if "incl_vat" in price:
        return price["incl_vat"]
    rates = record.get("tax_rates", ())
    return price["excl_vat"] * (1 + (min(rates) if len(rates) == 1 else ZERO) / 100)


def _is_for(cdr: Fields, session: Fields) -> bool:
    """One that names no session may be for a reservation that ran out before this session began."""
    if cdr["session_id"]:
        return cdr["session_id"].upper() == session["id"].upper()
    return session["start_date_time"] <= cdr["end_date_time"]


def bill_from(sessions: Sequence[Fields], cdrs: Sequence[Fields], currency: str) -> OperatorBill | None:
    """None while there is nothing to tell."""
    credited = {cdr["credit_reference_id"].upper() for cdr in cdrs if cdr["credit"]}
    standing = [cdr for cdr in cdrs if not cdr["credit"] and cdr["id"].upper() not in credited]
    running = [
        session
        for session in sessions
        if session["status"] in ("ACTIVE", "COMPLETED") and not any(_is_for(cdr, session) for cdr in cdrs)
    ]
    if not (cdrs or running or any(session["status"] == "INVALID" for session in sessions)):
        return None
    priced = [one for one in (*standing, *running) if "total_cost" in one]
    for one in priced:
        if one["currency"].upper() != currency:
            raise OtherCurrency(f"The partner charges in {one['currency']}, and the region in {currency}.")
    total = max(rounded(sum((gross(one, "total_cost") for one in priced), ZERO), currency), ZERO)
    net = rounded(sum((one["total_cost"]["excl_vat"] for one in priced), ZERO), currency)
    amounts: dict[str, Decimal] = {}
    for cdr in standing:
        for part in PARTS.keys() & cdr.keys():
            amounts[PARTS[part]] = amounts.get(PARTS[part], ZERO) + gross(cdr, part)
    amounts = {code: rounded(amounts[code], currency) for code in PARTS.values() if code in amounts}
    # Only the total is binding, and a partner need not itemise it.
    amounts["operator"] = total - sum(amounts.values())
    energy = sum((cdr["total_energy"] for cdr in standing), ZERO) + sum((one["kwh"] for one in running), ZERO)
    rates = {rate for cdr in standing for rate in cdr["tax_rates"]}
    return OperatorBill(
        amounts={code: str(amount) for code, amount in amounts.items() if amount},
        tax=str(min(max(total - net, ZERO), total)),
        tax_percent=f"{rates.pop().normalize():f}" if len(rates) == 1 else "",
        energy_kwh=float(round(max(energy, ZERO), 3)),
        final=not running,
    )
