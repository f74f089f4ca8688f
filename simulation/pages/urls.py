from django.urls import path

from simulation.pages import experiments, plan

app_name = "simulation"

urlpatterns = [
    path("plan/", plan.Plan.as_view(), name="plan"),
    path("simulations/", experiments.Start.as_view(), name="start"),
    path("simulations/<int:pk>/", experiments.Report.as_view(), name="report"),
]
