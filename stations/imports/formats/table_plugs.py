"""The plugs in a row of an unknown list: named in columns, counted in a column for each kind, or described."""

import re

from stations.equipment import MOST_AC_KW
from stations.geo import Point
from stations.imports import values
from stations.imports.descriptions import POWER, plugs_in
from stations.imports.plugs import Plug, Supply, connectors, heading_names_a_plug, supply_in
from stations.imports.rows import Row


def plugs_of(row: Row, point: Point, count: int | None) -> list[Plug]:
    named = _named(row, point, count)
    counted = _counted(row, point)
    if any(plug.connectors for plug in counted) or not named:
        plugs = counted or named
    elif len(counted) == 1 and counted[0].is_dc:
        # A rapid charger may have an AC lead too.
        plugs = [
            counted[0]._replace(
                connectors=tuple(sorted({name for plug in named for name in plug.connectors}))
            )
        ]
    elif counted:
        plugs = [_with_names(kind, named) for kind in counted]
    else:
        plugs = named
    return _with_power(row, plugs or [Plug(())])


def _named(row: Row, point: Point, count: int | None) -> list[Plug]:
    plugs: list[Plug] = []
    keys = [key for key in row.layout.keys.get("connector", ()) if values.text(row.cells.get(key))]
    for key in keys:
        found = plugs_in(values.text(row.cells[key]), point, row.note)
        # With a column for each port, and as many spaces, each space has one of them.
        quantity = 1 if len(keys) == count != 1 and re.search(r"\d", key) else None
        plugs += [p._replace(kw=p.kw or _own_power(row, key), quantity=p.quantity or quantity) for p in found]
    for key in row.layout.keys.get("description", ()):
        plugs += plugs_in(values.text(row.cells.get(key)), point, row.note, is_prose=True)
    if any(plug.quantity for plug in plugs):
        plugs = [plug._replace(quantity=plug.quantity or 1) for plug in plugs]
    return plugs


def _counted(row: Row, point: Point) -> list[Plug]:
    plugs = []
    for key in row.layout.keys.get("kinds", ()):
        cell = row.cells.get(key)
        amount = values.number(cell) or values.flag(cell)
        if amount and amount >= 1:
            heading = row.layout.headings[key].replace("_", " ")
            names = connectors(heading, point, row.note) if heading_names_a_plug(heading) else ()
            kw = (
                values.power(heading, row.note)
                if POWER.search(heading)
                else _own_power(row, re.sub(r"\d", "", key))
            )
            supply = supply_in(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
            plugs.append(Plug(names, kw, None if amount is True else int(amount), supply))
    return plugs


def _with_names(kind: Plug, named: list[Plug]) -> Plug:
    """Chargers counted by current get those of the row's plugs that carry it."""
    names = {name for plug in named for name in plug.connectors}
    fitting = {name for name in names if name == "nacs" or Plug((name,)).is_dc == kind.is_dc}
    return kind._replace(connectors=tuple(sorted(fitting if kind.supply.current or kind.kw else names)))


def _own_power(row: Row, key: str) -> float | None:
    """From the column that goes with this one, as "Plug 2 kW" does with "Plug 2"."""
    marks = _marks(key)
    partners = (other for other in row.layout.keys.get("kw", ()) if marks and _marks(other) == marks)
    return values.power(row.cells.get(next(partners, "")), row.note)


def _marks(key: str) -> list[str]:
    return re.findall(r"\d+|ccs|chademo|^[ad]c|[ad]c$", key)


def _with_power(row: Row, plugs: list[Plug]) -> list[Plug]:
    """A row's one power and current are those of its strongest plug."""
    stated = [values.text(row.cells.get(key)) for key in row.layout.keys.get("kw", ())]
    powers = list(filter(None, (values.power(line, row.note) for line in stated)))
    # Numbered columns are those of the several plugs. Of others, the first has the best heading.
    numbered = all(key[-1].isdigit() for key in row.layout.keys.get("kw", ()))
    kw = max(powers if numbered else powers[:1], default=None)
    level = row.text("current") or row.text("description")[:40]
    supply = supply_in(
        f"level {level[-1]}" if level[:1].isdigit() and level[-1] in "123" else " ".join([level, *stated])
    )
    if len(plugs) == 1 and not plugs[0].quantity and "x" in (line := next(filter(None, stated), "")):
        # As in "2 x 50 kW, 4 x 22 kW".
        groups = plugs_in(line, Point(0, 0), row.note, is_prose=True)
        if groups and all(group.quantity for group in groups):
            return [
                _with_names(group, plugs)
                if len(groups) > 1
                else group._replace(connectors=plugs[0].connectors)
                for group in groups
            ]
    mixed = any(plug.is_dc for plug in plugs) and (kw or 0) > MOST_AC_KW
    return [
        plug
        if mixed and not plug.is_dc
        else plug._replace(kw=plug.kw or kw, supply=supply if plug.supply == Supply() else plug.supply)
        for plug in plugs
    ]
