import re
from collections.abc import Callable
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase


class ContentSecurityPolicy:
    """Pages run only our own script files, and talk only to us and to the tile server."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        response = self.get_response(request)
        if response.get("Content-Type", "").startswith("text/html"):
            response.headers.setdefault("Content-Security-Policy", policy())
        return response


def policy() -> str:
    return "; ".join(
        [
            "default-src 'self'",
            "script-src 'self'",
            # Charts and Django's admin use style attributes, which cannot run code.
            "style-src 'self' 'unsafe-inline'",
            f"img-src 'self' data: {_tile_origin()}".rstrip(),
            "object-src 'none'",
            "base-uri 'none'",
            "form-action 'self'",
            "frame-ancestors 'none'",
        ]
    )


def _tile_origin() -> str:
    address = urlsplit(settings.TILE_URL)
    host = re.sub(r"^[^.]*\{s\}[^.]*", "*", address.netloc)
    return f"{address.scheme}://{host}" if address.scheme and host else host
