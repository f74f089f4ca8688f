"""Giving the columns of an unknown list their fields.

A heading that we know stands unless its values contradict it. Any other column needs values that bear it
out: alone where they are unmistakable (plug names, "22 kW"), and otherwise with a hint in the heading.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from stations.imports import values
from stations.imports.availability import FOR_SOME_ONLY, OTHER_VEHICLES
from stations.imports.columns import contents, hints
from stations.imports.columns.sample import Column
from stations.imports.plugs import heading_names_a_plug, supply_in
from stations.imports.rows import Layout

NO_REAL_NAME = re.compile(r"(kml|placemark|point|feature)[_ ]?\d+|true|false", re.IGNORECASE)

Test = Callable[[Column], object]

# What the values under a known heading must be like.
PLAUSIBLE: dict[str, Test] = {
    "connector": lambda column: (
        contents.plug_names(column) or (contents.prose(column) and column.hints(hints.PLUG))
    ),
    "spaces": lambda column: not (contents.powers_with_unit(column) or _is_capacity_in_kw(column)),
    "kw": contents.powers,
    "name": lambda column: column.share(NO_REAL_NAME.fullmatch) < 0.9,
    # In Spanish, Portuguese and Italian, the word for a status is also that for a federal state.
    "status": lambda column: column.key not in ("estado", "stato") or contents.status_words(column),
    "address": lambda column: column.share(lambda line: line.startswith("http")) < 0.5,
    "town": lambda column: not column.is_numeric,
}


def survey(layout: Layout, columns: list[Column]) -> None:
    found = _Survey(layout, columns)
    found.drop_implausible()
    found.equipment()
    found.counts()
    found.power()
    found.rules()
    found.place()
    found.ids()


def _is_capacity_in_kw(column: Column) -> bool:
    return column.hints(hints.POWER) and contents.usual_powers(column) and not contents.counts(column)


@dataclass
class _Survey:
    layout: Layout
    columns: list[Column]

    def free(self, test: Test) -> list[Column]:
        used = {key for keys in self.layout.keys.values() for key in keys}
        return [column for column in self.columns if column.key not in used and column.cells and test(column)]

    def lacks(self, name: str) -> bool:
        keys = self.layout.keys.get(name, ())
        return name not in self.layout.chosen and not any(c.texts for c in self.columns if c.key in keys)

    def add(self, name: str, columns: Iterable[Column]) -> None:
        if name not in self.layout.chosen and (keys := [column.key for column in columns]):
            self.layout.keys[name] = (
                [*keys, *self.layout.keys.get(name, ())]
                if self.lacks(name)
                else [*self.layout.keys[name], *keys]
            )

    def fill(self, name: str, *tests: Test) -> None:
        """With the fullest column that passes the first test that any does."""
        for test in tests:
            if self.lacks(name) and (passing := self.free(test)):
                self.add(name, [max(passing, key=lambda column: round(column.filled, 1))])

    def drop_implausible(self) -> None:
        lists = [column for column in self.columns if contents.equipment(column)]
        for name, plausible in PLAUSIBLE.items():
            if name in self.layout.keys and name not in self.layout.chosen:
                known = [column for column in self.columns if column.key in self.layout.keys[name]]
                wrong = {c.key for c in known if c in lists or (c.texts and not plausible(c))}
                self.layout.keys[name] = [key for key in self.layout.keys[name] if key not in wrong]
        if "connector" not in self.layout.chosen:
            self.add("equipment", lists[:1])

    def equipment(self) -> None:
        if "connector" in self.layout.chosen or self.layout.has("equipment"):
            return
        self.add("connector", self.free(lambda c: c.hints(hints.PLUG) and contents.plug_names(c)))
        self.add("kinds", self.free(_counts_a_kind))
        if self.lacks("connector"):
            self.add(
                "description", self.free(lambda c: not c.hints(hints.NAME[0]) and contents.plug_names(c))[:4]
            )

    def counts(self) -> None:
        def counting(noun: re.Pattern[str]) -> Test:
            return lambda column: column.hints(noun) and may_count(column) and _is_plural(column)

        if "spaces" in self.layout.chosen:
            return
        # Charge points are a better count than chargers, sockets or stations, whichever heading we know.
        known = [column for column in self.columns if column.key in self.layout.keys.get("spaces", ())]
        best = counting(hints.COUNTED[0])
        better = [
            *filter(best, known),
            *self.free(lambda c: best(c) and c.hints(hints.HOW_MANY) and c.filled > 0.5),
        ]
        if better and known:
            self.layout.keys["spaces"] = list(dict.fromkeys(column.key for column in (better[0], *known)))
        self.fill("spaces", *map(counting, hints.COUNTED))

    def power(self) -> None:
        def hinted(column: Column) -> bool:
            return column.hints(hints.POWER) and not column.hints(hints.NO_POWER)

        def in_kw(column: Column) -> bool:
            return bool(re.search(r"\bkw\b", column.words)) and contents.powers(column)

        if self.lacks("kw"):
            tests = (contents.usual_powers, contents.powers_with_unit, in_kw)
            self.add("kw", self.free(lambda column: hinted(column) and any(test(column) for test in tests)))
        if self.lacks("kw") and self.lacks("connector") and not self.layout.has("description"):
            self.add(
                "description",
                self.free(lambda c: not c.hints(hints.NAME[0]) and contents.powers_with_unit(c))[:1],
            )
        self.fill("kw", lambda column: not column.hints(hints.NAME[0]) and contents.powers_with_unit(column))
        self.fill("current", lambda column: not column.hints(hints.NAME[0]) and contents.supplies(column))

    def rules(self) -> None:
        def restricts(column: Column) -> bool:
            return column.share(lambda line: FOR_SOME_ONLY.search(values.words(line))) > 0

        self.fill(
            "access", lambda c: c.hints(hints.ACCESS) and contents.prose(c) and contents.access_words(c)
        )
        self.fill(
            "access", lambda c: c.hints(hints.PUBLIC) and c.share(lambda v: values.flag(v) is not None) > 0.9
        )
        self.fill("status", lambda column: column.hints(hints.STATUS) and contents.status_words(column))
        self.fill(
            "vehicles",
            lambda c: c.hints(hints.VEHICLES) and c.share(lambda v: OTHER_VEHICLES.search(values.words(v))),
        )
        self.fill("hours", lambda column: column.hints(hints.HOURS) and contents.opening_hours(column))
        times = self.free(
            lambda c: (c.hints(hints.HOURS) or c.hints(hints.OPEN)) and contents.times_of_day(c)
        )
        if self.lacks("hours") and len(times) == 2:
            self.add("opens", times[:1])
            self.add("closes", times[1:])
        if "access" not in self.layout.chosen:
            self.add("restriction", self.free(restricts))

    def place(self) -> None:
        def naming(hint: re.Pattern[str]) -> Test:
            return lambda c: (
                c.hints(hint)
                and not c.hints(hints.NO_NAME)
                and contents.prose(c)
                and c.variety > 0.15
                and c.filled > 0.3
            )

        def addressing(hint: re.Pattern[str]) -> Test:
            return lambda column: (
                column.hints(hint) and not column.hints(hints.NO_ADDRESS) and contents.prose(column)
            )

        def has_numbers(column: Column) -> bool:
            return contents.streets(column) and column.share(lambda line: re.search(r"\d", line)) > 0.5

        self.fill(
            "address",
            lambda c: addressing(hints.ADDRESS[0])(c) and has_numbers(c),
            addressing(hints.ADDRESS[0]),
        )
        self.fill("name", *map(naming, hints.NAME[:2]))
        self.fill("address", has_numbers, addressing(hints.ADDRESS[1]), contents.streets)
        self.fill(
            "name", lambda column: naming(hints.NAME[2])(column) and column.share(lambda v: len(v) < 70) > 0.8
        )
        self.fill("town", lambda column: column.hints(hints.TOWN) and contents.prose(column))
        self.fill(
            "postcode", lambda c: c.hints(hints.POSTCODE) and c.share(lambda line: len(line) < 11) > 0.9
        )
        if self.lacks("address"):
            self.fill("name", lambda column: not column.hints(hints.NO_NAME) and contents.names(column))

    def ids(self) -> None:
        self.fill("point_id", contents.evse_ids)
        self.fill(
            "serial",
            lambda c: c.hints(hints.SERIAL) and c.variety == 1 and c.filled > 0.9,
        )


def may_count(column: Column) -> bool:
    return not column.hints(hints.NO_COUNT) and contents.counts(column) and any(column.numbers)


def _is_plural(column: Column) -> bool:
    """ "Connector" above 1, 2, 1, 2 numbers them. "Connectors" or "No. of connectors" counts them."""
    return column.hints(hints.HOW_MANY) or bool(
        re.search(r"(s|en|punkte|tze|punti|posti|prese|ter|ser)\b", column.words)
    )


def _counts_a_kind(column: Column) -> bool:
    """A column for one plug, current or power, such as "CHAdeMO", "DC chargers" or "22 kW points"."""
    if heading_names_a_plug(column.heading):
        return contents.counts(column) or column.share(lambda line: values.flag(line) is not None) >= 0.8
    kind = supply_in(column.words).current or column.hints(hints.FAST) or column.hints(hints.SLOW)
    power = re.search(r"\d kw", column.words)
    about_more = column.hints(hints.NO_COUNT) and not power and not supply_in(column.words).level
    is_flag = column.words.startswith(("is ", "has "))
    return bool(kind or power) and not about_more and not is_flag and contents.counts(column)
