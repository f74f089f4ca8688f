from django.contrib import admin
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from allocation.models import Decision
from frontend import wording
from frontend.admin.base import HistoryAdmin, RegionFilter


@admin.register(Decision)
class DecisionAdmin(HistoryAdmin):
    list_display = ["__str__", "when", "kind", "waiting", "served", "moved", "optimality", "took"]
    list_filter = [RegionFilter, "kind"]
    list_select_related = ["region"]
    about_quality = _("The objective is the sum of the drivers' costs, with 1 for each who is left waiting.")
    fieldsets = [
        (None, {"fields": ["region", "when", "kind"]}),
        (_("Size"), {"fields": ["waiting", "reserved", "resources", "options"]}),
        (_("Result"), {"fields": ["served", "moved", "dropped"]}),
        (
            _("Quality"),
            {"fields": ["total", "least", "optimality", "took", "solving"], "description": about_quality},
        ),
    ]

    when = wording.time_column("at", _("when"))

    @admin.display(description=_("objective"))
    def total(self, decision: Decision) -> str:
        return _cost(decision.objective)

    @admin.display(description=_("lower bound"))
    def least(self, decision: Decision) -> str:
        return _cost(decision.bound)

    @admin.display(description=_("gap"))
    def optimality(self, decision: Decision) -> str:
        if decision.optimal:
            return gettext("Optimal")
        return "-" if decision.gap is None else f"{decision.gap:.2%}"

    @admin.display(description=_("duration"))
    def took(self, decision: Decision) -> str:
        return f"{decision.duration_s * 1000:,.0f} ms"

    @admin.display(description=_("of which solving"))
    def solving(self, decision: Decision) -> str:
        return f"{decision.solve_s * 1000:,.0f} ms"


def _cost(value: float | None) -> str:
    return "-" if value is None else f"{value:,.3f}"
