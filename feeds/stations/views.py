from datetime import datetime, timedelta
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
from feeds.stations.regions import region_rows
from feeds.stations.rows import (
    StationRow,
    opening_hours,
    public_spaces,
    public_stations,
    space_rows,
    station_rows,
)
from reservations.tariffs import current_terms
from stations.models import Region, Space, Station


class PublicView(ApiView):
    permission_classes = [AllowAny]


def rows_by_id(station_ids: list[int]) -> list[StationRow]:
    return station_rows(public_stations().filter(pk__in=station_ids), timezone.now())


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
        return paged(request, page, public_stations(**query).values_list("pk", flat=True), rows_by_id)


class MapView(PublicView):
    @extend_schema(
        summary="The same stations in one reply, as a table",
        parameters=[serializers.StationFilter],
        responses=serializers.StationMap,
    )
    def get(self, request: Request) -> Response:
        stations = public_stations(**read(serializers.StationFilter, request.query_params))
        columns = list(serializers.Station().fields)
        rows = [list(itemgetter(*columns)(row)) for row in station_rows(stations, timezone.now())]
        return Response({"columns": columns, "rows": rows})


class StationView(PublicView):
    @extend_schema(summary="Read a station's spaces, prices and hours", responses=serializers.StationDetail)
    def get(self, request: Request, pk: int) -> Response:
        station = public_stations().select_related("region").get(pk=pk)
        now = timezone.now()
        rows = rows_by_id([pk])
        if not rows:
            raise Station.DoesNotExist
        details = {
            "address": station.address,
            "town": station.town,
            "postcode": station.postcode,
            "spaces": space_rows(public_spaces().filter(station=station), now),
            "tariff": tariff_of(station, now),
            "hours": [period._asdict() for period in opening_hours([pk])[pk]],
        }
        return Response({**rows[0], **details})


def tariff_of(station: Station, now: datetime) -> dict[str, Any]:
    terms = current_terms(station.region, [station.pk], now)(station.pk, station.tariff_id)
    _, _, rates = terms.segments(now, now + timedelta(seconds=1))[0]
    rates_now = {name: f"{rate:f}" for name, rate in rates._asdict().items()}
    return terms.to_json() | {"currency": station.region.currency, "rates_now": rates_now}


class SpaceView(PublicView):
    @extend_schema(summary="Read one space, as its QR code names it", responses=serializers.Space)
    def get(self, request: Request, pk: int) -> Response:
        if rows := space_rows(public_spaces().filter(pk=pk), timezone.now()):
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
        return paged(request, query, Region.objects.order_by("name", "pk"), region_rows)
