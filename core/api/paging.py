from collections.abc import Callable
from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import inline_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param


class PageQuery(serializers.Serializer):
    page = serializers.IntegerField(min_value=1, max_value=10**6, default=1)
    page_size = serializers.IntegerField(min_value=1, max_value=200, default=50)


def page_of(name: str, item: type[serializers.Serializer]) -> Any:
    """A page's shape, for the schema."""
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
    request: Request, query: dict[str, Any], rows: QuerySet[Any, Any], show: Callable[[list[Any]], Any]
) -> Response:
    """A page past the end is empty, since rows may go while someone pages."""
    number, size, count = query["page"], query["page_size"], rows.count()
    here = request.build_absolute_uri()
    return Response(
        {
            "count": count,
            "next": replace_query_param(here, "page", number + 1) if number * size < count else None,
            "previous": replace_query_param(here, "page", number - 1) if number > 1 else None,
            "results": show(list(rows[(number - 1) * size : number * size])),
        }
    )
