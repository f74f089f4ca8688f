"""What a receipt says, in the reader's language."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.utils.formats import number_format
from django.utils.translation import gettext as _

from reservations.models import Request, Statement
from reservations.signals import describing_payment
from stations.money import written


class Row(NamedTuple):
    label: str
    detail: str
    amount: str
    is_sum: bool = False


class Section(NamedTuple):
    title: str
    rows: list[Row]


class Receipt(NamedTuple):
    title: str
    issued_at: datetime
    operator: list[str]
    facts: list[tuple[str, str]]
    sections: list[Section]
    notes: list[str]


def receipt_for(request: Request, entries: list[Statement], *, for_driver: bool) -> Receipt:
    """The statement as it was issued, then each correction, then their sum."""
    issued, *corrections = entries
    zone = request.region.zone
    sections = [Section("", items)] if (items := list(_items(issued))) else []
    sections.append(Section("", _sums([issued], _("Total"))))
    sections += [_correction(entry, issued, zone) for entry in corrections]
    if corrections:
        sections.append(Section("", _sums(entries, _("Total after corrections"))))
    return Receipt(
        title=_("Receipt {number}").format(number=issued.number),
        issued_at=entries[-1].issued_at,
        operator=_operator(issued, request),
        facts=[*_facts(issued, zone), *(_customer(request) if for_driver else ())],
        sections=sections,
        notes=[str(note) for _receiver, note in describing_payment.send(None, request=request) if note],
    )


def _operator(issued: Statement, request: Request) -> list[str]:
    """Today's details stand in where the region had given none."""
    operator = issued.operator or request.region.operator
    lines = [operator.get("name", request.region.name), *operator.get("address", "").splitlines()]
    if "tax_id" in operator:
        lines.append(_("Tax number {number}").format(number=operator["tax_id"]))
    return lines


def _facts(issued: Statement, zone: ZoneInfo) -> Iterator[tuple[str, str]]:
    content = issued.content
    yield _("Issued"), _time(issued.issued_at, zone)
    yield _("Station"), content["station"]
    yield _("Space"), content["space"]
    if content["started_at"]:
        yield _("Arrived"), _time(datetime.fromisoformat(content["started_at"]), zone)
        yield _("Departed"), _time(datetime.fromisoformat(content["ended_at"]), zone)
    yield _("Request"), str(issued.request_id)


def _customer(request: Request) -> Iterator[tuple[str, str]]:
    if request.driver:
        yield _("Account"), request.driver.email
    if request.vehicle:
        yield _("Vehicle"), request.vehicle.plate


def _items(issued: Statement) -> Iterator[Row]:
    names = {
        "reservation": _("Reservation"),
        "start": _("Start fee"),
        "energy": _("Energy"),
        "time": _("Time parked"),
        "overstay": _("Overstay"),
        "operator": _("Operator's charges"),
    }
    bases = {"estimated": _("estimated"), "reported": _("as you reported")}
    for line in issued.content["lines"]:
        if line["code"] != "tax":
            quantity = "" if line["unit"] == "stay" else f"{_number(line['quantity'])} {line['unit']}"
            detail = ", ".join(filter(None, [quantity, bases.get(line["basis"])]))
            yield Row(names.get(line["code"], line["code"]), detail, _amount(Decimal(line["amount"]), issued))


def _sums(entries: list[Statement], label: str) -> list[Row]:
    # Another operator's tax rate is known only once their bill has come.
    last = entries[-1]
    total = sum((entry.total for entry in entries), Decimal(0))
    tax = sum((entry.tax for entry in entries), Decimal(0))
    return [
        Row(_("Before tax"), "", _amount(total - tax, last)),
        Row(_("Tax"), f"{_number(f'{last.tax_percent.normalize():f}')}%", _amount(tax, last)),
        Row(label, "", _amount(total, last), is_sum=True),
    ]


def _correction(entry: Statement, issued: Statement, zone: ZoneInfo) -> Section:
    title = _("Correction {number} of receipt {receipt}, {time}").format(
        number=entry.number, receipt=issued.number, time=_time(entry.issued_at, zone)
    )
    reason = entry.reason
    if entry.kind == Statement.Kind.METER:
        reason = _("The meter read {kwh} kWh").format(kwh=_number(f"{entry.content['energy_kwh']:.2f}"))
    elif entry.kind == Statement.Kind.STAYED_ON:
        left_at = datetime.fromisoformat(entry.content["ended_at"])
        reason = _("The car stayed until {time}").format(time=_time(left_at, zone))
    elif entry.kind == Statement.Kind.OPERATOR:
        reason = _("The operator's bill")
    rows = [Row(reason, "", _amount(entry.total, entry))]
    if entry.tax:
        rows.append(Row(_("Of which tax"), "", _amount(entry.tax, entry)))
    return Section(title, rows)


def _number(text: str) -> str:
    return number_format(Decimal(text))


def _amount(amount: Decimal, entry: Statement) -> str:
    return f"{_number(written(amount, entry.currency))} {entry.currency}"


def _time(moment: datetime, zone: ZoneInfo) -> str:
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M %Z}"
