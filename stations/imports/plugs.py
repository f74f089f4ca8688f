"""Connectors from the names that files give them, and the bays that they make."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from stations.geo import Point
from stations.imports.records import Bay, Note
from stations.imports.values import shown, text, words

TYPE = r"(?:type?|tipo|t) ?"
# Earlier patterns use up their words, so "Type 2 Combo" is not also a Type 2.
NAMES = [
    (name, re.compile(rf"\b(?:{pattern})\b"))
    for name, pattern in [
        ("ccs1", rf"(ccs )?({TYPE}1|j ?1772|sae) ?(combo|ccs)(?! ?2)|(ccs|combo) ?(type ?)?1( ccs)?"),
        ("ccs2", rf"(ccs )?{TYPE}2 ?(combo|ccs)(?! ?[12])( ccs)?|(ccs )?(ccs|combo) ?(type ?)?2( ccs)?"),
        ("ccs", r"(ccs )?combo( ccs)?|ccs"),
        ("chademo", r"cha ?de ?mo|g105"),
        ("gbt_dc", r"gb ?t? ?dc|dc gb ?t|gb ?t 20234 3"),
        ("gbt_ac", r"gb ?t? ?ac|ac gb ?t|gb ?t 20234 2"),
        ("type2", rf"(tesla )?{TYPE}2s?( tesla)?|mennekes"),
        ("type1", rf"{TYPE}1|j ?1772|yazaki"),
        ("type3", rf"{TYPE}3[ac]?|scame"),
        ("nacs", r"(tesla )?(nacs|j ?3400)( tesla)?"),
        ("tesla", r"tesla(?! r\b| roadster)"),
        ("domestic", rf"domesti\w+|s?c?huko|schuco|e ?f|te|{TYPE}[efgj]|3 ?pin|bs ?1363|nema\w*|cee ?7|wall"),
        ("domestic", r"household|haushalt\w*|europlug"),
    ]
]
DC = {"ccs1", "ccs2", "chademo", "gbt_dc"}


class Plug(NamedTuple):
    """Some sockets of one kind. With no quantity, every bay has one."""

    connectors: tuple[str, ...]
    kw: float | None = None
    quantity: int | None = None


def connectors(value: object, point: Point, note: Note) -> tuple[str, ...]:
    north_american = (point.lon < -50 and point.lat > 7) or (124 < point.lon < 146 and 30 < point.lat < 46)
    found, remarks = _connectors(text(value), north_american)
    for remark in remarks:
        note(remark)
    return found


@lru_cache(5000)
def _connectors(line: str, north_american: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    found: set[str] = set()
    remarks = []
    # In "CCS (Type 2)" the bracket says which CCS it is; in "CCS, Type 2" there are two plugs.
    for part in re.split(r"[;,|+&]|(?<![eE])(?<![gG][bB])/| - |(?<=[tT]\d)-", line):
        rest = words(part)
        before = len(found)
        for name, pattern in NAMES:
            rest, hits = pattern.subn("|", rest)
            if hits:
                found.add(name)
        if rest and "|" not in rest and len(found) == before and not rest.isdigit():
            remarks.append(f"The connector {shown(part)} is not one that we know, and was passed over.")
    for vague, here, elsewhere in (("ccs", "ccs1", "ccs2"), ("tesla", "nacs", "type2")):
        if vague in found:
            found.remove(vague)
            if not found & ({here, elsewhere} if vague == "ccs" else {here}):
                found.add(meant := here if north_american else elsewhere)
                remarks.append(f"“{vague.upper()}” was read as {meant}, the usual kind where the station is.")
    return tuple(sorted(found)), tuple(remarks)


@lru_cache(5000)
def names_a_connector(heading: str) -> bool:
    """As in "Plugs CHAdeMO", but not "CHAdeMO power" or a column that is just called T2."""
    line = words(heading[:80])
    about_more = re.search(r"power|output|price|cost|leistung|puissance|^(te?|ef|t\d)$", line)
    return not about_more and any(pattern.search(line) for _, pattern in NAMES)


def bay_with(plugs: Sequence[Plug]) -> Bay:
    names = sorted({name for plug in plugs for name in plug.connectors})
    return Bay(tuple(names), max((plug.kw for plug in plugs if plug.kw), default=None))


def deal(count: int, plugs: Sequence[Plug]) -> tuple[Bay, ...]:
    """Share sockets out among bays in turn, so that no kind is promised at more bays than have it."""
    if len(plugs) == 1:
        return (bay_with(plugs),) * count
    hands: list[list[Plug]] = [[] for _ in range(count)]
    dealt = 0
    for plug in plugs:
        for _ in range(min(count if plug.quantity is None else plug.quantity, count)):
            hands[dealt % count].append(plug)
            dealt += 1
    return tuple(bay_with(hand or plugs) for hand in hands)
