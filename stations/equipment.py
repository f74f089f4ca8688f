"""The kinds of plug and vehicle, and the power that a space can give. No Django."""

from functools import lru_cache
from typing import NamedTuple

CONNECTORS = {
    "type1": "Type 1 (J1772)",
    "type2": "Type 2",
    "type3": "Type 3",
    "ccs1": "CCS 1",
    "ccs2": "CCS 2",
    "chademo": "CHAdeMO",
    "nacs": "NACS (Tesla)",
    "gbt_ac": "GB/T AC",
    "gbt_dc": "GB/T DC",
    "domestic": "Domestic socket",
}

# Smallest first: a space takes its own size and every size before it.
SIZES = {"small": "Small car", "car": "Car", "large": "Large car or SUV", "van": "Van"}

CURRENTS = {"ac": "AC", "dc": "DC"}
LEVELS = {1: "Level 1 (household socket)", 2: "Level 2 (AC post)", 3: "DC fast"}

# The power to expect from each plug where a list gives no kW. NACS carries either current.
USUAL_AC_KW = {"type1": 7.0, "type2": 11.0, "type3": 7.0, "nacs": 11.0, "gbt_ac": 7.0, "domestic": 2.3}
USUAL_DC_KW = {"ccs1": 50.0, "ccs2": 50.0, "chademo": 50.0, "nacs": 150.0, "gbt_dc": 60.0}
LEVEL_1_KW = 1.4
RAPID_KW = 50.0
# No AC plug gives more, so a higher figure is that of a DC plug.
MOST_AC_KW = 43.0
# What a lead gives where the stated power is that of another plug beside it.
AC_LEAD_KW = 22.0
SOCKET_KW = 3.7


class Outlet(NamedTuple):
    """What one plug of a space gives. An empty `connector` is a plug of unknown kind."""

    connector: str
    kw: float
    dc: bool


@lru_cache(maxsize=4096)
def outlets(
    connectors: tuple[str, ...], max_kw: float | None, current: str, level: int | None, default_kw: float
) -> tuple[Outlet, ...]:
    """The power at each plug of a space. A list states one figure, which is that of the strongest plug."""
    said_dc = current == "dc" or level == 3 or (not current and (max_kw or 0) > MOST_AC_KW)
    if not connectors:
        if said_dc:
            kw = max_kw or RAPID_KW
            return Outlet("", kw, dc=True), Outlet("", min(kw, AC_LEAD_KW), dc=False)
        return (Outlet("", max_kw or (LEVEL_1_KW if level == 1 else default_kw), dc=False),)

    only_dc = [name for name in connectors if name not in USUAL_AC_KW]
    direct = only_dc + (["nacs"] if "nacs" in connectors and (said_dc or only_dc) else [])
    found = [Outlet(name, max_kw or USUAL_DC_KW[name], dc=True) for name in direct]
    for name in connectors:
        if name not in direct:
            ceiling_kw = SOCKET_KW if name == "domestic" else AC_LEAD_KW if direct else MOST_AC_KW
            usual_kw = LEVEL_1_KW if level == 1 else USUAL_AC_KW[name]
            found.append(Outlet(name, min(max_kw or usual_kw, ceiling_kw), dc=False))
    return tuple(found)


def listed_kw(
    connectors: tuple[str, ...], max_kw: float | None, current: str, level: int | None, default_kw: float
) -> float:
    """A space's power on the map: as stated, or else the usual power for its strongest plug or its level."""
    return max_kw or max(outlet.kw for outlet in outlets(connectors, None, current, level, default_kw))
