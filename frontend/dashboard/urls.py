from django.urls import path

from frontend.dashboard import exports, views

app_name = "dashboard"

urlpatterns = [
    path("", views.Overview.as_view(), name="overview"),
    path("rows/<slug:figure>/", views.Rows.as_view(), name="rows"),
    path("research/", views.Research.as_view(), name="research"),
    path("monthly/", views.Monthly.as_view(), name="monthly"),
    path("live.json", views.Live.as_view(), name="live"),
    path("figures.csv", views.Export.as_view(), {"name": "figures", "rows": exports.figure_rows}, "figures"),
    path("unmet.csv", views.Export.as_view(), {"name": "unmet", "rows": exports.unmet_rows}, "unmet"),
]
