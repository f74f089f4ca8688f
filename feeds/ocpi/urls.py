from collections.abc import Callable, Mapping
from typing import Any

from django.urls import URLPattern, path

from feeds.ocpi import views
from feeds.ocpi.protocol import OLD_VERSION, VERSION


def routes(views_by_route: Mapping[str, Callable[..., Any]]) -> list[URLPattern]:
    return [path(form, view) for route, view in views_by_route.items() for form in _forms(route)]


def _forms(route: str) -> list[str]:
    """The specification's examples have a closing slash in some places and none in others.

    So some platforms add ids straight to an endpoint's URL, on the assumption that it ends in one.
    """
    return list(dict.fromkeys([route, f"{route}/", route.replace("/<", "<", 1)]))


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
