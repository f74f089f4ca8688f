"""The books. Only an accountant corrects or waives, and no page here shows whose a statement is."""

from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.template.response import TemplateResponse
from django.urls import URLPattern, path
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role, User
from core.errors import Refusal
from frontend import wording
from frontend.admin import accounting
from frontend.admin.base import HistoryAdmin, RegionFilter, acting, link, reason_in
from frontend.admin.requests import NUMBER
from frontend.wording import refused
from reservations import actions, books
from reservations.actions.billing import MAX_REASON
from reservations.models import Statement
from reservations.receipts import receipt_response
from reservations.statements import shown
from stations.access import regions_for

# Who may change what a driver pays. An administrator may not, unless they are an accountant too.
BILLERS = (Role.ACCOUNTANT,)
ABOUT_REASONS = _("The driver sees the reason, and it stays in the books for good, so name nobody in it.")


class CorrectionForm(forms.Form):
    total = forms.DecimalField(label=_("New total, with tax"), min_value=0, max_digits=16)
    reason = forms.CharField(
        label=_("Reason"), max_length=MAX_REASON, widget=forms.TextInput({"class": "vTextField"})
    )
    was = forms.DecimalField(widget=forms.HiddenInput)


@admin.register(Statement)
class StatementAdmin(HistoryAdmin):
    readers = (Role.ADMINISTRATOR, Role.ANALYST)
    writers = BILLERS
    change_form_template = "admin/staff/statement.html"
    change_list_template = "admin/staff/statements.html"
    list_display = ["__str__", "issued", "place", "amount", "of_which_tax", "reason"]
    list_filter = [RegionFilter, "kind"]
    list_select_related = ["region", "station"]
    search_fields = ["number"]
    search_help_text = _("The number of a receipt or of its request, or a driver's whole e-mail address.")
    fields = ["kind", "issued", "place", "amount", "of_which_tax", "for_request", "in_region"]
    actions = ["correct", "waive"]

    issued = wording.time_column("issued_at", _("issued"))

    def get_urls(self) -> list[URLPattern]:
        staff_only = self.admin_site.admin_view
        return [
            path("export/", staff_only(self.export), name="reservations_statement_export"),
            path("<int:pk>/receipt/", staff_only(self.receipt), name="reservations_statement_receipt"),
            *super().get_urls(),
        ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        books.number_statements()
        return super().get_queryset(request)

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        if not (words := search_term.strip()):
            return queryset, False
        if NUMBER.fullmatch(words):
            regions = list(regions_for(request.user, self.readers + self.writers))
            return queryset.filter(Q(region__in=regions, number=words) | Q(request=words)), False
        found = queryset.filter(request__driver__in=list(User.objects.with_address(words)))
        return self.within(found, request, (Role.ADMINISTRATOR, *BILLERS)), False

    def buttons_for(self, obj: Statement) -> dict[str, str]:
        return {"correct": gettext("Correct")} | ({"waive": gettext("Waive")} if obj.request.total else {})

    def details_of(self, request: HttpRequest, obj: Statement) -> dict[str, Any]:
        statement = shown(obj.request.statement)
        items = wording.labelled(statement["lines"])
        entries = [
            (link(entry), wording.local(entry.issued_at, obj.region), entry, self.amount(entry))
            for entry in obj.request.statements.all()
        ]
        return {"statement": statement, "items": items, "entries": entries}

    @admin.display(description=_("station"))
    def place(self, entry: Statement) -> str:
        return entry.station.name

    @admin.display(description=_("amount"))
    def amount(self, entry: Statement) -> str:
        return wording.amount(entry.total, entry.currency)

    @admin.display(description=_("of which tax"))
    def of_which_tax(self, entry: Statement) -> str:
        return gettext("{amount} at {percent}%").format(
            amount=wording.amount(entry.tax, entry.currency), percent=f"{entry.tax_percent.normalize():f}"
        )

    @admin.display(description=_("region"))
    def in_region(self, entry: Statement) -> str:
        return entry.region.name

    @admin.display(description=_("request"))
    def for_request(self, entry: Statement) -> str:
        return str(entry.request_id)

    @admin.action(description=_("Correct the selected statement"), permissions=["act"])
    def correct(self, request: HttpRequest, rows: QuerySet[Statement]) -> HttpResponse | None:
        entry, *others = rows[:2] or [None]
        if entry is None or others:
            self.message_user(request, gettext("Choose one statement to correct."), "error")
            return None
        statement = shown(entry.request.statement)
        initial = dict.fromkeys(["total", "was"], statement["total"])
        form = CorrectionForm(request.POST if "was" in request.POST else None, initial=initial)
        if form.is_valid():
            try:
                actions.correct_statement(entry.request_id, **form.cleaned_data, **acting(request))
            except Refusal as refusal:
                # Whoever tries again has now been told today's total.
                form = CorrectionForm(request.POST.dict() | {"was": statement["total"]})
                form.add_error(None, refused(refusal))
            else:
                total: Decimal = form.cleaned_data["total"]
                self.message_user(
                    request,
                    gettext("The total is now {amount}.").format(
                        amount=wording.amount(total, entry.currency)
                    ),
                )
                return None
        context = {"form": form, "entry": entry, "statement": statement, "about_reasons": ABOUT_REASONS}
        return self._page(request, "correction.html", gettext("Correct the statement"), context)

    @admin.action(description=_("Waive the selected statements"), permissions=["act"])
    def waive(self, request: HttpRequest, rows: QuerySet[Statement]) -> HttpResponse | None:
        if not (chosen := self.chosen(request, rows.filter(request__total__gt=0))):
            return None
        if not (reason := reason_in(request)):
            effect = gettext(
                "Each driver is told, and owes nothing. A payment by card is refunded. {about_reasons}"
            ).format(about_reasons=ABOUT_REASONS)
            return self.ask_for_reason(request, chosen, gettext("Waive statements"), effect)
        waived = 0
        for request_id, entry in {entry.request_id: entry for entry in chosen}.items():
            try:
                actions.waive_statement(request_id, reason, **acting(request))
                waived += 1
            except Refusal as refusal:
                self.message_user(request, f"{entry}: {refused(refusal)}", "warning")
        self.message_user(
            request, gettext("Waived {statements}.").format(statements=wording.counted(waived, "statement"))
        )
        return None

    def receipt(self, request: HttpRequest, pk: int) -> HttpResponse:
        entry = get_object_or_404(self.get_queryset(request), pk=pk)
        return receipt_response(entry.request, for_driver=False)

    def export(self, request: HttpRequest) -> HttpResponse:
        regions = regions_for(request.user, self.readers + self.writers)
        if (first := regions.first()) is None:
            raise PermissionDenied
        defaults = {"region": first.slug, "month": f"{timezone.now().astimezone(first.zone):%Y-%m}"}
        form = accounting.MonthForm(defaults | request.GET.dict(), regions)
        sums = None
        if form.is_valid():
            books.number_statements()
            if (file := request.GET.get("file", "")) in accounting.FILES:
                return accounting.download(file, **form.cleaned_data)
            sums = accounting.by_tax_rate(**form.cleaned_data)
        return self._page(request, "accounting.html", gettext("Export a month"), {"form": form, "sums": sums})

    def _page(self, request: HttpRequest, template: str, title: str, context: dict[str, Any]) -> HttpResponse:
        common = self.admin_site.each_context(request) | {"opts": self.opts, "title": title}
        return TemplateResponse(request, f"admin/staff/{template}", common | context)
