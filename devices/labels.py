"""The QR code on a bay, which opens the driver's app there."""

from django.conf import settings
from django.http import HttpRequest


def bay_url(request: HttpRequest, space_id: int) -> str:
    return f"{settings.PUBLIC_URL or request.build_absolute_uri('/').rstrip('/')}/?bay={space_id}"


def qr_svg(text: str) -> str:
    """It survives a quarter of its area being scratched."""
    import segno

    return segno.make(text, error="q", micro=False).svg_inline(omitsize=True, light="#fff")
