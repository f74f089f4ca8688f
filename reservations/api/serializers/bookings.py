"""What a driver sends about a booking, and the replies of `reservations.bookings.payloads`."""

from datetime import UTC, datetime
from typing import Any

from rest_framework import serializers
from rest_framework.serializers import (
    BooleanField,
    CharField,
    ChoiceField,
    DateTimeField,
    DictField,
    FloatField,
    IntegerField,
    Serializer,
)

from core.api.fields import MAX_ID, Body, Flag, Id, Number, Whole
from core.api.paging import PageQuery
from reservations.api.serializers import outputs
from reservations.api.serializers.inputs import MAX_METRES, Position, PriceLimit
from reservations.bookings.payloads import NOTICES
from reservations.options.booking.rules import LONGEST_S, SHORTEST_S

OPTIONAL: dict[str, Any] = {"required": False, "allow_null": True}
STAY: dict[str, Any] = {"min_value": SHORTEST_S, "max_value": LONGEST_S}


class Instant(DateTimeField):
    """A time with no offset is refused, since it would be a guess whose clock it is on."""

    def to_internal_value(self, value: Any) -> datetime:
        try:
            if (moment := datetime.fromisoformat(value)).tzinfo:
                return moment.astimezone(UTC)
        except (TypeError, ValueError, OverflowError):
            pass
        raise serializers.ValidationError("Give a time with its offset, such as 2026-06-03T09:00:00+02:00.")


class NewBooking(Body):
    vehicle = Id()
    start_at = Instant()
    stay_s = Whole(**STAY)
    station = Id(**OPTIONAL)
    destination = Position(**OPTIONAL, help_text="With no station, the best one near this place is booked.")
    position = Position(**OPTIONAL, help_text="Where you will set off from, to time the reminder. Not kept.")
    max_distance_m = Number(**OPTIONAL, min_value=0, max_value=MAX_METRES, help_text="The walk.")
    max_price = PriceLimit(**OPTIONAL)
    price_weight = Number(**OPTIONAL, min_value=0, max_value=1)
    energy_kwh = Number(
        **OPTIONAL,
        min_value=0.01,
        max_value=2000,
        help_text="If given, the power that it needs is promised too.",
    )
    min_kw = Number(**OPTIONAL, min_value=0, max_value=5000)
    accessible = Flag(required=False)


class PreviewedBooking(NewBooking):
    booking = Id(**OPTIONAL, help_text="One that you are changing. Its wishes apply.")


class BookingChange(Body):
    start_at = Instant(required=False)
    stay_s = Whole(**STAY, required=False)
    station = Id(required=False)


class Repeat(Body):
    days = Whole(min_value=1, max_value=14, default=7, help_text="1 for the next day, 7 for the next week.")


class BookingQuery(PageQuery):
    ahead = BooleanField(
        required=False, help_text="Only those yet to begin, soonest first, or only the others."
    )


class TimesQuery(Serializer):
    vehicle = IntegerField(min_value=0, max_value=MAX_ID)
    stay_s = IntegerField(**STAY)
    date = serializers.DateField(required=False, help_text="On the station's clock. Today by default.")
    station = IntegerField(required=False, min_value=0, max_value=MAX_ID)
    lat = FloatField(required=False, min_value=-90, max_value=90, help_text="A place, with lon.")
    lon = FloatField(required=False, min_value=-180, max_value=180)
    booking = IntegerField(
        required=False,
        min_value=0,
        max_value=MAX_ID,
        help_text="One that you are changing. Its wishes apply.",
    )
    max_distance_m = FloatField(required=False, min_value=0, max_value=MAX_METRES)
    min_kw = FloatField(required=False, min_value=0, max_value=5000)
    accessible = BooleanField(required=False)


class BookingNotice(Serializer):
    code = ChoiceField(list(NOTICES))
    message = CharField()
    at = DateTimeField()


class Booking(Serializer):
    id = IntegerField()
    state = ChoiceField(["booked", "started", "completed", "cancelled", "expired", "no_show"])
    version = IntegerField()
    station = outputs.HeldStation()
    start_at = DateTimeField(help_text="With the offset of the station's zone, as are the other times.")
    end_at = DateTimeField()
    stay_s = IntegerField()
    request = IntegerField(allow_null=True, help_text="Null until the booking becomes a reservation.")
    vehicle = IntegerField(allow_null=True)
    destination = Position(allow_null=True)
    power_kw = FloatField(help_text="What the car is expected to get.")
    price = outputs.money(help_text="An estimate. The terms are fixed when it becomes a reservation.")
    currency = CharField()
    timezone = CharField()
    set_off_at = DateTimeField(help_text="When the driver is reminded.")
    free_until = DateTimeField(help_text="Cancelling after this counts as late.")
    at_risk = BooleanField()
    notice = BookingNotice(allow_null=True)


class Opening(Serializer):
    station = outputs.HeldStation()
    start_at = DateTimeField()
    walk_m = IntegerField(help_text="From the place or station that was asked for.")


class BookingRefusal(Serializer):
    code = CharField()
    detail = CharField()
    alternatives = Opening(many=True, required=False, help_text="With the code fully_booked.")

    def get_fields(self) -> dict[str, Any]:
        """A serializer has an attribute of this name already."""
        return super().get_fields() | {"fields": DictField()}


class BookingOffer(Serializer):
    station = outputs.HeldStation()
    price = outputs.money()
    currency = CharField()
    power_kw = FloatField()
    walk_m = IntegerField()


class BookingPreview(Serializer):
    offer = BookingOffer(allow_null=True, help_text="What booking now would give. Nothing is held.")
    detail = CharField(help_text="Why there is no offer.", allow_null=True)
    alternatives = Opening(many=True)


class StartTime(Serializer):
    start_at = DateTimeField()
    open = BooleanField()


class OpenTimes(Serializer):
    date = serializers.DateField()
    timezone = CharField()
    results = StartTime(many=True, help_text="Each quarter of an hour of that day that can be booked for.")
