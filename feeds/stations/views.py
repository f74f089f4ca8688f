from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.base import ApiView
from core.api.fields import read
from core.api.paging import PageQuery, page_of, paged
from feeds.stations import serializers
from feeds.stations.kept import terms_at
from feeds.stations.regions import region_rows
from feeds.stations.rows import (
    StationRow,
    opening_hours,
    space_rows,
    station_rows,
    stations_in,
)
from reservations import protection
from stations.groups.access import Sight
from stations.models import Region, Space, Station
from stations.protection import Protection
from stations.terms import Terms


class PublicView(ApiView):
    """For anyone. A member who is signed in also sees the spaces of their groups."""

    permission_classes = [AllowAny]

    @cached_property
    def sight(self) -> Sight:
        return Sight(self.request.user.pk, timezone.now())

    def rows_by_id(self, station_ids: list[int]) -> list[StationRow]:
        return station_rows(stations_in(self.sight).filter(pk__in=station_ids), self.sight, timezone.now())


class StationsView(PublicView):
    @extend_schema(
        operation_id="stations_list",
        summary="List stations with their free spaces",
        parameters=[serializers.StationQuery],
        responses=page_of("Stations", serializers.Station),
    )
    def get(self, request: Request) -> Response:
        query = read(serializers.StationQuery, request.query_params)
        page = {name: query.pop(name) for name in ("page", "page_size")}
        return paged(
            request, page, stations_in(self.sight, **query).values_list("pk", flat=True), self.rows_by_id
        )


class MapView(PublicView):
    @extend_schema(
        summary="The same stations in one reply, as a table",
        parameters=[serializers.StationFilter],
        responses=serializers.StationMap,
    )
    def get(self, request: Request) -> Response:
        stations = stations_in(self.sight, **read(serializers.StationFilter, request.query_params))
        columns = list(serializers.Station().fields)
        rows = [list(itemgetter(*columns)(row)) for row in station_rows(stations, self.sight, timezone.now())]
        return Response({"columns": columns, "rows": rows})


class StationView(PublicView):
    @extend_schema(summary="Read a station's spaces, prices and hours", responses=serializers.StationDetail)
    def get(self, request: Request, pk: int) -> Response:
        station = stations_in(self.sight).select_related("region").get(pk=pk)
        now = timezone.now()
        rows = self.rows_by_id([pk])
        if not rows:
            raise Station.DoesNotExist
        spaces = self.sight.spaces().filter(station=station)
        details = {
            "address": station.address,
            "town": station.town,
            "postcode": station.postcode,
            "spaces": space_rows(spaces, self.sight, now),
            "tariff": tariff_of(station, self.terms_shown(station, list(spaces.defer("imported")), now), now),
            "hours": [period._asdict() for period in opening_hours([pk])[pk]],
        }
        return Response({**rows[0], **details})

    def terms_shown(self, station: Station, spaces: list[Space], now: datetime) -> Terms:
        """Where spaces differ, those of one that is our own and protected."""
        terms = terms_at(station, [space.pk for space in spaces], self.sight, now)
        if not spaces:
            return terms
        space = min(spaces, key=lambda space: (space.run_by_other, space.protection == Protection.NONE))
        has_own_tariff = station.tariff_id is not None
        footing = protection.Footing(
            space.protection, space.run_by_other, has_own_tariff, space.operator_terms
        )
        return protection.terms_at(footing, terms)


def tariff_of(station: Station, terms: Terms, now: datetime) -> dict[str, Any]:
    _, _, rates = terms.segments(now, now + timedelta(seconds=1))[0]
    rates_now = {name: f"{rate:f}" for name, rate in rates._asdict().items()}
    prices = replace(terms, operator_bills=False, estimate=False).to_json()
    return prices | {
        "currency": station.region.currency,
        "rates_now": rates_now,
        "price_known": not terms.estimate,
    }


class SpaceView(PublicView):
    @extend_schema(summary="Read one space, as its QR code names it", responses=serializers.Space)
    def get(self, request: Request, pk: int) -> Response:
        if rows := space_rows(self.sight.spaces().filter(pk=pk), self.sight, timezone.now()):
            return Response(rows[0])
        raise Space.DoesNotExist


class RegionsView(PublicView):
    @extend_schema(
        operation_id="regions_list",
        summary="List regions",
        parameters=[PageQuery],
        responses=page_of("Regions", serializers.Region),
    )
    def get(self, request: Request) -> Response:
        query = read(PageQuery, request.query_params)
        return paged(
            request, query, Region.objects.order_by("name", "pk"), partial(region_rows, sight=self.sight)
        )
