from django.contrib import admin

from allocation.models import Decision
from frontend import wording
from frontend.admin.base import HistoryAdmin, RegionFilter


@admin.register(Decision)
class DecisionAdmin(HistoryAdmin):
    list_display = ["__str__", "when", "kind", "waiting", "served", "moved", "optimality", "took"]
    list_filter = [RegionFilter, "kind"]
    list_select_related = ["region"]
    about_quality = "The objective is the sum of the drivers' costs, with 1 for each who is left waiting."
    fieldsets = [
        (None, {"fields": ["region", "when", "kind"]}),
        ("Size", {"fields": ["waiting", "reserved", "resources", "options"]}),
        ("Result", {"fields": ["served", "moved", "dropped"]}),
        (
            "Quality",
            {"fields": ["total", "least", "optimality", "took", "solving"], "description": about_quality},
        ),
    ]

    when = wording.time_column("at", "when")

    @admin.display(description="objective")
    def total(self, decision: Decision) -> str:
        return _cost(decision.objective)

    @admin.display(description="lower bound")
    def least(self, decision: Decision) -> str:
        return _cost(decision.bound)

    @admin.display(description="gap")
    def optimality(self, decision: Decision) -> str:
        if decision.optimal:
            return "Optimal"
        return "-" if decision.gap is None else f"{decision.gap:.2%}"

    @admin.display(description="duration")
    def took(self, decision: Decision) -> str:
        return f"{decision.duration_s * 1000:,.0f} ms"

    @admin.display(description="of which solving")
    def solving(self, decision: Decision) -> str:
        return f"{decision.solve_s * 1000:,.0f} ms"


def _cost(value: float | None) -> str:
    return "-" if value is None else f"{value:,.3f}"
