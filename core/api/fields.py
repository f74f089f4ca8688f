"""Values that must have the right JSON type. The framework's own fields take true for 1 and 7 for "7"."""

import threading
from functools import lru_cache
from typing import Any

from django.utils.translation import get_language
from rest_framework import serializers

MAX_ID = 2**63 - 1


class Body(serializers.Serializer):
    """Refuses names that it does not know, since a misspelt limit must not be ignored."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict) and (unknown := data.keys() - self.fields.keys()):
            known = ", ".join(name for name, field in self.fields.items() if not field.read_only) or "none"
            message = f"Unknown field. The fields are: {known}."
            raise serializers.ValidationError({name[:100]: [message] for name in sorted(unknown)})
        return super().to_internal_value(data)


def _require(field: serializers.Field, data: Any, *types: type) -> Any:
    if type(data) not in types:
        field.fail("invalid", input=data)
    return data


class Number(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        return super().to_internal_value(_require(self, data, int, float))


class Whole(serializers.IntegerField):
    def to_internal_value(self, data: Any) -> int:
        return super().to_internal_value(_require(self, data, int, float))


class Id(Whole):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=0, max_value=MAX_ID, **options)


class Flag(serializers.BooleanField):
    def to_internal_value(self, data: Any) -> bool:
        return _require(self, data, bool)


class Text(serializers.CharField):
    def to_internal_value(self, data: Any) -> str:
        return super().to_internal_value(_require(self, data, str))


def read(
    serializer_class: type[serializers.Serializer], data: Any, *, partial: bool = False
) -> dict[str, Any]:
    """The checked values of a body or query. A query is read as a plain dict, so that absent means absent."""
    reader = _reader(serializer_class, partial, get_language(), threading.get_ident())
    return reader.run_validation(data.dict() if hasattr(data, "dict") else data)


@lru_cache(1000)
def _reader(
    serializer_class: type[serializers.Serializer], partial: bool, *whose: object
) -> serializers.Serializer:
    """Building a serializer takes several times as long as using one.

    All that one keeps is its messages, which it words on first use, in that language and with no lock.
    """
    return serializer_class(partial=partial)
