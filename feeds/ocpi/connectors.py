"""OCPI's Connectors, from the little that a space records: its kinds of plug and one power. No Django."""

from math import ceil

STANDARDS = {
    "type1": "IEC_62196_T1",
    "type2": "IEC_62196_T2",
    "type3": "IEC_62196_T3C",
    "ccs1": "IEC_62196_T1_COMBO",
    "ccs2": "IEC_62196_T2_COMBO",
    "chademo": "CHADEMO",
    "nacs": "TESLA_S",
    "gbt_ac": "GBT_AC",
    "gbt_dc": "GBT_DC",
}
# The letter of the usual household socket. Elsewhere it is taken to be F.
HOUSEHOLD = {
    country: letter
    for letter, countries in {
        "B": "USA CAN MEX JPN TWN",
        "D": "IND",
        "E": "FRA BEL POL CZE SVK",
        "G": "GBR IRL MLT CYP SGP HKG MYS ARE",
        "H": "ISR",
        "I": "AUS NZL CHN ARG",
        "J": "CHE LIE",
        "K": "DNK",
        "L": "ITA CHL",
        "M": "ZAF",
        "N": "BRA",
    }.items()
    for country in countries.split()
}
SOCKETS = {"type2", "type3", "gbt_ac", "domestic"}
DC_ONLY = {"ccs1", "ccs2", "chademo", "gbt_dc"}
# Plugs that carry either kind of current, with the most kW that they give as AC.
MOST_AC_KW = {"type2": 44, "nacs": 22}
THREE_PHASE = {"type2", "type3", "gbt_ac"}
MOST_ONE_PHASE_KW = 7.4


def connectors_of(plugs: list[str], kw: float | None, country: str) -> list[dict[str, str | int]]:
    """A space's power is that of its strongest plugs. That of the others is not known."""
    has_dc = not DC_ONLY.isdisjoint(plugs)

    def strength(plug: str) -> int:
        may_be_dc = plug == "nacs" or not has_dc
        if plug in DC_ONLY or (may_be_dc and plug in MOST_AC_KW and (kw or 0) > MOST_AC_KW[plug]):
            return 2
        return 0 if plug == "domestic" else 1

    strongest = max(map(strength, plugs))
    return [
        _connector(plug, kw if strength(plug) == strongest else None, strength(plug) == 2, country)
        for plug in sorted(set(plugs))
    ]


def _connector(plug: str, kw: float | None, dc: bool, country: str) -> dict[str, str | int]:
    phases = 3 if not dc and plug in THREE_PHASE and (kw is None or kw > MOST_ONE_PHASE_KW) else 1
    connector: dict[str, str | int] = {
        "id": plug,
        "standard": STANDARDS.get(plug) or f"DOMESTIC_{HOUSEHOLD.get(country, 'F')}",
        "format": "SOCKET" if plug in SOCKETS and not dc else "CABLE",
        "power_type": "DC" if dc else f"AC_{phases}_PHASE",
    }
    if kw is None:
        # OCPI demands both, and has no other way to say that they are unknown.
        return connector | {"max_voltage": 0, "max_amperage": 0}
    watts = round(kw * 1000)
    volts = _nominal_volts(plug, dc, country)
    return connector | {
        "max_voltage": volts,
        "max_amperage": ceil(watts / volts / phases),
        "max_electric_power": watts,
    }


def _nominal_volts(plug: str, dc: bool, country: str) -> int:
    if dc:
        return 500
    if HOUSEHOLD.get(country) == "B":
        return 120 if plug == "domestic" else 240
    return 230
