from django.contrib import admin
from django.urls import include, path

urlpatterns = [
    path("", include("accounts.urls")),
    path("", include("reservations.urls")),
    path("", include("feeds.urls")),
    path("", include("feeds.streets.urls")),
    path("ocpi/", include("feeds.live.urls")),
    path("ocpi/", include("feeds.ocpi.urls")),
    path("", include("devices.urls")),
    path("", include("devices.chargers.urls")),
    path("", include("notifications.urls")),
    path("", include("payments.urls")),
    path("", include("frontend.signin.urls")),
    path("technician/", include("frontend.technician.urls")),
    path("dashboard/", include("frontend.dashboard.urls")),
    path("dashboard/", include("simulation.pages.urls")),
    path("admin/", admin.site.urls),
    path("", include("frontend.driver.urls")),
]

handler404 = "core.api.errors.not_found"
