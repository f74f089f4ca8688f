from collections.abc import Callable, Mapping
from typing import Any

from django.urls import URLPattern, path

from feeds.ocpi import views
from feeds.ocpi.protocol import OLD_VERSION, VERSION


def routes(views_by_route: Mapping[str, Callable[..., Any]]) -> list[URLPattern]:
    """The specification's examples have a closing slash in some places and none in others."""
    return [path(route + end, view) for route, view in views_by_route.items() for end in ("", "/")]


urlpatterns = [
    *routes(
        {
            "versions": views.Versions.as_view(),
            VERSION: views.Details.as_view(),
            f"{VERSION}/credentials": views.Credentials.as_view(),
            f"{VERSION}/locations": views.Locations.as_view(),
            f"{VERSION}/locations/<location>": views.Location.as_view(),
            f"{VERSION}/locations/<location>/<evse>": views.Location.as_view(),
            f"{VERSION}/locations/<location>/<evse>/<connector>": views.Location.as_view(),
            OLD_VERSION: views.Details.as_view(version=OLD_VERSION),
            f"{OLD_VERSION}/credentials": views.Credentials.as_view(version=OLD_VERSION),
        }
    ),
    path("<path:rest>", views.Unknown.as_view()),
]
