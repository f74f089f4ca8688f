from django.urls import include, path

from feeds.stations import views

urlpatterns = [
    path("api/v1/stations/", views.StationsView.as_view()),
    path("api/v1/stations/map/", views.MapView.as_view()),
    path("api/v1/stations/<int:pk>/", views.StationView.as_view()),
    path("api/v1/spaces/<int:pk>/", views.SpaceView.as_view()),
    path("api/v1/regions/", views.RegionsView.as_view()),
    path("ocpi/", include("feeds.roaming.urls")),
]
