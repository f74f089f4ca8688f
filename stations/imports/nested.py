"""A station's own list of charge points or connectors, whatever its members are called."""

import ast
import json
import math
import re
import warnings

from stations.geo import Point
from stations.imports import limits, values
from stations.imports.availability import known_status
from stations.imports.plugs import Plug, bay_with, bays_for, connectors, names_a_plug, supply_in
from stations.imports.records import PLANNED, REMOVED, BadRow, Bay, Cells, Note
from stations.imports.rows import key_of, members

OF_CONNECTORS = re.compile("conn?ect|conett|plug|socket|stecker|prise|anschl|outlet|gun")
OF_POINTS = re.compile(
    "evse|port(?!al|ion)|point|punt|punkt|pdc|charger|stall|post(?!al|code)|bornes?|device|units?$"
)
POWER = re.compile(
    r"^(?!.*(type|price|cost|kwh|unit|level|id$)).*(kw|power|leistung|puissance|poten[cz]|vermogen|effekt|output)"
)
QUANTITY = re.compile(
    "quantity|qty|^(total|count|number|amount|anzahl|aantal|antal|cantidad)$|(?<!ac|is)count$"
)
KIND = re.compile("(standard|type|typ|tipo|connector|plug|stecker)(name|title|value)?$")
SUPPLY = re.compile("current|powertype|level|acdc|mode$|type$")
ID = ("uid", "evseid", "id")
MOST_CHARACTERS = 50_000


def objects_in(cell: object) -> list[Cells]:
    """A list of objects, also where a CSV holds it as JSON or as Python prints it."""
    if isinstance(cell, str) and cell.startswith("[{") and len(cell) < MOST_CHARACTERS:
        for parse in (json.loads, ast.literal_eval):
            try:
                with warnings.catch_warnings(action="ignore"):
                    return members(parse(cell))
            except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
                continue
    return members(cell) if isinstance(cell, list | dict) else []


def bays_in(key: str, items: list[Cells], point: Point, note: Note, depth: int = 0) -> tuple[Bay, ...]:
    """`key` names the list, and so tells connectors, of which a bay may have several, from charge points."""
    present = [item for item in items if _status(item) not in (PLANNED, REMOVED)]
    if OF_CONNECTORS.search(key):
        working = [item for item in present if not _status(item)]
        bays = bays_for([plug_of(item, point, note) for item in working or present])
        return bays if working else tuple(bay._replace(in_service=False) for bay in bays)
    found: list[Bay] = []
    for item in present:
        found += _point_bays(item, point, note, depth)
        if len(found) > limits.SPACES_PER_RECORD:
            break
    return tuple(found)


def _point_bays(item: Cells, point: Point, note: Note, depth: int) -> tuple[Bay, ...]:
    own = plug_of(item, point, note)
    plugs = [own]
    for key, value in item.items():
        inner = members(value) if isinstance(value, list) and depth < 3 else []
        if inner and OF_CONNECTORS.search(key):
            plugs += [plug_of(connector, point, note) for connector in inner]
        elif inner and OF_POINTS.search(key):
            return bays_in(key, inner, point, note, depth + 1)
    bay = bay_with(plugs)._replace(in_service=not _status(item))
    if (own.quantity or 1) > 1:
        return (bay,) * (own.quantity or 1)
    return (bay._replace(id=next(filter(None, (values.text(item.get(key)) for key in ID)), "")[:80]),)


def _status(item: Cells) -> str:
    """What is not understood is passed over: it is often a number for the state at that moment."""
    stated = values.text(item.get("status") or item.get("statustype") or item.get("state"))
    return "" if values.number(stated) is not None else known_status(stated) or ""


def plug_of(item: Cells, point: Point, note: Note) -> Plug:
    texts = {key: line for key, value in (_listed_facts(item) | item).items() if (line := values.text(value))}
    named = [line for line in texts.values() if len(line) < 80 and names_a_plug(line)]
    kinds = named or [line for key, line in texts.items() if KIND.search(key) and not line.isdigit()][:1]
    powers = [values.power(line, note) for key, line in texts.items() if POWER.search(key)]
    counts = [line for key, line in texts.items() if QUANTITY.search(key) and line.isdecimal()]
    try:
        quantity = values.count(counts[0]) if counts else None
    except BadRow:
        quantity = None
    return Plug(
        connectors("; ".join(kinds), point, note),
        max(filter(None, powers), default=None) or power_from_current(item, note),
        quantity or 1,
        supply_in(" ".join(line for key, line in texts.items() if SUPPLY.search(key))),
    )


def _listed_facts(item: Cells) -> Cells:
    """Those that are written as a list of keys and values."""
    pairs = (
        pair for value in item.values() if isinstance(value, list) for pair in value if isinstance(pair, dict)
    )
    return {key_of(str(pair["key"])): pair.get("value") for pair in pairs if "key" in pair}


def power_from_current(connector: Cells, note: Note) -> float | None:
    volts = values.number(connector.get("maxvoltage") or connector.get("voltage")) or 0
    amps = values.number(connector.get("maxamperage") or connector.get("amperage")) or 0
    phases = 1.0
    if connector.get("powertype") == "AC_3_PHASE":
        # OCPI asks for the voltage to neutral, but many give the 400 V between lines.
        phases = 3 if volts < 300 else math.sqrt(3)
    return values.power(f"{volts * amps * phases / 1000:.1f} kW", note) if volts and amps else None
