import math
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework.serializers import (
    BooleanField,
    CharField,
    ChoiceField,
    DateTimeField,
    Field,
    FloatField,
    IntegerField,
    ListField,
    Serializer,
    SlugField,
    ValidationError,
)

from core.api.paging import PageQuery
from feeds.stations.rows import Box
from reservations.availability import Status
from stations.equipment import CONNECTORS, SIZES

MAX_PAGE_SIZE = 5000


@extend_schema_field({"type": "string", "example": "13.3,52.4,13.5,52.6"})
class BoxField(Field):
    def to_internal_value(self, data: Any) -> Box:
        try:
            west, south, east, north = map(float, data.split(","))
        except ValueError:
            raise ValidationError("Give four numbers: west,south,east,north.") from None
        if not (-90 <= south <= north <= 90 and abs(west) <= 720 and abs(east) <= 720):
            raise ValidationError(
                "Latitudes run from -90 to 90, south first, and longitudes from -720 to 720."
            )
        if east - west >= 360:
            return Box(-180, south, 180, north)
        # A map that was dragged round the world reports longitudes past 180.
        return Box(math.remainder(west, 360), south, math.remainder(east, 360), north)


@extend_schema_field({"type": "string", "example": "type2,ccs2"})
class ConnectorsField(Field):
    def to_internal_value(self, data: Any) -> set[str]:
        names = set(data.split(",")) - {""}
        if not names <= CONNECTORS.keys():
            raise ValidationError(f"Choose among {', '.join(CONNECTORS)}.")
        return names


class StationFilter(Serializer):
    bbox = BoxField(required=False, help_text="West, south, east, north. It may cross the antimeridian.")
    region = SlugField(required=False, max_length=50)
    connector = ConnectorsField(required=False, help_text="Any of these, separated by commas.")
    min_kw = FloatField(required=False, min_value=0, max_value=5000)

    def validate_min_kw(self, kw: float) -> float:
        if math.isnan(kw):
            raise ValidationError("A number must be finite.")
        return kw


class StationQuery(StationFilter, PageQuery):
    page_size = IntegerField(min_value=1, max_value=MAX_PAGE_SIZE, default=200)


class Station(Serializer):
    id = IntegerField()
    name = CharField()
    lat = FloatField()
    lon = FloatField()
    free = IntegerField()
    unmonitored = IntegerField(help_text="How many of the free spaces no device sees.")
    unknown = IntegerField(help_text="Spaces whose device has gone silent. They are not counted as free.")
    total = IntegerField()
    connectors = ListField(child=ChoiceField(list(CONNECTORS)))
    max_kw = FloatField(allow_null=True)
    region = CharField()
    open_now = BooleanField()
    power_kw = FloatField(help_text="Of its strongest space: as stated, or else usual for the plug or level.")
    waiting = IntegerField(help_text="The drivers in line.")
    next_free_at = DateTimeField(
        allow_null=True,
        help_text="When a space is expected to come free. Null if one is free now, or none can be used.",
    )


class StationMap(Serializer):
    columns = ListField(child=CharField(), help_text="The fields of a station, as in the list.")
    rows = ListField(child=ListField(), help_text="The values of each station, in that order.")


class Space(Serializer):
    id = IntegerField()
    label = CharField()  # type: ignore[assignment]
    status = ChoiceField([status.value for status in Status])
    monitored = BooleanField()
    blocking = BooleanField(help_text="A car is here, and the charger says that it is not charging.")
    connectors = ListField(child=ChoiceField(list(CONNECTORS)))
    max_kw = FloatField(allow_null=True)
    power_kw = FloatField(help_text="As stated, or else usual for the plug or level.")
    power_known = BooleanField()
    max_size = ChoiceField(list(SIZES))
    accessible = BooleanField()
    station = IntegerField()
    kept_for = ListField(child=CharField(), help_text="The names of your groups that it is kept for.")
    usable_until = DateTimeField(
        allow_null=True, help_text="When it is next kept for a group that is not yours, if within a day."
    )


class WeeklyPeriod(Serializer):
    days = ListField(child=IntegerField(), help_text="Monday is 0.")
    starts = CharField(help_text="On the region's clock.")
    ends = CharField(help_text="A time not after the start is on the next day.")


class Rates(Serializer):
    per_kwh = CharField()
    per_minute = CharField()
    per_reserved_minute = CharField()
    per_overstay_minute = CharField()


class Band(WeeklyPeriod):
    rates = Rates()


class Tariff(Serializer):
    currency = CharField()
    price_known = BooleanField(help_text="False where these prices are our estimate of another operator's.")
    zone = CharField()
    tax_percent = CharField()
    tax_included = BooleanField(help_text="Otherwise it is added to these prices.")
    start_fee = CharField()
    rates_now = Rates(help_text="Those in force at this moment.")
    rates = Rates(help_text="Those that apply outside every band.")
    bands = Band(many=True)
    growth = CharField(allow_null=True, help_text="If set, reserving costs exp(growth × minutes).")


class StationDetail(Station):
    address = CharField()
    town = CharField()
    postcode = CharField()
    spaces = Space(many=True)
    tariff = Tariff()
    hours = WeeklyPeriod(many=True, help_text="With none, the station is always open.")


class Ceilings(Serializer):
    max_price = CharField()
    max_distance_m = IntegerField()
    max_walk_m = IntegerField()
    max_travel_s = IntegerField()


class Region(Serializer):
    slug = CharField()
    name = CharField()
    bounds = ListField(
        child=FloatField(), allow_null=True, help_text="Of its stations, in the order of bbox."
    )
    currency = CharField()
    units = CharField()
    timezone = CharField()
    generated = BooleanField(help_text="The place is made up.")
    connectors = ListField(child=ChoiceField(list(CONNECTORS)), help_text="Those in use, commonest first.")
    has_streets = BooleanField()
    ceilings = Ceilings(help_text="The limits of a driver who sets none.")
    default_energy_kwh = FloatField()
    overstay_grace_s = IntegerField(help_text="From the planned end of a stay until overstay is billed.")
    tau_s = FloatField(help_text="The time between decisions.")
    next_decision_at = DateTimeField(allow_null=True)
