"""The one way to read a charger's payload: each field by itself, whatever is wrong with the others. No Django."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

# A time outside these years comes from a clock that has not been set.
YEARS = range(2010, 2200)


class Fields:
    """Names and words match in any case. A field that is missing or cannot be read is None, or empty."""

    def __init__(self, payload: object) -> None:
        items = payload.items() if isinstance(payload, dict) else ()
        self._values: dict[str, object] = {name.strip().lower(): value for name, value in items}

    def has(self, name: str) -> bool:
        return self._values.get(name.lower()) is not None

    def text(self, name: str) -> str:
        value = self._values.get(name.lower())
        return str(value).strip() if isinstance(value, str | int | float) else ""

    def word(self, name: str, choices: Iterable[str]) -> str:
        """The choice that it is, in our spelling."""
        given = self.text(name).lower()
        return next((choice for choice in choices if choice.lower() == given), "")

    def flag(self, name: str) -> bool:
        return self.text(name).lower() in ("true", "1")

    def number(self, name: str) -> float | None:
        try:
            number = float(self.text(name))
        except ValueError:
            return None
        return number if math.isfinite(number) else None

    def whole(self, name: str) -> int | None:
        number = self.number(name)
        return int(number) if number is not None and number.is_integer() and abs(number) < 2**31 else None

    def time(self, name: str) -> datetime | None:
        """Without a zone, it is taken as UTC."""
        try:
            moment = datetime.fromisoformat(self.text(name).upper())
        except ValueError:
            return None
        if moment.year not in YEARS:
            return None
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)

    def child(self, name: str) -> "Fields":
        return Fields(self._values.get(name.lower()))

    def children(self, name: str) -> list["Fields"]:
        """A lone object counts as a list of one."""
        value = self._values.get(name.lower())
        values = value if isinstance(value, list) else [value]
        return [Fields(each) for each in values if isinstance(each, dict)]
