"""Connectors from the names that files give them, and the bays that they make."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, zip_longest
from typing import NamedTuple

from stations.equipment import MOST_AC_KW
from stations.geo import Point
from stations.imports import limits
from stations.imports.records import Bay, Note
from stations.imports.values import pattern, shown, text, words

TYPE = r"(?:type?|tip[ou]?s?|t) ?"
# Earlier patterns use up their words, so "Type 2 Combo" is not also a Type 2.
NAMES = [
    (name, pattern(rf"\b(?:{spellings})\b"))
    for name, spellings in [
        ("ccs1", rf"(ccs )?({TYPE}1|j ?1772|sae) ?(combo|ccs)(?! ?2)|(ccs ?)?(ccs|combo) ?(type ?)?1( ccs)?"),
        ("ccs2", rf"(ccs )?{TYPE}2 ?(combo|ccs)(?! ?[12])( ccs)?|(ccs ?)?(ccs|combo) ?(type ?)?2( ccs)?"),
        ("ccs2", rf"combo {TYPE}2"),
        ("ccs", r"(ccs ?)?combo( ccs)?|ccs|콤보|コンボ"),
        ("chademo", r"cha ?de ?mo|g105|차데모|チャデモ"),
        ("gbt_dc", r"gb ?t? ?dc|dc gb ?t|gb ?t 20234 3|(bharat )?dc ?001"),
        ("gbt_ac", r"gb ?t? ?ac|ac gb ?t|gb ?t 20234 2"),
        ("type2", rf"(tesla )?{TYPE}(2s?|ii)( tesla)?|menn?ec?kes|ac ?3 상"),
        ("type1", rf"{TYPE}1|j ?1772|yazaki"),
        ("type3", rf"{TYPE}3[ac]?|scame"),
        ("nacs", r"(tesla )?(nacs|j ?3400)( tesla)?|tpc"),
        ("tesla", r"tesla(?! r\b| roadster)"),
        ("domestic", r"domesti\w+|s?c?huc?ko|schuco|e ?f|te|(type|typ|tipo|t) [efgj]|type[efgj]|3 ?pin"),
        ("domestic", r"household|haushalt\w*|europlug|bs ?1363|nema\w*|cee ?7|wall(?! ?(box|mount|conn))"),
    ]
]
UNKNOWN_PLUG = "is not one that we know, and was passed over."
DC = {"ccs1", "ccs2", "chademo", "gbt_dc"}
# "Fast" is left out: in Britain it is an AC post, and elsewhere DC.
SUPPLIES = [
    (("ac", None), pattern(r"\bsemi ?(rapid|fast)\w*")),
    (("dc", 3), pattern(r"\b(dc|dcfc|hpc|l ?3|(level|niveau|nivel) ?3|mod[eo] ?4|brcc|supercharger)\b")),
    (("dc", 3), pattern(r"\b(ultra|super)? ?rapid|gleichstrom|schnelllad|snellad|급속|急速|快充|直流")),
    (("ac", 1), pattern(r"\b(l|level|niveau|nivel) ?1\b")),
    (("ac", 2), pattern(r"\b(l|level|niveau|nivel) ?2\b")),
    (
        ("ac", None),
        pattern(r"\b(ac|mod[eo] ?3|slow|lent[aeo])\b|wechselstrom|normallad|gewone|완속|普通|慢充|交流"),
    ),
]
# Says something about a supply, but does not name a plug that we lack.
NO_PLUG = re.compile(r"(kw|x|and|other|sae|plugs?|au|nz|[\d ])*")


class Supply(NamedTuple):
    current: str = ""
    level: int | None = None


class Plug(NamedTuple):
    """Some sockets of one kind. With no quantity, every bay has one."""

    connectors: tuple[str, ...]
    kw: float | None = None
    quantity: int | None = None
    supply: Supply = Supply()

    @property
    def is_dc(self) -> bool:
        if self.connectors and "nacs" not in self.connectors:
            return bool(DC.intersection(self.connectors))
        stated = self.supply.current
        return (
            bool(DC.intersection(self.connectors))
            or stated == "dc"
            or (not stated and (self.kw or 0) > MOST_AC_KW)
        )


@lru_cache(5000)
def supply_in(line: str) -> Supply:
    """AC or DC and the level, as far as a text says. Of a text that says both, the stronger."""
    spaced = _spaced(line)
    return next((Supply(*supply) for supply, said in SUPPLIES if said.search(spaced)), Supply())


def _spaced(line: str) -> str:
    """Scripts without spaces run straight on from Latin letters, and so do the codes of DATEX II."""
    line = re.sub(
        r"(?<=[!-~])(?=[\u2e80-\uffff])|(?<=[\u2e80-\uffff])(?=[!-~])|(?<=62196)|(?<=kW)", " ", line
    )
    return words(line)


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
        rest = _spaced(part)
        before = len(found)
        for name, spelling in NAMES:
            rest, hits = spelling.subn("|", rest)
            if hits:
                found.add(name)
        if (
            rest
            and "|" not in rest
            and not supply_in(part).current
            and len(found) == before
            and not NO_PLUG.fullmatch(rest)
        ):
            remarks.append(f"The connector {shown(part)} {UNKNOWN_PLUG}")
    for vague, here, elsewhere in (("ccs", "ccs1", "ccs2"), ("tesla", "nacs", "type2")):
        if vague in found:
            found.remove(vague)
            if not found & ({here, elsewhere} if vague == "ccs" else {here}):
                found.add(meant := here if north_american else elsewhere)
                remarks.append(f"“{vague.upper()}” was read as {meant}, the usual kind where the station is.")
    return tuple(sorted(found)), tuple(remarks)


@lru_cache(20_000)
def names_a_plug(line: str) -> bool:
    """Beyond doubt: a short code such as T2 or E, or the word Tesla, may mean anything."""
    spaced = re.sub(
        r"\b(te?|e ?f|t ?[\defgj]\w?|tesla|wall|domestic|household|combo|tpc)\b", "", _spaced(line[:300])
    )
    return any(spelling.search(spaced) for _, spelling in NAMES)


@lru_cache(5000)
def heading_names_a_plug(heading: str) -> bool:
    """As in "Plugs CHAdeMO", but not "CHAdeMO power" or a column that is just called T2."""
    line = _spaced(heading[:80])
    about_more = re.search(
        r"power|output|price|cost|leistung|puissance|poten|\D kw|avail|^(te?|ef|t\d)$", line
    )
    return not about_more and any(spelling.search(line) for _, spelling in NAMES)


def bay_with(plugs: Sequence[Plug]) -> Bay:
    names = sorted({name for plug in plugs for name in plug.connectors})
    kw = max((plug.kw for plug in plugs if plug.kw), default=None)
    if any(plug.is_dc for plug in plugs):
        return Bay(tuple(names), kw, current="dc", level=3)
    # Older Tesla rapids give DC through a Type 2 plug, so a high power leaves the current unknown.
    said_ac = any(plug.supply.current == "ac" for plug in plugs) or set(names) - {"nacs"}
    level = max((plug.supply.level for plug in plugs if plug.supply.level in (1, 2)), default=None)
    return Bay(tuple(names), kw, current="ac" if said_ac and (kw or 0) <= MOST_AC_KW + 1 else "", level=level)


def bays_for(plugs: Sequence[Plug]) -> tuple[Bay, ...]:
    """The fewest bays that counted sockets can mean.

    A rapid charger's CHAdeMO and 43 kW AC cables serve the bay of its CCS cable, and a household socket
    serves the bay of the socket beside it.
    """
    kinds: defaultdict[str, list[Plug]] = defaultdict(list)
    for plug in plugs:
        kinds[_kind(plug)] += [plug] * min(plug.quantity or 1, limits.SPACES_PER_RECORD + 1)
        if len(kinds[_kind(plug)]) > limits.SPACES_PER_RECORD:
            break
    rapids = zip_longest(kinds["dc"], kinds["chademo"], kinds["rapid ac"])
    posts = zip_longest(kinds["ac"], kinds["domestic"])
    return tuple(bay_with([plug for plug in hand if plug]) for hand in chain(rapids, posts))


def _kind(plug: Plug) -> str:
    if plug.connectors in (("chademo",), ("domestic",)):
        return plug.connectors[0]
    return "dc" if plug.is_dc else "rapid ac" if (plug.kw or 0) >= MOST_AC_KW else "ac"


def spread(count: int | None, plugs: Sequence[Plug]) -> tuple[Bay, ...]:
    """The bays of a record, which may count its spaces, its sockets, both or neither."""
    return _spread(count, tuple(plugs))


@lru_cache(1000)
def _spread(count: int | None, plugs: tuple[Plug, ...]) -> tuple[Bay, ...]:
    quantities = [plug.quantity or 0 for plug in plugs]
    if plugs and all(quantities) and count != sum(quantities):
        bays = bays_for(plugs)
        if count in (None, len(bays)):
            return bays
    return deal(1 if count is None else count, plugs)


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
