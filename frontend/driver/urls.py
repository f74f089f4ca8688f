from django.templatetags.static import static
from django.urls import path
from django.views.generic import RedirectView

from frontend.driver import pages

urlpatterns = [
    path("", pages.app, name="driver-app"),
    path("sign/", pages.sign, name="sign"),
    path("service-worker.js", pages.service_worker, name="service-worker"),
    path("manifest.webmanifest", pages.manifest, name="manifest"),
    path("favicon.ico", RedirectView.as_view(url=static("shared/icon.svg"))),
]
