from typing import Any

from rest_framework import serializers

from stations.streets.network import ROAD_CLASSES


class Degrees(serializers.CharField):
    """Numbers joined by commas, each within its own limit either side of zero."""

    def __init__(self, form: str, *limits: int, **options: Any) -> None:
        super().__init__(help_text=f"{form}, in degrees", **options)
        self.form, self.limits = form, limits

    def run_validation(self, data: Any = serializers.empty) -> Any:
        text = super().run_validation(data)
        try:
            numbers = tuple(map(float, text.split(",")))
            if all(abs(number) <= limit for number, limit in zip(numbers, self.limits, strict=True)):
                return numbers
        except ValueError:
            pass
        raise serializers.ValidationError(
            f"Give {self.form}, with latitudes within ±90 and longitudes within ±180."
        )


class StreetsQuery(serializers.Serializer):
    bbox = Degrees("W,S,E,N", 180, 90, 180, 90, required=False)
    zoom = serializers.IntegerField(
        min_value=0, max_value=22, required=False, help_text="Leaves out bends too small to see at this zoom."
    )

    def validate_bbox(self, bbox: tuple[float, ...]) -> tuple[float, ...]:
        if bbox[0] > bbox[2] or bbox[1] > bbox[3]:
            raise serializers.ValidationError("West must not exceed east, nor south north.")
        return bbox


class RouteQuery(serializers.Serializer):
    def get_fields(self) -> dict[str, serializers.Field]:
        return {name: Degrees("LAT,LON", 90, 180) for name in ("from", "to")}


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
    kind = serializers.CharField(help_text="station, street, address")
    detail = serializers.CharField(allow_blank=True)
    lat = serializers.FloatField()
    lon = serializers.FloatField()


class FoundPlaces(serializers.Serializer):
    results = FoundPlace(many=True)
