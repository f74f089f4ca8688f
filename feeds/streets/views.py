from django.db.models import QuerySet
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.cache import get_conditional_response
from drf_spectacular.utils import extend_schema
from rest_framework.permissions import AllowAny, IsAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from core.api.fields import read
from core.database.compiled import compiled
from feeds.streets import serializers
from feeds.streets.drawing import Drawing, draw
from feeds.streets.geocoder import geocode
from feeds.streets.places import MAX_RESULTS, find_places
from stations.models import Region
from stations.streets.store import digest_of, places_for, roads_for, streets_for

NO_STREETS = Drawing(attribution="", bounds=None, complete=True, lines=[], areas=[])


class StreetsView(APIView):
    permission_classes = [AllowAny]

    @extend_schema(
        summary="Streets, for drawing a map without tiles",
        parameters=[serializers.StreetsQuery],
        responses={200: serializers.Streets, 304: None},
    )
    def get(self, request: Request, slug: str) -> HttpResponseBase:
        region = get_object_or_404(Region, slug=slug)
        query = read(serializers.StreetsQuery, request.query_params)
        etag = f'W/"{digest_of(region)}-{region.generated:d}"'
        response: HttpResponseBase | None = get_conditional_response(request, etag)
        if response is None:
            roads = streets_for(region)
            drawing = draw(roads.network, query.get("bbox"), query.get("zoom")) if roads else NO_STREETS
            response = Response({"generated": region.generated, **drawing})
        response["ETag"] = etag
        response["Cache-Control"] = "public, no-cache"
        return response


@compiled
def _named(slug: str) -> QuerySet[Region]:
    return Region.objects.filter(slug=slug).only("speed_mps", "detour_factor")


class RouteView(APIView):
    permission_classes = [IsAuthenticated]

    @extend_schema(
        summary="The quickest way to drive between two points",
        parameters=[serializers.RouteQuery],
        responses=serializers.DrivingRoute,
    )
    def get(self, request: Request, slug: str) -> Response:
        if not (regions := _named(slug)):
            raise Http404
        query = read(serializers.RouteQuery, request.query_params)
        route = roads_for(regions[0]).route(query["from"], query["to"])
        points = [(round(lat, 6), round(lon, 6)) for lat, lon in route.points]
        body = {"points": points, "seconds": round(route.seconds, 1), "metres": round(route.metres, 1)}
        return Response(body, headers={"Cache-Control": "no-store"})


class PlacesView(APIView):
    permission_classes = [AllowAny]

    @extend_schema(
        summary="Stations, streets, landmarks and addresses by name",
        parameters=[serializers.PlacesQuery],
        responses=serializers.FoundPlaces,
    )
    def get(self, request: Request, slug: str) -> Response:
        region = get_object_or_404(Region, slug=slug)
        query = read(serializers.PlacesQuery, request.query_params)
        addresses = geocode(region, query["q"]) if query["geocode"] else []
        places = find_places(region, query["q"], request.user.pk)[: MAX_RESULTS - len(addresses)] + addresses
        results = serializers.FoundPlace(places, many=True).data
        return Response(
            {"results": results, "streets_only": places_for(region) is None},
            headers={"Cache-Control": "no-store"},
        )
