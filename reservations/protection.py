"""What a tariff comes to at a space that nothing protects, or whose charger is another operator's."""

import json
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from stations import money
from stations.protection import Protection
from stations.terms import ZERO, Rates, Terms

# A rough price at a public charger, in euros or dollars, for a region whose tariff gives nothing to go by.
USUAL_PER_KWH = Decimal("0.50")


class Footing(NamedTuple):
    """What bears on a space's terms, besides its tariff."""

    protection: Protection
    run_by_other: bool
    # Staff gave its station a tariff of its own, so that is what the operator charges.
    has_own_tariff: bool
    # As JSON, where a partner has told us its prices.
    operator_terms: str


@lru_cache(1024)
def terms_at(footing: Footing, terms: Terms) -> Terms:
    if footing.run_by_other and footing.operator_terms:
        terms = Terms.from_json(json.loads(footing.operator_terms))
    elif footing.run_by_other:
        terms = _operators(terms) if footing.has_own_tariff else _estimated(_operators(terms))
    return without_reservation_fee(terms) if footing.protection == Protection.NONE else terms


def without_reservation_fee(terms: Terms) -> Terms:
    return replace(_without(terms, "per_reserved_minute"), growth=None, reservation_fee=ZERO)


def once_held(terms: Terms) -> Terms:
    """To compare with a move, which saves none of the reservation fee that an operator bills."""
    return without_reservation_fee(terms) if terms.operator_bills else terms


def carried_over(agreed: Terms, usual: Terms, *, protected: bool) -> Terms:
    """A driver keeps their terms in another space of the station, but not in another operator's."""
    if agreed.operator_bills != usual.operator_bills:
        return usual
    return agreed if protected else without_reservation_fee(agreed)


def _operators(terms: Terms) -> Terms:
    """We bill nothing there, so our own fees have no place in the quote."""
    return replace(without_reservation_fee(_without(terms, "per_overstay_minute")), operator_bills=True)


def _estimated(terms: Terms) -> Terms:
    """Never nothing, since nobody has said that it is free. The city's cheap hours do not hold there either."""
    terms = replace(terms, bands=(), estimate=True)
    if terms.rates.per_kwh or terms.rates.per_minute:
        return terms
    per_kwh = USUAL_PER_KWH * money.size(terms.currency)
    return replace(terms, rates=terms.rates._replace(per_kwh=per_kwh))


def _without(terms: Terms, rate: str) -> Terms:
    def drop(rates: Rates) -> Rates:
        return rates._replace(**{rate: ZERO})

    return replace(terms, rates=drop(terms.rates), bands=tuple((when, drop(r)) for when, r in terms.bands))
