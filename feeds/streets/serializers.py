from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from feeds.stations.serializers import BoxField
from stations.geo import Point
from stations.streets.network import ROAD_CLASSES


@extend_schema_field({"type": "string", "example": "52.52,13.40"})
class PointField(serializers.Field):
    def to_internal_value(self, data: str) -> Point:
        try:
            lat, lon = map(float, data.split(","))
        except ValueError:
            raise serializers.ValidationError("Give two numbers: latitude,longitude.") from None
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            raise serializers.ValidationError(
                "Latitudes run from -90 to 90, and longitudes from -180 to 180."
            )
        return Point(lat, lon)


class StreetsQuery(serializers.Serializer):
    bbox = BoxField(required=False, help_text="West, south, east, north.")
    zoom = serializers.IntegerField(
        min_value=0, max_value=22, required=False, help_text="Leaves out bends too small to see at this zoom."
    )


class RouteQuery(serializers.Serializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        return {name: PointField(help_text="Latitude, longitude.") for name in ("from", "to")}


class PlacesQuery(serializers.Serializer):
    q = serializers.CharField(min_length=2, max_length=100)
    geocode = serializers.BooleanField(
        default=False,
        help_text="Also ask the geocoder, if there is one. Not for searching as the user types.",
    )


def points_field() -> serializers.ListField:
    point = serializers.ListField(child=serializers.FloatField(), min_length=2, max_length=2)
    return serializers.ListField(child=point, help_text="[lat, lon] pairs")


class StreetLine(serializers.Serializer):
    name = serializers.CharField(allow_blank=True)
    one_way = serializers.BooleanField(help_text="If so, traffic runs from the first point to the last.")
    points = points_field()

    def get_fields(self) -> dict[str, serializers.Field]:
        return {"class": serializers.CharField(help_text=", ".join(ROAD_CLASSES)), **super().get_fields()}


class MapArea(serializers.Serializer):
    name = serializers.CharField(allow_blank=True)
    points = points_field()

    def get_fields(self) -> dict[str, serializers.Field]:
        return {"class": serializers.CharField(help_text="water, park"), **super().get_fields()}


class Streets(serializers.Serializer):
    generated = serializers.BooleanField()
    attribution = serializers.CharField(allow_blank=True, help_text="Plain text, to be shown with the map.")
    bounds = serializers.ListField(child=serializers.FloatField(), allow_null=True, help_text="[W, S, E, N]")
    complete = serializers.BooleanField(help_text="This is the whole network in full detail.")
    lines = StreetLine(many=True)
    areas = MapArea(many=True)


class DrivingRoute(serializers.Serializer):
    points = points_field()
    seconds = serializers.FloatField()
    metres = serializers.FloatField()


class FoundPlace(serializers.Serializer):
    name = serializers.CharField(allow_blank=True)
    kind = serializers.CharField(help_text="station, street, district, place, address")
    detail = serializers.CharField(allow_blank=True)
    lat = serializers.FloatField()
    lon = serializers.FloatField()


class FoundPlaces(serializers.Serializer):
    results = FoundPlace(many=True)
    streets_only = serializers.BooleanField(help_text="No places or addresses were imported for this region.")
