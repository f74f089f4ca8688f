"""What partners send. Fields that we do not know are passed over, as later versions add some."""

import re
from datetime import UTC, datetime
from typing import Any

from rest_framework import serializers

from core.api.fields import Text

ROLES = ["CPO", "EMSP", "HUB", "NAP", "NSP", "OTHER", "SCSP"]
MAX_ROLES = 100
MAX_LIMIT = 500


class PatternField(Text):
    def __init__(self, pattern: str, expected: str, **options: Any) -> None:
        super().__init__(trim_whitespace=False, **options)
        self.pattern = pattern
        self.expected = expected

    def to_internal_value(self, data: Any) -> str:
        if not re.fullmatch(self.pattern, text := super().to_internal_value(data)):
            raise serializers.ValidationError(f"Give {self.expected}.")
        return text


class Timestamp(serializers.Field):
    """A time with no zone is in UTC."""

    def to_internal_value(self, data: Any) -> datetime:
        try:
            moment = datetime.fromisoformat(data)
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        except (TypeError, ValueError, OverflowError):
            raise serializers.ValidationError("Give a time such as 2030-05-17T08:30:00Z.") from None


class BusinessDetails(serializers.Serializer):
    name = Text(max_length=100)


class Role(serializers.Serializer):
    role = serializers.ChoiceField(ROLES)
    business_details = BusinessDetails()
    party_id = PatternField("[!-~]{3}", "three characters")
    country_code = PatternField("[A-Za-z]{2}", "two letters")


class Credentials(serializers.Serializer):
    token = PatternField("[!-~]{1,64}", "up to 64 printable ASCII characters, with no spaces")
    url = Text(max_length=255)
    roles = serializers.ListField(child=Role(), min_length=1, max_length=MAX_ROLES)

    def validate_roles(self, roles: list[Any]) -> list[Any]:
        if len({(r["role"], r["party_id"].upper(), r["country_code"].upper()) for r in roles}) < len(roles):
            raise serializers.ValidationError("The same role of the same party is listed twice.")
        return roles


class OldCredentials(serializers.Serializer):
    """Version 2.1.1 has one party, and does not say in which role. We use that version only with operators."""

    token = PatternField("[!-~]{1,64}", "up to 64 printable ASCII characters, with no spaces")
    url = Text(max_length=255)
    business_details = BusinessDetails()
    party_id = PatternField("[!-~]{3}", "three characters")
    country_code = PatternField("[A-Za-z]{2}", "two letters")

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        party = {name: given[name] for name in ("business_details", "party_id", "country_code")}
        return {"token": given["token"], "url": given["url"], "roles": [party | {"role": "CPO"}]}


class Version(serializers.Serializer):
    version = Text()
    url = Text(max_length=255)


class Versions(serializers.Serializer):
    versions = serializers.ListField(child=Version())


class Endpoint(serializers.Serializer):
    identifier = Text()
    role = Text(default="")
    url = Text(max_length=255, default="")


class VersionDetails(serializers.Serializer):
    endpoints = serializers.ListField(child=Endpoint())


class PageQuery(serializers.Serializer):
    date_from = Timestamp(required=False)
    date_to = Timestamp(required=False)
    offset = serializers.IntegerField(min_value=0, max_value=10**9, default=0)
    limit = serializers.IntegerField(min_value=1, default=MAX_LIMIT)

    def validate_limit(self, limit: int) -> int:
        return min(limit, MAX_LIMIT)
