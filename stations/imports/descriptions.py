"""Equipment in words, such as "2 x Type 2 22 kW, 1 x CCS 50 kW" or "CHAdeMO DC 50kW (1 space)"."""

import re
from functools import lru_cache
from typing import NamedTuple

from stations.geo import Point
from stations.imports import values
from stations.imports.plugs import Plug, connectors, names_a_plug, supply_in
from stations.imports.records import Note, ignore

POWER = re.compile(r"\d ?(kw|kva|квт)(?!h)", re.IGNORECASE)
THINGS = (
    r"(?:spaces?|bays?|points?|ports?|stalls?|sockets?|plugs?|chargers?|outlets?|stück|ladepunkte?|places?)"
)
# The 2 of "Type 2" or "Level 2" is no quantity.
NO_KIND = r"(?<![\w.,/-])(?<!type )(?<!typ )(?<!tipo )(?<!level )(?<!mode )(?<!combo )(?<!ccs )"
QUANTITY = re.compile(
    rf"{NO_KIND}(\d{{1,3}}) ?(?:[x×*](?![a-z]{{2}}\b)|{THINGS}\b)|(?<![a-z])[x×] ?(\d{{1,3}})\b(?![.,]\d| ?(?:kw|a\b))"
    r"|\((\d{1,2})\)|(?:count|quantity|qty|anzahl)\W{1,3}(\d{1,3})|(?<!\d): ?(\d{1,2})$"
    r"|^(\d{1,2}) (?=(?:type?|tipo|ccs|chademo|schuko|mennekes|level|ac|dc)\b)",
    re.IGNORECASE,
)
# Outside brackets only, and not a decimal comma.
PART = re.compile(
    r"(?:\([^()]*\)|\{[^{}]*\}|(?<=\d),(?=\d{1,2} ?k)|(?! (?:and|und|et|y) )[^;,|+&])+", re.IGNORECASE
)


class _Part(NamedTuple):
    text: str
    quantity: int | None


def plugs_in(line: str, point: Point, note: Note, *, is_prose: bool = False) -> list[Plug]:
    """In prose, words that name no plug are passed over without remark."""
    plugs = []
    for text, quantity in _parts(line):
        kw = values.power(text, note) if POWER.search(text) else None
        names = (
            connectors(text, point, ignore if is_prose else note)
            if names_a_plug(text) or not is_prose
            else ()
        )
        if names or kw or not is_prose:
            plugs.append(Plug(names, kw, quantity, supply_in(text)))
    return plugs


@lru_cache(5000)
def _parts(line: str) -> tuple[_Part, ...]:
    """One for each kind of equipment. A piece that only adds a fact belongs to the kind before it."""
    pieces: list[str] = []
    for piece in PART.findall(line):
        piece = re.sub(r"^(and|und|et|y) ", "", piece.strip())
        if pieces and not _facts(piece) & _facts(pieces[-1]):
            pieces[-1] += f", {piece}"
        elif piece:
            pieces.append(piece)
    parts = tuple(map(_part, pieces))
    if sum(bool(part.quantity or POWER.search(part.text)) for part in parts) > 1:
        return parts
    # In "CCS, CHAdeMO 50 kW (x2)" the figures are those of the whole.
    return (_part(line),)


def _part(text: str) -> _Part:
    if not (stated := QUANTITY.search(text)):
        return _Part(text, None)
    quantity = int(next(filter(None, stated.groups())))
    return _Part(f"{text[: stated.start()]} {text[stated.end() :]}", quantity or None)


def _facts(piece: str) -> set[str]:
    found = {
        "plug": names_a_plug(piece) or "tesla" in piece.lower(),
        "power": POWER.search(piece),
        "quantity": QUANTITY.search(piece),
    }
    return {fact for fact, present in found.items() if present}
