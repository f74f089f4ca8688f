"""The terms on offer at each station now."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from decimal import Decimal
from functools import cache

from django.db.models import Count, Q, QuerySet

from core.database.compiled import compiled
from reservations.availability import Status, with_status
from reservations.options import price_factor
from stations.groups.access import GroupRow
from stations.groups.rule import Keeping
from stations.models import Region, Space, Station, Tariff, TariffBand
from stations.terms import Terms


def current_terms(
    region: Region, station_ids: Collection[int], now: datetime, group_tariff_ids: Collection[int] = ()
) -> Callable[[int, int | None], Terms]:
    """A function from a station's id and its tariff's id to the terms on offer there now."""
    used = _tariffs(region.default_tariff_id or 0, station_ids, group_tariff_ids)
    bands = defaultdict(list)
    for band in _bands([tariff.pk for tariff in used]) if used else ():
        bands[band.tariff_id].append(band)
    tariffs: dict[int | None, Terms] = {None: Terms(region.timezone, currency=region.currency)}
    tariffs |= {tariff.pk: tariff.terms(region, bands[tariff.pk]) for tariff in used}
    factors = _price_factors(region, station_ids, now)

    @cache
    def terms(tariff_id: int | None, factor: Decimal | None) -> Terms:
        # A tariff deleted since the caller read its id is no longer any station's.
        plain = tariffs.get(tariff_id) or tariffs.get(region.default_tariff_id) or tariffs[None]
        return plain if factor is None else plain.scaled(factor)

    return lambda station_id, tariff_id: terms(tariff_id or region.default_tariff_id, factors.get(station_id))


@compiled
def _tariffs(default_id: int, station_ids: Collection[int], other_ids: Collection[int]) -> QuerySet[Tariff]:
    own = Station.objects.filter(pk__in=station_ids).values("tariff")
    return Tariff.objects.filter(Q(pk=default_id) | Q(pk__in=own) | Q(pk__in=other_ids)).order_by()


@compiled
def _bands(tariff_ids: list[int]) -> QuerySet[TariffBand]:
    return TariffBand.objects.filter(tariff__in=tariff_ids)


def group_tariffs(region: Region, groups: Mapping[int, GroupRow]) -> dict[int, int]:
    """By group, the id of its tariff, for the region's groups that have one."""
    return {pk: row.tariff_id for pk, row in groups.items() if row.tariff_id and row.region_id == region.pk}


def group_terms(
    region: Region,
    groups: Mapping[int, GroupRow],
    keeping: Keeping | None,
    terms_of: Callable[[int], Terms],
) -> tuple[tuple[int, Terms], ...]:
    """The groups whose tariff applies at a space, with the cheapest for a usual charge first."""
    keepers = {keeper.group_id for keeper in keeping.keepers} if keeping else set()
    offers = [
        (pk, terms_of(tariff_id))
        for pk, tariff_id in sorted(group_tariffs(region, groups).items())
        if pk in keepers or groups[pk].tariff_everywhere
    ]
    return tuple(sorted(offers, key=lambda offer: _usual_price(region, offer[1])))


def _usual_price(region: Region, terms: Terms) -> float:
    kwh = region.default_energy_kwh
    minutes = 60 * kwh / region.default_kw
    return float(terms.start_fee) + kwh * float(terms.rates.per_kwh) + minutes * float(terms.rates.per_minute)


def _price_factors(region: Region, station_ids: Collection[int], now: datetime) -> dict[int, Decimal]:
    if region.empty_price_factor == region.full_price_factor == 1:
        return {}
    spaces = with_status(Space.objects.filter(station__in=station_ids), now).exclude(
        status=Status.OUT_OF_SERVICE
    )
    busy = Count("pk", filter=Q(status__in=[Status.HELD, Status.OCCUPIED]))
    counts = spaces.order_by().values_list("station").annotate(total=Count("pk"), busy=busy)
    return {station: price_factor(region, in_use / total) for station, total, in_use in counts}
