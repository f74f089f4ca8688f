from django.urls import path

from feeds.streets.views import PlacesView, RouteView, StreetsView

urlpatterns = [
    path("api/v1/regions/<slug:slug>/streets/", StreetsView.as_view(), name="region-streets"),
    path("api/v1/regions/<slug:slug>/route/", RouteView.as_view(), name="region-route"),
    path("api/v1/regions/<slug:slug>/places/", PlacesView.as_view(), name="region-places"),
]
