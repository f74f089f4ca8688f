"""The parts of OCPI's objects that we act on. Other fields are passed over, and null is the same as absent."""

from decimal import Decimal, InvalidOperation
from typing import Any

from rest_framework import serializers

from core.api.fields import Flag, Text, Whole
from feeds.ocpi.serializers import PatternField, Timestamp

# Far above any real bill or charge, and within what our columns hold.
MAX_AMOUNT = 10**9
MAX_KWH = 10**5
MAX_ELEMENTS = 200
DAYS = ["MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY", "SUNDAY"]
RESULTS = [
    "ACCEPTED",
    "CANCELED_RESERVATION",
    "EVSE_OCCUPIED",
    "EVSE_INOPERATIVE",
    "FAILED",
    "NOT_SUPPORTED",
    "REJECTED",
    "TIMEOUT",
    "UNKNOWN_RESERVATION",
]
CLOCK = "([01][0-9]|2[0-3]):[0-5][0-9]"


class Object(serializers.Serializer):
    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict):
            data = {name: value for name, value in data.items() if value not in (None, "")}
        return super().to_internal_value(data)


class Id(PatternField):
    """OCPI's CiString, which is the same in any case."""

    def __init__(self, length: int = 36, **options: Any) -> None:
        super().__init__(f"[ -~]{{1,{length}}}", f"up to {length} printable ASCII characters", **options)


class Word(serializers.ChoiceField):
    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(data.upper() if isinstance(data, str) else repr(data))


class Amount(serializers.Field):
    def __init__(self, most: int = MAX_AMOUNT, *, signed: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self.most = most
        self.least = -most if signed else 0

    def to_internal_value(self, data: Any) -> Decimal:
        try:
            if self.least <= (amount := Decimal(str(data))) <= self.most:
                return amount
        except InvalidOperation:
            pass
        raise serializers.ValidationError(f"Give a number from {self.least} to {self.most}.")


class OfParty(Object):
    country_code = Id(2)
    party_id = Id(3)


class Token(OfParty):
    """As much of a Token as a CdrToken has."""

    uid = Id()
    type = Word(["AD_HOC_USER", "APP_USER", "OTHER", "RFID"])
    contract_id = Id()


class Command(Object):
    response_url = Text(max_length=255)


class StartSession(Command):
    token = Token()
    location_id = Id()
    evse_uid = Id(default="")
    connector_id = Id(default="")
    authorization_reference = Id(default="")


class ReserveNow(StartSession):
    expiry_date = Timestamp()
    reservation_id = Id()


class CancelReservation(Command):
    reservation_id = Id()


class StopSession(Command):
    session_id = Id()


class CommandResponse(Object):
    result = Word(["NOT_SUPPORTED", "REJECTED", "ACCEPTED", "UNKNOWN_SESSION"])
    timeout = Whole(default=0)


class CommandResult(Object):
    result = Word(RESULTS)


class LocationReferences(Object):
    location_id = Id()
    evse_uids = serializers.ListField(child=Id(), default=list)


class Price(Object):
    excl_vat = Amount(signed=True)
    incl_vat = Amount(signed=True, required=False)


class Owned(OfParty):
    id = Id()
    currency = PatternField("[A-Za-z]{3}", "three letters")
    last_updated = Timestamp()


class UsedToken(Object):
    uid = Id()


class Session(Owned):
    start_date_time = Timestamp()
    kwh = Amount(MAX_KWH, signed=True)
    cdr_token = UsedToken()
    total_cost = Price(required=False)
    status = Word(["ACTIVE", "COMPLETED", "INVALID", "PENDING", "RESERVATION"])


class Patch(Object):
    last_updated = Timestamp()
    charging_periods = serializers.ListField(default=list)


class TaxRates(serializers.Field):
    """Those of a CDR's tariffs. A tariff that cannot be read is no reason to refuse the bill."""

    def to_internal_value(self, data: Any) -> set[Decimal]:
        try:
            parts = [
                part for tariff in data for each in tariff["elements"] for part in each["price_components"]
            ]
            return {Amount(100).to_internal_value(part.get("vat") or 0) for part in parts}
        except (AttributeError, KeyError, TypeError, serializers.ValidationError):
            return set()


class Cdr(Owned):
    tariffs = TaxRates(source="tax_rates", default=set)
    id = Id(39)
    start_date_time = Timestamp()
    end_date_time = Timestamp()
    session_id = Id(default="")
    cdr_token = UsedToken()
    total_cost = Price()
    total_fixed_cost = Price(required=False)
    total_energy = Amount(MAX_KWH, signed=True)
    total_energy_cost = Price(required=False)
    total_time = Amount(signed=True)
    total_time_cost = Price(required=False)
    total_parking_cost = Price(required=False)
    total_reservation_cost = Price(required=False)
    credit = Flag(default=False)
    credit_reference_id = Id(39, default="")

    def validate(self, cdr: dict[str, Any]) -> dict[str, Any]:
        if cdr["credit"] and not cdr["credit_reference_id"]:
            raise serializers.ValidationError(
                {"credit_reference_id": "A credit CDR names the CDR that it cancels."}
            )
        return cdr


class PriceComponent(Object):
    type = Word(["ENERGY", "FLAT", "PARKING_TIME", "TIME"])
    price = Amount()
    vat = Amount(100, default=Decimal(0))
    step_size = Whole(default=1)


class Restrictions(Object):
    start_time = PatternField(CLOCK, "a time such as 08:30", default="00:00")
    end_time = PatternField(f"{CLOCK}|24:00", "a time such as 08:30", default="00:00")
    start_date = serializers.DateField(required=False)
    end_date = serializers.DateField(required=False)
    day_of_week = serializers.ListField(child=Word(DAYS), default=list)
    reservation = Word(["RESERVATION", "RESERVATION_EXPIRES"], default="")
    min_kwh = Amount(required=False)
    max_kwh = Amount(required=False)
    min_current = Amount(required=False)
    max_current = Amount(required=False)
    min_power = Amount(required=False)
    max_power = Amount(required=False)
    min_duration = Amount(required=False)
    max_duration = Amount(required=False)


class TariffElement(Object):
    price_components = serializers.ListField(child=PriceComponent(), min_length=1, max_length=MAX_ELEMENTS)
    restrictions = Restrictions(required=False)


class Tariff(Owned):
    # The specification's own example of a PUT has none.
    last_updated = Timestamp(required=False)
    type = Text(default="REGULAR")
    min_price = Price(required=False)
    max_price = Price(required=False)
    elements = serializers.ListField(child=TariffElement(), min_length=1, max_length=MAX_ELEMENTS)
    start_date_time = Timestamp(required=False)
    end_date_time = Timestamp(required=False)
