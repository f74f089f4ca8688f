"""Values as staff read them. A time is on the wall clock of its region."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.contrib import admin
from django.contrib.humanize.templatetags.humanize import intcomma
from django.utils.translation import gettext, ngettext_lazy
from django.utils.translation import gettext_lazy as _

from core.errors import Refusal
from stations.equipment import CONNECTORS
from stations.models import Region
from stations.money import written

METRES_PER_MILE = 1609.344
METRES_PER_FOOT = 0.3048
ITEMS = {
    "reservation": _("Reservation"),
    "start": _("Start fee"),
    "energy": _("Energy"),
    "time": _("Time parked"),
    "overstay": _("Overstay"),
    "operator": _("Operator's charges"),
    "correction": _("Correction"),
    "tax": _("Tax"),
}
COUNTS = {
    "account": ngettext_lazy("{count} account", "{count} accounts"),
    "booking": ngettext_lazy("{count} booking", "{count} bookings"),
    "closure": ngettext_lazy("{count} closure", "{count} closures"),
    "confirmed account": ngettext_lazy("{count} confirmed account", "{count} confirmed accounts"),
    "incident": ngettext_lazy("{count} incident", "{count} incidents"),
    "invitation": ngettext_lazy("{count} invitation", "{count} invitations"),
    "member": ngettext_lazy("{count} member", "{count} members"),
    "other space": ngettext_lazy("{count} other space", "{count} other spaces"),
    "request": ngettext_lazy("{count} request", "{count} requests"),
    "reservation": ngettext_lazy("{count} reservation", "{count} reservations"),
    "space": ngettext_lazy("{count} space", "{count} spaces"),
    "statement": ngettext_lazy("{count} statement", "{count} statements"),
    "stay": ngettext_lazy("{count} stay", "{count} stays"),
}


def local(moment: datetime | None, region: Region) -> str:
    return f"{moment.astimezone(region.zone):%Y-%m-%d %H:%M:%S %Z}" if moment else "-"


def time_column(field: str, label: Any) -> Any:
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
    return [line | {"label": str(ITEMS.get(line["code"], line["code"]))} for line in lines]


def plugs(connectors: Iterable[str]) -> str:
    return ", ".join(gettext(CONNECTORS.get(code, code)) for code in connectors) or gettext("Unknown")


def refused(refusal: Refusal) -> str:
    """A refusal is worded in English, for the API. One that names a value has no translation."""
    return gettext(refusal.message)


def counted(number: int, noun: str) -> str:
    return (COUNTS[noun] % number).format(count=intcomma(number))
