from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.cache import get_conditional_response
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework.permissions import AllowAny, IsAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer
from rest_framework.views import APIView

from feeds.streets import serializers
from feeds.streets.drawing import draw
from feeds.streets.geocoder import geocode
from feeds.streets.places import MAX_RESULTS, find_places
from stations.geo import Point
from stations.models import Region
from stations.streets.store import digest_of, roads_for, streets_for

NO_STREETS: dict[str, Any] = {"attribution": "", "bounds": None, "complete": True, "lines": [], "areas": []}
REFUSALS = {
    400: OpenApiResponse(description="A bad value"),
    404: OpenApiResponse(description="No such region"),
}


def read(query: type[Serializer], request: Request, slug: str) -> tuple[Region, dict[str, Any]]:
    region = get_object_or_404(Region, slug=slug)
    serializer = query(data=request.query_params)
    serializer.is_valid(raise_exception=True)
    return region, serializer.validated_data


class StreetsView(APIView):
    permission_classes = [AllowAny]

    @extend_schema(
        summary="Streets, for drawing a map without tiles",
        parameters=[serializers.StreetsQuery],
        responses={200: serializers.Streets, 304: None, **REFUSALS},
    )
    def get(self, request: Request, slug: str) -> HttpResponseBase:
        region, query = read(serializers.StreetsQuery, request, slug)
        etag = f'W/"{digest_of(region)}-{region.generated:d}"'
        response: HttpResponseBase | None = get_conditional_response(request, etag)
        if response is None:
            roads = streets_for(region)
            drawing = draw(roads.network, query.get("bbox"), query.get("zoom")) if roads else NO_STREETS
            response = Response({"generated": region.generated, **drawing})
        response["ETag"], response["Cache-Control"] = etag, "public, no-cache"
        return response


class RouteView(APIView):
    permission_classes = [IsAuthenticated]

    @extend_schema(
        summary="The quickest way to drive between two points",
        parameters=[serializers.RouteQuery],
        responses={
            200: serializers.DrivingRoute,
            401: OpenApiResponse(description="Not signed in"),
            **REFUSALS,
        },
    )
    def get(self, request: Request, slug: str) -> Response:
        region, query = read(serializers.RouteQuery, request, slug)
        route = roads_for(region).route(Point(*query["from"]), Point(*query["to"]))
        points = [(round(lat, 6), round(lon, 6)) for lat, lon in route.points]
        body = {"points": points, "seconds": round(route.seconds, 1), "metres": round(route.metres, 1)}
        return Response(body, headers={"Cache-Control": "no-store"})


class PlacesView(APIView):
    permission_classes = [AllowAny]

    @extend_schema(
        summary="Stations, streets and addresses by name",
        parameters=[serializers.PlacesQuery],
        responses={200: serializers.FoundPlaces, **REFUSALS},
    )
    def get(self, request: Request, slug: str) -> Response:
        region, query = read(serializers.PlacesQuery, request, slug)
        addresses = geocode(region, query["q"]) if query["geocode"] else []
        places = find_places(region, query["q"])[: MAX_RESULTS - len(addresses)] + addresses
        return Response({"results": [place._asdict() for place in places]})
