"""What the admin's pages have in common."""

from collections.abc import Callable
from datetime import datetime
from functools import cached_property, partial
from typing import Any, TypedDict

from django.contrib import admin, messages
from django.core.paginator import Paginator
from django.db import OperationalError
from django.db.models import Model, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from psycopg.errors import DeadlockDetected, LockNotAvailable

from accounts.models import Role
from devices.access import actor_of
from stations.access import RegionalAdmin, regions_for

MAX_COUNTED = 10_000
MAX_SELECTED = 500
# For a form that always leads to the same page.
ONLY_SAVE = {"show_save_and_continue": False, "show_save_and_add_another": False}


class Acting(TypedDict):
    """The keyword arguments that every action takes."""

    now: datetime
    actor: str


def acting(request: HttpRequest) -> Acting:
    return {"now": timezone.now(), "actor": actor_of(request.user)}


def page_of(model: type[Model], pk: object) -> str:
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_change", args=[pk])


def link(row: Model | None, text: object = None) -> str:
    return format_html('<a href="{}">{}</a>', page_of(type(row), row.pk), text or row) if row else "-"


def badge(code: str, text: object) -> str:
    return format_html('<span class="state state-{}">{}</span>', code, text)


class RegionFilter(admin.SimpleListFilter):
    title = _("region")
    parameter_name = "region"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        self.path = model_admin.region_path
        regions = regions_for(request.user, model_admin.readers + model_admin.writers)
        return [(str(pk), name) for pk, name in regions.values_list("pk", "name")]

    def has_output(self) -> bool:
        return len(self.lookup_choices) > 1

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() in dict(self.lookup_choices):
            return queryset.filter(**{self.path: self.value()})
        return queryset.none() if self.value() else queryset


class RecordAdmin(RegionalAdmin):
    """Rows that are never deleted. A row's page has a button for each action that `buttons_for` names."""

    change_form_template = "admin/staff/change_form.html"
    list_per_page = 50
    show_facets = admin.ShowFacets.NEVER

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_act_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.allows(request, self.writers, obj)

    def administers(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.allows(request, [Role.ADMINISTRATOR], obj)

    def buttons_for(self, obj: Any) -> dict[str, str]:
        """Names of actions, with their labels."""
        return {}

    def details_of(self, request: HttpRequest, obj: Any) -> dict[str, Any]:
        """More for the template of a row's page."""
        return {}

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if obj := kwargs.get("obj"):
            context |= {"title": str(obj), "subtitle": None, **self.details_of(request, obj)}
            if self.has_act_permission(request, obj):
                context["buttons"] = self.buttons_for(obj)
        return super().render_change_form(request, context, *args, **kwargs)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        title = capfirst(self.opts.verbose_name_plural)
        context = {"title": title, "max_counted": MAX_COUNTED}
        return _unless_busy(request, partial(super().changelist_view, request, context))

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        """Without a full count, Django offers "Show all" even on a list that shows all."""
        listed: Any = super().get_changelist_instance(request)
        if listed.full_result_count is None and not (listed.query or listed.has_active_filters):
            listed.full_result_count = listed.result_count
        return listed

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return _unless_busy(request, partial(super().changeform_view, request, *args, **kwargs))

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        field: Any = super().formfield_for_dbfield(db_field, request, **kwargs)
        # Beside a list of choices, Django's cross looks as if it cleared the choice. It deletes the row.
        if field and db_field.is_relation:
            field.widget.can_delete_related = False
        return field

    def response_action(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        response = super().response_action(request, *args, **kwargs)
        if getattr(response, "url", None) == request.get_full_path() and request.POST.get("from_page"):
            for row in self.get_queryset(request).filter(pk__in=request.POST.getlist("_selected_action"))[:1]:
                return redirect(page_of(self.model, row.pk))
        return response

    def chosen(self, request: HttpRequest, rows: QuerySet[Any]) -> list[Any]:
        """The rows of an action. With none or too many, it says so and returns none."""
        found = list(rows[: MAX_SELECTED + 1])
        if len(found) > MAX_SELECTED:
            self.message_user(
                request,
                gettext("Choose at most {max_selected} at a time.").format(max_selected=MAX_SELECTED),
                "error",
            )
            return []
        if not found:
            self.message_user(request, gettext("That applies to none of those chosen."), "warning")
        return found

    def ask_for_reason(self, request: HttpRequest, rows: list[Any], title: str, effect: str) -> HttpResponse:
        """A page that posts the same action again, with `reason`."""
        context = {"opts": self.opts, "title": title, "effect": effect, "rows": rows}
        return TemplateResponse(
            request, "admin/staff/confirm.html", self.admin_site.each_context(request) | context
        )


def _unless_busy(request: HttpRequest, view: Callable[[], HttpResponse]) -> HttpResponse:
    try:
        return view()
    except OperationalError as error:
        if request.method != "POST" or not isinstance(error.__cause__, LockNotAvailable | DeadlockDetected):
            raise
        messages.error(
            request,
            gettext(
                "That was not saved, because something else, such as an import, is changing the same "
                "rows. Try again."
            ),
        )
        return redirect(request.get_full_path())


def reason_in(request: HttpRequest) -> str:
    return request.POST.get("reason", "").replace("\0", "").strip()[:200]


class CappedPaginator(Paginator):
    @cached_property
    def count(self) -> int:
        rows: Any = self.object_list
        return rows.order_by().values("pk")[:MAX_COUNTED].count()


class HistoryAdmin(RecordAdmin):
    """A table of millions that no form edits. Its list neither counts them all nor sorts without an index."""

    change_list_template = "admin/staff/history_list.html"
    paginator = CappedPaginator
    show_full_result_count = False
    sortable_by = ()
    ordering = ["-id"]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class Inline(admin.TabularInline):
    """Whoever may see or change the parent may do the same to these."""

    extra = 0

    @property
    def parent(self) -> Any:
        return self.admin_site.get_model_admin(self.parent_model)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.parent.has_view_permission(request, obj)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.parent.has_change_permission(request, obj)

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.can_delete and self.has_change_permission(request, obj)
