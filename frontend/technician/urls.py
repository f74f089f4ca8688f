from django.urls import path

from frontend.technician import chargers, devices, registering, stations

app_name = "technician"

urlpatterns = [
    path("", devices.Health.as_view(), name="health"),
    path("add/", registering.Kinds.as_view(), name="add"),
    path("add/node/", registering.RegisterNode.as_view(), name="add-node"),
    path("add/sensor/", registering.RegisterSensor.as_view(), name="add-sensor"),
    path("add/charger/", registering.RegisterCharger.as_view(), name="add-charger"),
    path("devices/<int:pk>/", devices.OneDevice.as_view(), name="device"),
    path("devices/<int:pk>/test/", devices.GuidedTest.as_view(), name="test"),
    path("devices/<int:pk>/swap/", devices.Swap.as_view(), name="swap"),
    path("devices/<int:pk>/rotate/", devices.Rotate.as_view(), name="rotate"),
    path("devices/<int:pk>/revoke/", devices.Revoke.as_view(), name="revoke"),
    path("devices/<int:pk>/test/charger/", chargers.GuidedTest.as_view(), name="test-charger"),
    path("devices/<int:pk>/remote/", chargers.Remedies.as_view(), name="remedies"),
    path("devices/<int:pk>/sign-in/", chargers.SignIn.as_view(), name="sign-in"),
    path("stations/", stations.Stations.as_view(), name="stations"),
    path("stations/<int:pk>/", stations.Spaces.as_view(), name="station"),
    path("stations/<int:pk>/labels/", stations.Labels.as_view(), name="labels"),
]
