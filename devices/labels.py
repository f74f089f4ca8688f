"""Addresses that go up in the street: the QR code on a space, and the server of a charger."""

from django.conf import settings
from django.http import HttpRequest


def _site(request: HttpRequest) -> str:
    return settings.PUBLIC_URL or request.build_absolute_uri("/").rstrip("/")


def bay_url(request: HttpRequest, space_id: int) -> str:
    return f"{_site(request)}/?bay={space_id}"


def ocpp_url(request: HttpRequest) -> str:
    return f"{_site(request).replace('http', 'ws', 1)}/ocpp/"


def qr_svg(text: str) -> str:
    """It survives a quarter of its area being scratched."""
    import segno

    return segno.make(text, error="q", micro=False).svg_inline(omitsize=True, light="#fff")
