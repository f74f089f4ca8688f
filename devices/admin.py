"""Devices in the admin. Whatever shows a password or needs someone on site links to the technician's pages."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html_join
from django.utils.translation import gettext, pgettext
from django.utils.translation import gettext_lazy as _

from core.errors import Refusal
from devices import access, registry
from devices.health import PROBLEMS, with_problems
from devices.kinds import KINDS
from devices.models import Channel, Device, Stray
from stations.access import RegionalAdmin


class ProblemFilter(admin.SimpleListFilter):
    title = _("problem")
    parameter_name = "problem"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [
            ("any", gettext("Any problem")),
            *((code, str(problem.label)) for code, problem in PROBLEMS.items()),
        ]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        value = self.value() or ""
        return access.matching(queryset, problem=value) if value in (*PROBLEMS, "any") else queryset


class Channels(admin.TabularInline):
    model = Channel
    fields = readonly_fields = ("number", "place", "reading", "changed_at", "light", "shown", "topic", "path")
    can_delete = False
    max_num = 0

    @admin.display(description=_("space"))
    def place(self, channel: Channel) -> str:
        return str(channel.space)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return True


class LimitForm(forms.ModelForm):
    def clean_silence_s(self) -> int:
        try:
            registry.check_silence_limit(self.instance.kind, self.cleaned_data["silence_s"])
        except Refusal as refusal:
            raise forms.ValidationError(gettext(refusal.message)) from refusal
        return self.cleaned_data["silence_s"]


@admin.register(Device)
class DeviceAdmin(RegionalAdmin):
    writers = access.ROLES
    form = LimitForm
    inlines = [Channels]
    actions = ["revoke"]
    list_display = ("name", "sort", "spaces", "health", "seen_at", "battery", "bad_messages")
    list_filter = (ProblemFilter, "kind")
    search_fields = ("name", "channels__space__station__name")
    readonly_fields = (
        *("name", "sort", "health", "work", "seen_at", "link", "battery", "firmware", "skew_s"),
        *(
            "bad_messages",
            "complaint",
            "complained_at",
            "tested_at",
            "test_failures",
            "registered_at",
            "revoked_at",
        ),
    )
    fields = (*readonly_fields, "silence_s")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        devices = super().get_queryset(request).prefetch_related("channels__space__station")
        return with_problems(devices, timezone.now())

    @admin.display(description=_("kind"), ordering="kind")
    def sort(self, device: Device) -> str:
        return str(KINDS[device.kind].label)

    @admin.display(description=_("spaces"))
    def spaces(self, device: Device) -> str:
        spaces = list(dict.fromkeys(channel.space for channel in device.channels.all()))
        return f"{spaces[0].station}: {', '.join(space.label for space in spaces)}" if spaces else ""

    @admin.display(description=_("health"))
    def health(self, device: Any) -> str:
        labels = ", ".join(str(PROBLEMS[code].label) for code in device.problems)
        return gettext("Revoked") if device.revoked_at else labels or gettext("Working")

    @admin.display(description=_("at the space"))
    def work(self, device: Device) -> str:
        pages = {
            "device": pgettext("verb", "Open"),
            "test": gettext("Test"),
            "swap": gettext("Swap"),
            "rotate": gettext("New password"),
            "revoke": gettext("Revoke"),
        }
        if device.kind == Device.CHARGER:
            pages["device"] = gettext("Connectors and recent messages")
            del pages["swap"]
        links = ((reverse(f"technician:{page}", args=[device.pk]), label) for page, label in pages.items())
        return "" if device.revoked_at else format_html_join(" · ", '<a href="{}">{}</a>', links)

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return redirect("technician:add")

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return not (obj and obj.revoked_at) and super().has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def save_model(self, request: HttpRequest, obj: Device, form: Any, change: bool) -> None:
        registry.set_silence_limit(obj.pk, obj.silence_s, now=timezone.now())

    @admin.action(description=_("Revoke the selected devices"), permissions=["change"])
    def revoke(self, request: HttpRequest, devices: QuerySet[Device]) -> None:
        in_use = list(devices.filter(revoked_at=None))
        for device in in_use:
            if notice := registry.revoke(device.pk, now=timezone.now(), actor=access.actor_of(request.user)):
                messages.warning(request, notice)
        messages.success(request, gettext("Revoked: {count}.").format(count=len(in_use)))


@admin.register(Stray)
class StrayAdmin(admin.ModelAdmin):
    list_display = ("source", "reason", "count", "last_at")
    list_display_links = None

    def has_module_permission(self, request: HttpRequest) -> bool:
        return access.works_on_devices(request.user)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return access.works_on_devices(request.user)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
