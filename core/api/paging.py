from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from django.db.models import QuerySet
from drf_spectacular.utils import inline_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

Row = TypeVar("Row")


class PageQuery(serializers.Serializer):
    page = serializers.IntegerField(min_value=1, max_value=10**6, default=1)
    page_size = serializers.IntegerField(min_value=1, max_value=200, default=50)


def page_of(name: str, item: type[serializers.Serializer]) -> serializers.Serializer:
    """A page's serializer, for the schema."""
    link = {"allow_null": True}
    return inline_serializer(
        name,
        {
            "count": serializers.IntegerField(),
            "next": serializers.CharField(**link),  # type: ignore[arg-type]
            "previous": serializers.CharField(**link),  # type: ignore[arg-type]
            "results": item(many=True),
        },
    )


def paged(
    request: Request, query: Mapping[str, int], rows: QuerySet[Any, Row], show: Callable[[list[Row]], object]
) -> Response:
    """A page past the end is empty, since rows may go while someone pages."""
    number = query["page"]
    size = query["page_size"]
    count = rows.count()
    here = request.build_absolute_uri()
    return Response(
        {
            "count": count,
            "next": replace_query_param(here, "page", number + 1) if number * size < count else None,
            "previous": replace_query_param(here, "page", number - 1) if number > 1 else None,
            "results": show(list(rows[(number - 1) * size : number * size])),
        }
    )
