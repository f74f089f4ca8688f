"""How much energy a stay took, and when it flowed, so that each kWh is priced at its own hour."""

from datetime import datetime, timedelta
from decimal import Decimal

from reservations.models import Hold, Stay
from stations.terms import ZERO, Flow, Terms

# A driver's word about their car lowers an estimate no further than this. Small plug-in hybrids have as much.
LEAST_CAR_KW = 2.0
LEAST_BATTERY_KWH = 8.0


def estimate_kwh(hold: Hold, seconds: float) -> Decimal:
    """With no meter: the car charges for as long as it stays, up to a whole charge.

    That is the region's usual charge, or more if the driver asked for more. Asking for less changes nothing.
    """
    request = hold.request
    power_kw = max(hold.power_kw, min(LEAST_CAR_KW, hold.space.max_kw or LEAST_CAR_KW))
    usual_kwh = request.region.default_energy_kwh
    if request.battery_kwh:
        usual_kwh = min(usual_kwh, max(request.battery_kwh, LEAST_BATTERY_KWH))
    return Decimal(str(round(min(power_kw * seconds / 3600, max(hold.energy_kwh, usual_kwh)), 3)))


def log_reading(stay: Stay, terms: Terms, kwh: Decimal, at: datetime) -> None:
    """Only the first and the last reading at each rate are kept, since those between change no price."""
    kept = [(moment, so_far) for moment, so_far in _readings(stay) if so_far <= kwh]
    if kept:
        at = max(at, kept[-1][0])
    if len(kept) > 1 and len(terms.segments(kept[-2][0], at)) <= 1:
        kept.pop()
    stay.meter_log = [[moment.isoformat(), str(so_far)] for moment, so_far in [*kept, (at, kwh)]]


def flows(hold: Hold, stay: Stay, kwh: Decimal, until: datetime) -> list[Flow]:
    """Between two readings, and where there is none, the car is taken to have charged at once and then stood."""
    power_kw = hold.energy_kwh * 3600 / hold.charge_s if hold.energy_kwh and hold.charge_s else hold.power_kw
    readings = _readings(stay) if stay.metered_kwh is not None else []
    found = []
    start = stay.started_at
    before = ZERO
    for moment, so_far in [*readings, (until, kwh)]:
        end = max(start, min(moment, until))
        if (more := min(so_far, kwh) - before) > 0:
            takes_s = min(float(more) / max(power_kw, 0.01) * 3600, (end - start).total_seconds())
            found.append(Flow(start, start + timedelta(seconds=takes_s), more))
            before += more
        start = end
    return found


def last_read_at(stay: Stay) -> datetime | None:
    return _readings(stay)[-1][0] if stay.meter_log else None


def _readings(stay: Stay) -> list[tuple[datetime, Decimal]]:
    return [(datetime.fromisoformat(moment), Decimal(kwh)) for moment, kwh in stay.meter_log]
