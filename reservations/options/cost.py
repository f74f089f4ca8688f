"""The one cost by which decisions, rehousing and the simulator rank spaces. Lower is better, and 1 is no space."""

import numpy as np

from reservations.options.assessment import Flags
from reservations.options.charging import Charge, Wants
from stations.geo import Floats

# A driver in a hurry who loses this long at the plug misses half of what they came for.
HALF_LOST_S = 3600
# A driver leaves power that they do not need to others, where that adds at most this to their cost.
MOST_STEERING = 0.05
# This much unneeded power counts as all that can be wasted.
WASTED_KW = 50


def share(amount: Floats, limit: Floats) -> Floats:
    """A limit of zero admits only zero, which then costs nothing."""
    return amount / np.maximum(limit, 1e-6)


def total_cost(price_weight: Floats, dearness: Floats, remoteness: Floats, missed: Floats) -> Floats:
    """The paper's equation (6) is J = λ·price/M + (1 − λ)·distance/D. What is missed takes its share of the rest.

    So spaces that charge alike keep the paper's order, and one within the limits still costs at most 1.
    """
    paper = price_weight * dearness + (1 - price_weight) * remoteness
    return paper + np.maximum(1 - paper, 0) * missed


def missed_share(wants: Wants, got: Charge, best: Charge) -> Floats:
    """Against the best that the car could do anywhere: energy short, and for those who name no stay, time lost."""
    lost_s = np.where(np.isnan(wants.stay_s), np.maximum(got.charge_s - best.charge_s, 0), 0)
    kept = np.minimum(got.energy_kwh / best.energy_kwh, 1) * HALF_LOST_S / (HALF_LOST_S + lost_s)
    return 1 - kept


def waste_share(wants: Wants, got: Charge, space_kw: Floats, space_has_dc: Flags) -> Floats:
    """A rapid is wasted on a car that cannot use it. So is any power beyond what a named stay needs."""
    delivers = got.energy_kwh >= wants.energy_kwh - 1e-6
    spare_kw = np.where(
        delivers & ~np.isnan(wants.stay_s), space_kw - wants.energy_kwh / wants.stay_s * 3600, 0
    )
    return np.where(space_has_dc & ~got.on_dc, 1, np.clip(spare_kw / WASTED_KW, 0, 1))
