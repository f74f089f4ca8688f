"""Other operators' feeds: adding one, and seeing whether it is fresh."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.db.models import Count, QuerySet
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role
from feeds.live import subscriptions
from feeds.live.client import origin_of
from feeds.live.models import Feed
from frontend.admin.base import RecordAdmin, RegionFilter, badge, link
from frontend.wording import counted, duration, local, time_column

CONDITION = ["state", "age", "last_error", "next_poll", "format", "spaces"]
WIDE = {"size": 70}


class FeedForm(forms.ModelForm):
    token = forms.CharField(
        label=_("Token"),
        required=False,
        widget=forms.PasswordInput(WIDE | {"autocomplete": "new-password"}),
        help_text=_(
            "If the feed needs one. It is not shown again, and an empty box keeps the one that is saved."
        ),
    )

    class Meta:
        model = Feed
        fields = ["name", "region", "url", "stations_url", "every_s", "box"]
        widgets = {"url": forms.URLInput(WIDE), "stations_url": forms.URLInput(WIDE)}

    def clean(self) -> None:
        super().clean()
        given = self.cleaned_data
        subscriptions.check_settings(
            *(given.get(name, "") for name in ("url", "stations_url", "token", "box"))
        )
        if url := given.get("url"):
            region = given.get("region") or self.instance.region_id
            if Feed.objects.filter(region=region, url=url).exclude(pk=self.instance.pk).exists():
                raise ValidationError({"url": gettext("This region already has that feed.")})
            # Whoever may edit the URL could otherwise have the saved token sent to a host of their own.
            if given.get("token") or (self.instance.pk and origin_of(url) != origin_of(self.instance.url)):
                self.instance.set_token(given.get("token", ""))


@admin.register(Feed)
class FeedAdmin(RecordAdmin):
    readers = (Role.ANALYST, Role.TECHNICIAN)
    form = FeedForm
    list_display = ["name", "region", "state", "age", "charge_points", "last_error"]
    list_filter = [RegionFilter]
    list_select_related = ["region"]
    ordering = ["name", "pk"]
    actions = ["read_again"]

    next_poll = time_column("next_poll_at", _("next poll"))

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).annotate(placed=Count("evses__space"))

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        source = ["url", "token", "stations_url"]
        if obj and obj.partner_id:
            source = ["from_partner"]
        elif obj and not self.has_change_permission(request, obj):
            # A URL often has a key in it.
            source = []
        return [
            *([(gettext("Condition"), {"fields": CONDITION})] if obj else []),
            (gettext("Settings"), {"fields": ["name", "region", *source, "every_s", "box"]}),
        ]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["region", "from_partner", *CONDITION] if obj else []

    def buttons_for(self, obj: Feed) -> dict[str, str]:
        return {"read_again": gettext("Read it again now")} if obj.url else {}

    def save_model(self, request: HttpRequest, obj: Feed, form: Any, change: bool) -> None:
        obj.name = obj.name or subscriptions.name_for(obj.url)
        if change:
            obj.save(update_fields=["name", "url", "stations_url", "sealed_token", "every_s", "box"])
            subscriptions.read_afresh(obj)
        else:
            obj.save()
            self.message_user(
                request, gettext("It is being read now. Reload this page in a moment to see what it gave.")
            )

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.allows(request, self.writers, obj)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """Django would list every one of a country's charge points."""

        def effect(feed: Feed) -> str:
            coverage = subscriptions.coverage_of(feed)
            return gettext(
                "{feed}: {spaces} that only a feed gave will be retired, and {other_spaces} will no "
                "longer be watched."
            ).format(
                feed=feed,
                spaces=counted(coverage.made, "space"),
                other_spaces=counted(coverage.matched, "other space"),
            )

        return list(map(effect, objs)), {"feeds": len(objs)}, set(), []

    def delete_model(self, request: HttpRequest, obj: Feed) -> None:
        subscriptions.remove_feed(obj, now=timezone.now())

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Feed]) -> None:
        for feed in queryset:
            self.delete_model(request, feed)

    @admin.action(description=_("Read again now"), permissions=["act"])
    def read_again(self, request: HttpRequest, rows: QuerySet[Feed]) -> None:
        for feed in self.chosen(request, rows):
            subscriptions.read_afresh(feed)
            self.message_user(request, gettext("{feed} is being read again.").format(feed=feed))

    @admin.display(description=_("state"))
    def state(self, feed: Feed) -> str:
        if feed.stale or feed.is_overdue(timezone.now()):
            return badge("open", gettext("Stale"))
        if feed.failures:
            return badge("open", gettext("Failing"))
        return badge("free", gettext("Live")) if feed.heard_at else badge("over", gettext("Not read yet"))

    @admin.display(description=_("last heard"))
    def age(self, feed: Feed) -> str:
        return (
            gettext("{duration} ago").format(
                duration=duration((timezone.now() - feed.heard_at).total_seconds())
            )
            if feed.heard_at
            else gettext("Never")
        )

    @admin.display(description=_("last error"))
    def last_error(self, feed: Feed) -> str:
        return f"{feed.error} ({local(feed.error_at, feed.region)})" if feed.error else gettext("None")

    @admin.display(description=_("spaces"))
    def charge_points(self, feed: Any) -> str:
        return f"{feed.placed:,}"

    @admin.display(description=_("spaces"))
    def spaces(self, feed: Feed) -> str:
        return str(subscriptions.coverage_of(feed))

    @admin.display(description=_("partner"))
    def from_partner(self, feed: Feed) -> str:
        return link(feed.partner)
