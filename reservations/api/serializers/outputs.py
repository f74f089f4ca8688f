"""The replies of `reservations.payloads`, described for the schema. A test holds the two together."""

from typing import Any

from rest_framework.serializers import (
    BooleanField,
    CharField,
    ChoiceField,
    DateTimeField,
    DictField,
    FloatField,
    IntegerField,
    ListField,
    RegexField,
    Serializer,
)

from accounts.api.serializers import Account, IssuedToken
from reservations import models
from reservations.api.serializers.inputs import Position, Vehicle
from reservations.options.waiting import MESSAGES
from reservations.payloads import NOTICES
from stations.protection import Protection

BASES = ["measured", "reported", "estimated"]


def money(**options: Any) -> RegexField:
    return RegexField(r"^-?[0-9]+(\.[0-9]+)?$", **options)


class LineStation(Serializer):
    id = IntegerField()
    name = CharField()
    lat = FloatField()
    lon = FloatField()


class Line(Serializer):
    station = LineStation()
    place = IntegerField(help_text="Counts from 1.")
    expected_at = DateTimeField(help_text="When a space is expected to come free for this driver.")
    earliest_at = DateTimeField(help_text="Four times in five it does so between this and latest_at.")
    latest_at = DateTimeField()
    set_off_at = DateTimeField()
    eta_s = FloatField()
    power_kw = FloatField()
    price = money()
    price_known = BooleanField()


class Waiting(Serializer):
    code = ChoiceField(list(MESSAGES))
    message = CharField()
    suggestion = DictField(allow_null=True, help_text="A body for PATCH that would make a free space fit.")
    line = Line(allow_null=True)


class Notice(Serializer):
    code = ChoiceField(list(NOTICES))
    message = CharField()
    at = DateTimeField()


class HeldStation(Serializer):
    id = IntegerField()
    name = CharField()
    lat = FloatField()
    lon = FloatField()
    address = CharField()


class HeldSpace(Serializer):
    id = IntegerField()
    label = CharField()  # type: ignore[assignment]
    connectors = ListField(child=CharField())
    max_kw = FloatField(allow_null=True)


class QuoteLine(Serializer):
    code = ChoiceField(
        ["reservation", "start", "energy", "time", "overstay", "operator", "tax", "correction"]
    )
    quantity = money()
    unit = CharField()
    amount = money()


class StatementLine(QuoteLine):
    basis = ChoiceField(BASES)


class Correction(Serializer):
    kind = ChoiceField(["meter", "stayed_on", "operator", "correction", "waiver"])
    reason = CharField()
    amount = money(help_text="The change in the total.")
    at = DateTimeField()


class Statement(Serializer):
    station = CharField()
    space = CharField()
    started_at = DateTimeField(allow_null=True)
    ended_at = DateTimeField(allow_null=True)
    duration_s = IntegerField()
    time_basis = ChoiceField(BASES)
    energy_kwh = FloatField()
    energy_basis = ChoiceField(BASES)
    lines = StatementLine(many=True)
    total = money(help_text="With tax and every correction.")
    tax = money(help_text="The part of the total that is tax.")
    tax_percent = money()
    currency = CharField()
    corrections = Correction(many=True)
    pay_operator = BooleanField(required=False, help_text="The charger's operator bills the stay itself.")


class Hold(Serializer):
    id = IntegerField()
    station = HeldStation()
    space = HeldSpace()
    monitored = BooleanField(help_text="False where neither a device nor a feed sees the space.")
    protection = ChoiceField(
        [protection.value for protection in Protection],
        help_text="What keeps other cars out. With `none`, the space is only kept from other EVPark drivers.",
    )
    has_light = BooleanField()
    price = money()
    price_known = BooleanField(help_text="False where `price` is our estimate of another operator's.")
    pay_operator = BooleanField(
        help_text="The driver pays the charger's operator for the stay, and not EVPark."
    )
    currency = CharField()
    quote = QuoteLine(many=True)
    distance_m = FloatField(help_text="The one that the limit applies to: the drive or the walk.")
    drive_m = FloatField()
    walk_m = FloatField(allow_null=True)
    eta_s = FloatField()
    stay_s = IntegerField()
    power_kw = FloatField(help_text="What this car will get, at the start of its charge.")
    energy_kwh = FloatField(help_text="What it will get during the stay.")
    charge_s = IntegerField(help_text="The time that this energy takes.")
    overstay_per_minute = money(help_text="The fee for staying on past the planned end and its grace.")
    cost = FloatField(help_text="Price, distance and the charge weighed together; lower is better.")
    gain = DictField(allow_null=True, help_text="What a better space saves over the one held.")
    near = BooleanField(help_text="The driver is within the approach radius, so the light blinks.")
    awaits_charger = BooleanField(help_text="An accepted move that its charger has yet to confirm.")
    offered_at = DateTimeField()
    arrives_at = DateTimeField()
    expires_at = DateTimeField()


class Stay(Serializer):
    started_at = DateTimeField()
    planned_end_at = DateTimeField()
    overstay_at = DateTimeField(allow_null=True)
    confirmed = BooleanField()
    charger = ChoiceField(
        ["unknown", "idle", "charging"], allow_null=True, help_text="Null where the space has none."
    )
    charging = ChoiceField(models.Stay.Charging.values, help_text="The driver's own charge.")
    near_limit = BooleanField(help_text="The bill has passed `max_price`, or soon will.")
    so_far = Statement()


class RequestRegion(Serializer):
    slug = CharField()
    currency = CharField()
    units = CharField()
    timezone = CharField()
    tau_s = FloatField(help_text="The time between decisions.")
    approach_radius_m = IntegerField()
    max_unseen_stay_s = IntegerField(
        allow_null=True, help_text="The longest stay in a space that is not monitored."
    )


class Request(Serializer):
    id = IntegerField()
    state = ChoiceField(models.Request.State.values)
    version = IntegerField(help_text="Rises with each change. Keep the highest.")
    waiting = Waiting(allow_null=True)
    offer = Hold(allow_null=True)
    reservation = Hold(allow_null=True)
    stay = Stay(allow_null=True)
    statement = Statement(allow_null=True)
    notice = Notice(allow_null=True)
    displaced = BooleanField(help_text="The reservation was broken, so this driver is served first.")
    vehicle = IntegerField(allow_null=True)
    destination = Position(allow_null=True)
    near = ChoiceField(models.Request.Near.values)
    max_distance_m = FloatField(allow_null=True)
    max_travel_s = FloatField(allow_null=True)
    max_price = money(allow_null=True)
    price_weight = FloatField()
    energy_kwh = FloatField(allow_null=True)
    stay_s = IntegerField(allow_null=True)
    range_m = FloatField(allow_null=True)
    station = IntegerField(allow_null=True)
    min_kw = FloatField(allow_null=True)
    take_free = BooleanField()
    accessible = BooleanField()
    auto_accept = BooleanField()
    navigating = BooleanField()
    region = RequestRegion()
    next_decision_at = DateTimeField(allow_null=True)
    booked_for = DateTimeField(allow_null=True, help_text="The start of the booking that it came from.")
    created_at = DateTimeField()
    ended_at = DateTimeField(allow_null=True)
    sent_at = DateTimeField(help_text="The server's clock, for countdowns.")


class Option(Serializer):
    station = HeldStation()
    price = money()
    price_known = BooleanField()
    eta_s = FloatField()
    wait_s = IntegerField(help_text="Until a space is expected to be free for this driver. 0 if one is now.")
    power_kw = FloatField()
    energy_kwh = FloatField()
    charge_s = IntegerField()
    drive_m = FloatField()
    walk_m = FloatField(allow_null=True)


class Options(Serializer):
    results = Option(many=True)


class Alert(Serializer):
    station = LineStation()
    expires_at = DateTimeField(help_text="If the station has had no room by then, the driver is not told.")


class Export(Serializer):
    account = Account()
    tokens = IssuedToken(many=True)
    vehicles = Vehicle(many=True)
    cards = ListField(child=DictField(), help_text="The charging cards linked to the account.")
    alerts = Alert(many=True)
    bookings = ListField(child=DictField(), help_text="Each as in the list of bookings.")
    requests = Request(many=True)
    places = ListField(child=DictField(), help_text="Where each request was made, and its last position.")
    history = ListField(child=DictField(), help_text="Every recorded change to those requests.")
