"""What a driver may send."""

from decimal import ROUND_DOWN, Decimal, InvalidOperation
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from core.api.fields import Body, Flag, Id, Number, Text, Whole
from core.api.paging import PageQuery
from reservations.models import Request
from stations.equipment import CONNECTORS, SIZES
from stations.geo import Point
from stations.money import MOST_DECIMALS

MAX_PRICE = Decimal("9999999999.99")
MAX_METRES = 10**8
MAX_SECONDS = 30 * 24 * 3600


@extend_schema_field({"type": "string", "pattern": r"^[0-9]{1,10}(\.[0-9]+)?$", "example": "12.50"})
class PriceLimit(serializers.Field):
    """No price has more decimals than are kept, so rounding a limit down admits exactly the same ones."""

    def to_internal_value(self, data: Any) -> Decimal:
        try:
            if type(data) in (str, int, float) and 0 <= (amount := Decimal(str(data))) <= MAX_PRICE:
                return abs(amount).quantize(Decimal(1).scaleb(-MOST_DECIMALS), ROUND_DOWN)
        except InvalidOperation:
            pass
        raise serializers.ValidationError(f'Give an amount from 0 to {MAX_PRICE}, such as "12.50".')


class Position(Body):
    lat = Number(min_value=-90, max_value=90)
    lon = Number(min_value=-180, max_value=180)

    def validate(self, attrs: dict[str, float]) -> Any:
        return Point(**attrs)


def _limit(kind: Any, meaning: str, **bounds: Any) -> Any:
    return kind(required=False, allow_null=True, help_text=meaning, **bounds)


class Limits(Body):
    """A limit that is null or left out is the region's ceiling, or its usual value."""

    destination = Position(required=False, allow_null=True)
    near = _limit(
        serializers.ChoiceField,
        "What distance is measured from. By default the destination, if there is one.",
        choices=Request.Near.values,
    )
    max_distance_m = _limit(
        Number, "The drive, or the walk to the destination.", min_value=0, max_value=MAX_METRES
    )
    max_travel_s = _limit(Number, "The drive.", min_value=0, max_value=MAX_SECONDS)
    max_price = _limit(PriceLimit, "For the reservation and the charge together. 0 means free charging only.")
    price_weight = _limit(
        Number, "From 0 (closest) to 1 (cheapest); 0.5 by default.", min_value=0, max_value=1
    )
    energy_kwh = _limit(Number, "The charge wanted.", min_value=0.01, max_value=2000)
    stay_s = _limit(Whole, "The planned stay, from the car's arrival.", min_value=1, max_value=MAX_SECONDS)
    range_m = _limit(Number, "How far the car can still drive.", min_value=0, max_value=MAX_METRES)
    station = _limit(Id, "The only station wanted. Naming one gives back an open offer.")
    min_kw = _limit(
        Number, "The least power, at the plug that the car would use.", min_value=0, max_value=5000
    )
    take_free = Flag(
        required=False, help_text="Take any free space sooner than wait in line for a better one."
    )
    accessible = Flag(required=False, help_text="Ask for an accessible space.")
    auto_accept = Flag(required=False, help_text="Take offers and better spaces without being asked.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs.get("price_weight", 0) is None:
            attrs["price_weight"] = Request._meta.get_field("price_weight").default
        return attrs


class Asking(Limits):
    vehicle = Id()
    position = Position()


class LimitChange(Limits):
    reconsider_declined = Flag(required=False, help_text="Offer declined stations again.")


class Answer(Body):
    offer = Id()


class CheckIn(Body):
    space = Id(required=False, allow_null=True, help_text="The space taken, if it is not the one reserved.")


class Navigating(Body):
    navigating = Flag(default=True, help_text="False on coming back from the navigation app.")


class RequestQuery(PageQuery):
    live = serializers.BooleanField(required=False, help_text="Only live requests, or only ended ones.")
    has_statement = serializers.BooleanField(required=False, help_text="Only those with one, or without.")


class Vehicle(Body):
    id = serializers.IntegerField(read_only=True)
    plate = Text(max_length=20)
    connectors = serializers.ListField(
        child=serializers.ChoiceField(list(CONNECTORS)), min_length=1, max_length=len(CONNECTORS)
    )
    size = serializers.ChoiceField(list(SIZES), default="car")
    max_ac_kw = _limit(Number, "The most AC that it takes; 11 if not given.", min_value=0.1, max_value=100)
    max_dc_kw = _limit(Number, "The most DC that it takes; 100 if not given.", min_value=0.1, max_value=5000)
    battery_kwh = _limit(Number, "The size of its battery.", min_value=0.1, max_value=2000)

    def validate_connectors(self, connectors: list[str]) -> list[str]:
        return list(dict.fromkeys(connectors))
