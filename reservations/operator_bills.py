"""What other operators charge for the spaces that we reserve with them. It is passed on as they bill it."""

from decimal import Decimal
from typing import Any, TypedDict

from reservations.models import Hold
from stations.money import written

ORDER = ["reservation", "start", "energy", "time", "operator"]


class OperatorBill(TypedDict):
    amounts: dict[str, str]
    """By the code of a statement's line, with tax."""
    tax: str
    tax_percent: str
    """Empty if the operator names no rate, or several."""
    energy_kwh: float
    final: bool
    """False while it is only the running cost of a session."""


def with_operator_bills(statement: dict[str, Any], hold: Hold) -> dict[str, Any]:
    """Those of the request's earlier holds count too, since an operator may charge for a reservation that was left."""
    bills: dict[str, OperatorBill] = hold.request.operator_bills
    if not bills:
        return statement
    statement = statement.copy()
    if (own := bills.get(str(hold.pk))) and statement["started_at"]:
        statement["energy_kwh"] = own["energy_kwh"]
        statement["energy_basis"] = "measured"
    lines = [
        _line(code, amount, bill)
        for _, bill in sorted(bills.items(), key=lambda item: int(item[0]))
        for code, amount in sorted(bill["amounts"].items(), key=lambda item: ORDER.index(item[0]))
    ]
    currency = statement["currency"]
    total = sum((Decimal(line["amount"]) for line in lines), Decimal(statement["total"]))
    tax = sum((Decimal(bill["tax"]) for bill in bills.values()), Decimal(statement["tax"]))
    rates = {bill["tax_percent"] for bill in bills.values() if bill["amounts"]}
    if statement["lines"]:
        rates.add(statement["tax_percent"])
    if len(rates) == 1 and all(rates):
        statement["tax_percent"] = rates.pop()
    elif total > tax:
        # The average, since a correction by staff takes its share of tax from this.
        statement["tax_percent"] = f"{round(100 * tax / (total - tax), 1).normalize():f}"
    return statement | {
        "lines": [*statement["lines"], *lines],
        "total": written(total, currency),
        "tax": written(tax, currency),
    }


def _line(code: str, amount: str, bill: OperatorBill) -> dict[str, str]:
    quantity, unit = (bill["energy_kwh"], "kWh") if code == "energy" else (1, "stay")
    basis = "measured" if bill["final"] else "estimated"
    return {"code": code, "quantity": f"{quantity:.2f}", "unit": unit, "amount": amount, "basis": basis}
