from django.urls import include, path

from devices.chargers import api, views
from reservations import actions
from reservations.api.requests import action_view

routes = [
    path("cards/", api.CardsView.as_view()),
    path("cards/<int:pk>/", api.CardView.as_view()),
    path(
        "requests/<int:pk>/start-charging/",
        action_view("Ask the space's charger to start, and check in", actions.start_charging),
    ),
    path(
        "requests/<int:pk>/stop-charging/",
        action_view("Ask the space's charger to stop", actions.stop_charging),
    ),
]

urlpatterns = [path("api/v1/", include(routes)), path("ocpp/<path:rest>", views.not_a_websocket)]
