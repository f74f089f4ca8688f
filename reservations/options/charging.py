"""How fast a car charges at a plug, over arrays of pairs.

AC is steady. On DC a car takes its full limit until the battery is half full, and then less and less.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stations.equipment import USUAL_DC_KW, Outlet
from stations.geo import Floats

# For a car that states nothing.
USUAL_CAR_AC_KW = 11.0
USUAL_CAR_DC_KW = 100.0
USUAL_BATTERY_KWH = 60.0
# Nobody tells us how full the battery is on arrival. It is taken to be this, or less if the charge needs the room.
ARRIVES_AT = 0.2
SLOWS_FROM = 0.5
# The share of its limit that a car still takes as the battery reaches full.
LAST_SHARE = 0.2
SLOPE = (1 - LAST_SHARE) / (1 - SLOWS_FROM)


def takes_dc(connectors: Iterable[str]) -> bool:
    return any(name in USUAL_DC_KW for name in connectors)


def plug_kw(connectors: tuple[str, ...], outlets: Iterable[Outlet]) -> tuple[float, float]:
    """The most AC and the most DC that a space gives through these connectors. Zero where it gives none."""
    usable = [
        outlet
        for outlet in outlets
        if (outlet.connector in connectors if outlet.connector else not outlet.dc or takes_dc(connectors))
    ]
    ac_kw = max((outlet.kw for outlet in usable if not outlet.dc), default=0.0)
    dc_kw = max((outlet.kw for outlet in usable if outlet.dc), default=0.0)
    return ac_kw, dc_kw


class Wants(NamedTuple):
    """What cars can take, and what their drivers ask for. `stay_s` is NaN where none is named."""

    ac_kw: Floats
    dc_kw: Floats
    battery_kwh: Floats
    energy_kwh: Floats
    stay_s: Floats


class Charge(NamedTuple):
    """`power_kw` is the power at the start. `charge_s` is the time that `energy_kwh` takes."""

    power_kw: Floats
    energy_kwh: Floats
    charge_s: Floats
    on_dc: np.ndarray


def charge(wants: Wants, plug_ac_kw: Floats, plug_dc_kw: Floats, longest_s: Floats) -> Charge:
    """By the better of the two currents, for at most `longest_s`."""
    ac_kw = np.minimum(wants.ac_kw, plug_ac_kw)
    dc_kw = np.minimum(wants.dc_kw, plug_dc_kw)
    on_dc = dc_kw > ac_kw
    # A plug that does not fit gives nothing. Such a pair is never offered, but its figures must be finite.
    power_kw = np.maximum(np.maximum(ac_kw, dc_kw), 0.01)
    hours = np.minimum(wants.energy_kwh / power_kw, longest_s / 3600)
    energy_kwh = power_kw * hours
    if (rows := np.flatnonzero(on_dc)).size:
        cars = Wants(*(column[rows] for column in wants))
        energy_kwh[rows], hours[rows] = _slowing(cars, power_kw[rows], longest_s[rows] / 3600)
    return Charge(power_kw, energy_kwh, hours * 3600, on_dc)


def _slowing(wants: Wants, power_kw: Floats, longest_h: Floats) -> tuple[Floats, Floats]:
    """The energy and the hours of a DC charge.

    The car's limit falls in a straight line with the charge in the battery. Once it is below the plug's
    power, the power therefore decays exponentially with time.
    """
    start = np.minimum(ARRIVES_AT, 1 - wants.energy_kwh / wants.battery_kwh)
    slows_at = SLOWS_FROM + (1 - power_kw / wants.dc_kw) / SLOPE
    steady_kwh = np.minimum(wants.energy_kwh, (slows_at - start) * wants.battery_kwh)
    steady_h = steady_kwh / power_kw
    decay = SLOPE * wants.dc_kw / wants.battery_kwh
    slowing_h = -np.log1p(-(wants.energy_kwh - steady_kwh) * decay / power_kw) / decay

    hours = np.minimum(steady_h + slowing_h, longest_h)
    slowed_kwh = -np.expm1(-decay * np.maximum(hours - steady_h, 0)) * power_kw / decay
    return power_kw * np.minimum(hours, steady_h) + slowed_kwh, hours
