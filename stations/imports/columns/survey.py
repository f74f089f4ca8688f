"""Giving the columns of an unknown list their fields.

A heading that we know stands unless its values contradict it. Any other column needs values that bear it
out: alone where they are unmistakable (plug names, "22 kW"), and otherwise with a hint in the heading.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from stations.imports.columns import contents, hints
from stations.imports.columns.sample import Column
from stations.imports.plugs import heading_names_a_plug, supply_in
from stations.imports.rows import Layout

Test = Callable[[Column], object]


def where(hint: re.Pattern[str] | None, *tests: Test, unless: re.Pattern[str] | None = None) -> Test:
    """The heading has the hint and not the other, and the values pass every test."""

    def passes(column: Column) -> bool:
        if (hint and not column.hints(hint)) or (unless and column.hints(unless)):
            return False
        return all(test(column) for test in tests)

    return passes


def may_count(column: Column) -> bool:
    return contents.counts(column) and 2 * sum(map(bool, column.numbers)) > len(column.numbers)


def _is_plural(column: Column) -> bool:
    """Above 1, 2, 1, 2 the heading "Connector" numbers them, and "Connectors" counts them."""
    return column.hints(hints.HOW_MANY) or column.hints(hints.PLURAL)


def _counts_a_kind(column: Column) -> bool:
    """A column for one plug, current or power, such as "CHAdeMO", "DC chargers" or "22 kW points"."""
    if heading_names_a_plug(column.heading):
        return contents.counts(column) or contents.flags(column)
    supply = supply_in(column.words)
    power = re.search(r"\d kw", column.words)
    if column.words.startswith(("is ", "has ")) or (
        column.hints(hints.NO_COUNT) and not (power or supply.level)
    ):
        return False
    return bool(supply.current or power or column.hints(hints.SPEED)) and contents.counts(column)


def _gives_power(column: Column) -> bool:
    in_kw = column.hints(hints.KW) and contents.powers(column)
    return in_kw or contents.usual_powers(column) or contents.powers_with_unit(column)


def _is_a_power(column: Column) -> bool:
    is_capacity = column.hints(hints.POWER) and contents.usual_powers(column) and not contents.counts(column)
    return is_capacity or contents.powers_with_unit(column)


# What the values under a known heading must be like.
PLAUSIBLE: dict[str, Test] = {
    "connector": lambda column: contents.plug_names(column) or where(hints.PLUG, contents.prose)(column),
    "spaces": lambda column: not _is_a_power(column),
    "kw": contents.powers,
    "name": lambda column: not contents.placeholders(column),
    "address": lambda column: not contents.links(column),
    "town": lambda column: not column.is_numeric,
    # In Spanish, Portuguese and Italian, the word for a status is also that for a federal state.
    "status": lambda column: column.key not in ("estado", "stato") or contents.status_words(column),
}

COUNTING = [where(noun, may_count, _is_plural, unless=hints.NO_COUNT) for noun in hints.COUNTED]

# In order: a field that is still without a column takes the fullest that passes.
SEARCHES: list[tuple[str, Test]] = [
    *(("spaces", test) for test in COUNTING),
    ("kw", where(None, contents.powers_with_unit, unless=hints.NAME[0])),
    ("current", where(None, contents.supplies, unless=hints.NO_SUPPLY)),
    ("access", where(hints.ACCESS, contents.prose, contents.access_words)),
    ("access", where(hints.PUBLIC, contents.flags)),
    ("status", where(hints.STATUS, contents.status_words)),
    ("status", where(hints.WORKING, contents.flags)),
    ("vehicles", where(hints.VEHICLES, contents.other_vehicles)),
    ("vehicles", where(None, contents.other_vehicles, contents.cars, contents.few_kinds, contents.prose)),
    ("hours", where(hints.HOURS, contents.opening_hours)),
    ("address", where(hints.ADDRESS[0], contents.prose, contents.house_numbers, unless=hints.NO_ADDRESS)),
    ("address", where(hints.ADDRESS[0], contents.prose, unless=hints.NO_ADDRESS)),
    ("name", where(hints.NAME[0], contents.varied_prose, unless=hints.NO_NAME)),
    ("name", where(hints.NAME[1], contents.varied_prose, unless=hints.NO_NAME)),
    ("address", contents.house_numbers),
    ("address", where(hints.ADDRESS[1], contents.prose, unless=hints.NO_ADDRESS)),
    ("address", contents.streets),
    ("name", where(hints.NAME[2], contents.varied_prose, contents.short, unless=hints.NO_NAME)),
    ("town", where(hints.TOWN, contents.prose)),
    ("postcode", where(hints.POSTCODE, contents.postcodes)),
    ("point_id", contents.evse_ids),
    ("serial", where(hints.SERIAL, contents.unique)),
]


def survey(layout: Layout, columns: list[Column]) -> None:
    found = _Survey(layout, columns)
    found.drop_implausible()
    found.find_plugs()
    found.prefer_charge_points()
    found.find_power()
    for name, test in SEARCHES:
        found.fill(name, test)
    if found.lacks("address"):
        found.fill("name", where(None, contents.names, unless=hints.NO_NAME))
    found.find_restrictions()


@dataclass
class _Survey:
    layout: Layout
    columns: list[Column]

    def of(self, name: str) -> list[Column]:
        return [column for column in self.columns if column.key in self.layout.keys.get(name, ())]

    def free(self, test: Test) -> list[Column]:
        used = {key for keys in self.layout.keys.values() for key in keys}
        return [column for column in self.columns if column.key not in used and column.cells and test(column)]

    def lacks(self, name: str) -> bool:
        return name not in self.layout.chosen and not any(column.texts for column in self.of(name))

    def add(self, name: str, columns: Iterable[Column], first: bool = False) -> None:
        if name not in self.layout.chosen and (keys := [column.key for column in columns]):
            known = self.layout.keys.get(name, [])
            self.layout.keys[name] = list(
                dict.fromkeys(keys + known if first or self.lacks(name) else known + keys)
            )

    def fill(self, name: str, test: Test) -> None:
        if self.lacks(name) and (passing := self.free(test)):
            self.add(name, [max(passing, key=lambda column: round(column.filled, 1))])

    def drop_implausible(self) -> None:
        lists = [column for column in self.columns if contents.equipment(column)]
        for name, plausible in PLAUSIBLE.items():
            if name in self.layout.keys and name not in self.layout.chosen:
                wrong = {c.key for c in self.of(name) if c in lists or (c.texts and not plausible(c))}
                self.layout.keys[name] = [key for key in self.layout.keys[name] if key not in wrong]
        if "connector" not in self.layout.chosen:
            self.add("equipment", lists[:1])

    def find_plugs(self) -> None:
        if "connector" in self.layout.chosen:
            return
        self.add("kinds", self.free(_counts_a_kind))
        self.add("connector", self.free(where(hints.PLUG, contents.plug_names)))
        if self.lacks("connector"):
            self.add("description", self.free(where(None, contents.plug_names, unless=hints.NAME[0]))[:4])

    def prefer_charge_points(self) -> None:
        """They are a better count than chargers, sockets or stations, whichever heading we know."""
        counts_points = COUNTING[0]
        others = self.free(where(hints.HOW_MANY, counts_points, lambda column: column.filled > 0.5))
        self.add("spaces", [*filter(counts_points, self.of("spaces")), *others][:1], first=True)

    def find_power(self) -> None:
        if self.lacks("kw"):
            self.add("kw", self.free(where(hints.POWER, _gives_power, unless=hints.NO_POWER)))
        if self.lacks("kw") and self.lacks("connector") and not self.of("description"):
            self.add(
                "description", self.free(where(None, contents.powers_with_unit, unless=hints.NAME[0]))[:1]
            )

    def find_restrictions(self) -> None:
        times = self.free(where(hints.OPENING, contents.times_of_day))
        if self.lacks("hours") and len(times) == 2:
            self.add("opens", times[:1])
            self.add("closes", times[1:])
        if "access" not in self.layout.chosen:
            self.add("restriction", filter(contents.restrictions, self.columns))
