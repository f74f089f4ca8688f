from functools import cache
from typing import Any

from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.utils import extend_schema
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView
from rest_framework.request import Request
from rest_framework.response import Response


@cache
def openapi() -> dict[str, Any]:
    return SchemaGenerator().get_schema(public=True)


class SchemaView(SpectacularJSONAPIView):
    @extend_schema(exclude=True)
    def get(self, request: Request) -> Response:
        return Response(openapi())


class ReferenceView(SpectacularSwaggerSplitView):
    url_name = "api-schema"
    title = "EVPark API"
