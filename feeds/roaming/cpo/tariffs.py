"""Our tariffs in OCPI's words, which give prices by the hour and without tax."""

from collections.abc import Iterator
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from feeds.ocpi.locations import tariff_id
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import to_millisecond, write_time
from feeds.roaming.models import PublishedTariff
from feeds.roaming.serializers import DAYS
from reservations.actions.guests import open_to_guests, terms_for_guests
from stations.models import Tariff
from stations.terms import Rates, Terms
from stations.weekly import Period

Body = dict[str, Any]
MIDNIGHT = time(0)


def number(amount: Decimal | float) -> float:
    """OCPI's numbers have four decimals."""
    return round(float(amount), 4)


def net(amount: Decimal, terms: Terms) -> Decimal:
    return amount / (1 + terms.tax_percent / 100) if terms.tax_included else amount


def elements_of(terms: Terms) -> list[Body]:
    """For each dimension OCPI takes the first element that applies, as we take the first band."""
    timed = [(when, rates) for period, rates in terms.bands for when in _restrictions(period)]
    every: list[tuple[Body, Rates]] = [*timed, ({}, terms.rates)]
    elements = []
    if any(rates.per_reserved_minute for _, rates in every):
        elements += [
            _element(terms, when | {"reservation": "RESERVATION"}, TIME=60 * rates.per_reserved_minute)
            for when, rates in every
        ]
    if any(rates.per_kwh for _, rates in every):
        elements += [_element(terms, when, ENERGY=rates.per_kwh) for when, rates in every]
    if any(rates.per_minute for _, rates in every):
        elements += [
            _element(terms, when, TIME=60 * rates.per_minute, PARKING_TIME=60 * rates.per_minute)
            for when, rates in every
        ]
    if terms.start_fee or not elements:
        elements.append(_element(terms, {}, FLAT=terms.start_fee))
    return elements


def _element(terms: Terms, restrictions: Body, **prices: Decimal) -> Body:
    vat = {"vat": number(terms.tax_percent)} if terms.tax_percent else {}
    components = [
        {"type": kind, "price": number(net(price, terms)), "step_size": 1} | vat
        for kind, price in prices.items()
    ]
    return {"price_components": components} | ({"restrictions": restrictions} if restrictions else {})


def _restrictions(period: Period) -> Iterator[Body]:
    """OCPI does not say which day the hours after midnight belong to, so an overnight band becomes two."""
    overnight = period.ends <= period.starts
    spans = [(period.days, period.starts, MIDNIGHT if overnight else period.ends)]
    if overnight and period.ends != MIDNIGHT:
        spans.append((tuple((day + 1) % 7 for day in period.days), MIDNIGHT, period.ends))
    for days, starts, ends in spans:
        hours = {} if starts == ends else {"start_time": f"{starts:%H:%M}", "end_time": f"{ends:%H:%M}"}
        if days:
            yield hours | {"day_of_week": [DAYS[day] for day in sorted(days)]}


def describe(key: str, terms: Terms, last_updated: datetime) -> Body:
    body = {"id": key, "currency": terms.currency, "elements": elements_of(terms)}
    return body | {"last_updated": write_time(last_updated)}


def publish_for(partner: Partner, now: datetime) -> QuerySet[PublishedTariff]:
    """Those of the stations that guests may use, each dated when a partner first saw it as it is."""
    now = to_millisecond(now)
    keys = []
    for region in partner.regions.all():
        own = (
            open_to_guests()
            .filter(station__region=region)
            .order_by()
            .values_list("station__tariff", flat=True)
        )
        used = {pk or region.default_tariff_id for pk in own.distinct()}
        tariffs = Tariff.objects.prefetch_related("bands").in_bulk(used - {None})
        known = {row.pk: row for row in PublishedTariff.objects.filter(region=region)}
        for pk in used:
            key = tariff_id(region.pk, pk)
            terms = terms_for_guests(region, tariffs.get(pk))
            if key not in known or known[key].body != describe(key, terms, known[key].last_updated):
                fields = {"region": region, "body": describe(key, terms, now), "last_updated": now}
                PublishedTariff.objects.update_or_create(pk=key, defaults=fields)
            keys.append(key)
    return PublishedTariff.objects.filter(pk__in=keys).order_by("pk")
