import json
from functools import cache
from typing import Any

from django.utils import translation
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.utils import extend_schema
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response


@cache
def openapi() -> dict[str, Any]:
    """In English, whoever asks first. The trip through JSON fixes the wording of lazy strings."""
    with translation.override(None):
        return json.loads(JSONRenderer().render(SchemaGenerator().get_schema(public=True)))


class SchemaView(SpectacularJSONAPIView):
    @extend_schema(exclude=True)
    def get(self, request: Request) -> Response:
        return Response(openapi())


class ReferenceView(SpectacularSwaggerSplitView):
    url_name = "api-schema"
    title = "EVPark API"
