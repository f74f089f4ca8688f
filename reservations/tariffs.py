"""The terms on offer at each station now."""

from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import datetime
from decimal import Decimal
from functools import cache

from django.db.models import Count, Q, QuerySet

from core.database.compiled import compiled
from reservations.availability import Status, with_status
from reservations.options import price_factor
from stations.models import Region, Space, Station, Tariff, TariffBand
from stations.terms import Terms


def current_terms(
    region: Region, station_ids: Collection[int], now: datetime
) -> Callable[[int, int | None], Terms]:
    """A function from a station's id and its tariff's id to the terms on offer there now."""
    used = _tariffs(region.default_tariff_id or 0, station_ids)
    bands = defaultdict(list)
    for band in _bands([tariff.pk for tariff in used]) if used else ():
        bands[band.tariff_id].append(band)
    tariffs: dict[int | None, Terms] = {None: Terms(region.timezone)}
    tariffs |= {tariff.pk: tariff.terms(region.timezone, bands[tariff.pk]) for tariff in used}
    factors = _price_factors(region, station_ids, now)

    @cache
    def terms(tariff_id: int | None, factor: Decimal | None) -> Terms:
        # A tariff deleted since the caller read its id is no longer any station's.
        plain = tariffs.get(tariff_id) or tariffs.get(region.default_tariff_id) or tariffs[None]
        return plain if factor is None else plain.scaled(factor)

    return lambda station_id, tariff_id: terms(tariff_id or region.default_tariff_id, factors.get(station_id))


@compiled
def _tariffs(default_id: int, station_ids: Collection[int]) -> QuerySet[Tariff]:
    own = Station.objects.filter(pk__in=station_ids).values("tariff")
    return Tariff.objects.filter(Q(pk=default_id) | Q(pk__in=own)).order_by()


@compiled
def _bands(tariff_ids: list[int]) -> QuerySet[TariffBand]:
    return TariffBand.objects.filter(tariff__in=tariff_ids)


def _price_factors(region: Region, station_ids: Collection[int], now: datetime) -> dict[int, Decimal]:
    if region.empty_price_factor == region.full_price_factor == 1:
        return {}
    spaces = with_status(Space.objects.filter(station__in=station_ids), now).exclude(
        status=Status.OUT_OF_SERVICE
    )
    busy = Count("pk", filter=Q(status__in=[Status.HELD, Status.OCCUPIED]))
    counts = spaces.order_by().values_list("station").annotate(total=Count("pk"), busy=busy)
    return {station: price_factor(region, in_use / total) for station, total, in_use in counts}
