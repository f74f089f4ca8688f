"""Values as staff read them. A time is on the wall clock of its region."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.contrib import admin

from stations.equipment import CONNECTORS
from stations.models import Region
from stations.money import written

METRES_PER_MILE = 1609.344
METRES_PER_FOOT = 0.3048
ITEMS = {
    "reservation": "Reservation",
    "start": "Start fee",
    "energy": "Energy",
    "time": "Time parked",
    "overstay": "Overstay",
    "operator": "Operator's charges",
    "correction": "Correction",
    "tax": "Tax",
}


def local(moment: datetime | None, region: Region) -> str:
    return f"{moment.astimezone(region.zone):%Y-%m-%d %H:%M:%S %Z}" if moment else "-"


def time_column(field: str, label: str) -> Any:
    """A column or read-only field of a model that has a `region`."""

    @admin.display(description=label)
    def show(self: Any, row: Any) -> str:
        return local(getattr(row, field), row.region)

    return show


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    parts = [(hours, "h"), (minutes, "min"), (0 if hours else rest, "s")]
    return " ".join(f"{amount} {unit}" for amount, unit in parts if amount) or "0 s"


def distance(metres: float, region: Region) -> str:
    if region.units == Region.Units.IMPERIAL:
        return f"{metres / METRES_PER_FOOT:.0f} ft" if metres < 300 else f"{metres / METRES_PER_MILE:.1f} mi"
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:.1f} km"


def amount(value: Decimal, currency: str) -> str:
    return f"{written(value, currency)} {currency}"


def labelled(lines: Iterable[dict[str, str]]) -> list[dict[str, str]]:
    """A statement's lines, each with its `label`."""
    return [line | {"label": ITEMS.get(line["code"], line["code"])} for line in lines]


def plugs(connectors: Iterable[str]) -> str:
    return ", ".join(CONNECTORS.get(code, code) for code in connectors) or "Unknown"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
