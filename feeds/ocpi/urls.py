from django.urls import path

from feeds.ocpi import views
from feeds.ocpi.protocol import VERSION

app_name = "ocpi"

ROUTES = {
    "versions": ("versions", views.Versions),
    "details": (VERSION, views.Details),
    "credentials": (f"{VERSION}/credentials", views.Credentials),
    "locations": (f"{VERSION}/locations", views.Locations),
    "location": (f"{VERSION}/locations/<location>", views.Location),
    "evse": (f"{VERSION}/locations/<location>/<evse>", views.Location),
    "connector": (f"{VERSION}/locations/<location>/<evse>/<connector>", views.Location),
}

urlpatterns = [
    *(path(route, view.as_view(), name=name) for name, (route, view) in ROUTES.items()),
    # The specification's examples have a closing slash in some places and none in others.
    *(path(f"{route}/", view.as_view()) for route, view in ROUTES.values()),
    path("<path:rest>", views.Unknown.as_view()),
]
