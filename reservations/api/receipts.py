from collections.abc import Iterable

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import BaseRenderer, JSONRenderer
from rest_framework.request import Request

from accounts.api.base import ApiView
from core.api.throttling import limit
from reservations.receipts import receipt_response


class WhateverIsAccepted(DefaultContentNegotiation):
    """The answer is a PDF, and an error is JSON."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        return JSONRenderer(), JSONRenderer.media_type


class ReceiptView(ApiView):
    content_negotiation_class = WhateverIsAccepted

    @extend_schema(
        summary="Download the statement and its corrections as a PDF",
        responses={(200, "application/pdf"): OpenApiTypes.BINARY},
    )
    def get(self, request: Request, pk: int) -> HttpResponse:
        own = self.user.requests.select_related("region", "vehicle").get(pk=pk)
        limit("receipts", self.user.pk, "receipts")
        return receipt_response(own, for_driver=True)
