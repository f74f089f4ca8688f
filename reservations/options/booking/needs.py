"""Which of a station's spaces would do for a booking, and which would do best."""

from collections.abc import Mapping
from typing import NamedTuple

from reservations.options import charging
from reservations.options.columns import SIZE_RANKS
from reservations.options.parties import Resource
from stations.equipment import outlets


class Need(NamedTuple):
    """`wanted_kw` gives the wanted energy within the stay. `promised_kw` is what the driver can count on."""

    connectors: tuple[str, ...]
    size: str = "car"
    accessible: bool = False
    max_ac_kw: float | None = None
    max_dc_kw: float | None = None
    min_kw: float = 0
    wanted_kw: float = 0
    promised_kw: float = 0

    def power_kw(self, space: Resource, default_kw: float) -> float:
        """What the car would get in this space. Zero if the space would not do."""
        if SIZE_RANKS[self.size] > SIZE_RANKS[space.max_size] or self.accessible != space.accessible:
            return 0
        plugs = outlets(space.connectors, space.max_kw, space.current, space.level, default_kw)
        ac_kw, dc_kw = charging.plug_kw(self.connectors, plugs)
        power_kw = max(
            min(ac_kw, self.max_ac_kw or charging.USUAL_CAR_AC_KW),
            min(dc_kw, self.max_dc_kw or charging.USUAL_CAR_DC_KW),
        )
        return power_kw if max(ac_kw, dc_kw) >= self.min_kw and power_kw >= self.promised_kw else 0

    def rank(self, power_kw: Mapping[int, float]) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """All these spaces, and the best of them. Slow enough is good enough, so the weakest of the best is first."""
        enough_kw = min(self.wanted_kw, max(power_kw.values(), default=0))
        best = sorted((space for space, kw in power_kw.items() if kw >= enough_kw), key=power_kw.__getitem__)
        rest = sorted((space for space, kw in power_kw.items() if kw < enough_kw), key=lambda s: -power_kw[s])
        return (*best, *rest), tuple(best)
