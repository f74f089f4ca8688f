from django.urls import include, path

from devices.api import views

routes = [
    path("devices/", views.Devices.as_view()),
    path("devices/strays/", views.Strays.as_view()),
    path("devices/<int:pk>/", views.OneDevice.as_view(), name="api-device"),
    path("devices/<int:pk>/messages/", views.Messages.as_view()),
    path("devices/<int:pk>/rotate/", views.Rotate.as_view()),
    path("devices/<int:pk>/revoke/", views.Revoke.as_view()),
    path("devices/<int:pk>/swap/", views.Swap.as_view()),
    path("devices/<int:pk>/test/", views.GuidedTest.as_view()),
    path("devices/<int:pk>/test/finish/", views.GuidedTestEnd.as_view()),
    path("spaces/<int:pk>/service/", views.Service.as_view()),
    path("spaces/<int:pk>/label/", views.Label.as_view()),
]

urlpatterns = [path("api/v1/", include(routes))]
