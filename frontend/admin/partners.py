"""OCPI partners. One belongs to whoever administers all of its regions."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils import timezone
from django.utils.html import format_html_join
from django.utils.translation import gettext, gettext_noop
from django.utils.translation import gettext_lazy as _

from accounts.models import Role
from core.signals import send_after_commit
from feeds.ocpi import handshake, partners
from feeds.ocpi.endpoint import address, own_url
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import VERSION, OcpiError
from feeds.ocpi.signals import partner_changed
from feeds.roaming.models import Contact
from frontend.admin.base import ONLY_SAVE, RecordAdmin, badge, reason_in
from frontend.wording import counted
from stations.access import regions_for
from stations.groups.access import kept
from stations.models import Region, Space

IDENTITY = ["operator", "country_code", "party_id"]
ROAMING = ["may_reserve", "chargers"]


class Invitation(forms.Form):
    """The partner's, to us."""

    versions_url = forms.CharField(
        label=_("Its versions URL"), max_length=255, widget=forms.URLInput({"size": 60})
    )
    token = forms.RegexField(
        r"^[!-~]{1,64}\Z",
        label=_("Its token A"),
        strip=True,
        widget=forms.TextInput({"size": 60, "autocomplete": "off"}),
        error_messages={"invalid": _("A token has up to 64 characters, and no spaces.")},
    )


@admin.register(Partner)
class PartnerAdmin(RecordAdmin):
    readers = ()
    list_display = ["name", "status", "reads"]
    readonly_fields = ["status", "registered", "version", "versions_url", "parties", "last_error", "left_out"]
    ordering = ["name"]
    actions = ["invite", "connect", "renew", "disconnect"]

    def within(self, rows: QuerySet[Any], request: HttpRequest, roles: Iterable[Role]) -> QuerySet[Any]:
        mine = regions_for(request.user, roles)
        return rows.exclude(regions__in=Region.objects.exclude(pk__in=mine)) if mine else rows.none()

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).prefetch_related("regions")

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.allows(request, self.writers, obj)

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        about = gettext("Give every partner the same.")
        return [
            (None, {"fields": ["name", "regions"]}),
            (gettext("Roaming"), {"fields": [*ROAMING, "commands_url"]}),
            (gettext("You, as the partner knows you"), {"fields": IDENTITY, "description": about}),
            *([(gettext("Connection"), {"fields": self.readonly_fields})] if obj else []),
        ]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name != "regions":
            return super().formfield_for_dbfield(db_field, request, **kwargs)
        return forms.ModelMultipleChoiceField(
            regions_for(request.user, self.writers),
            widget=forms.CheckboxSelectMultiple(attrs={"class": "ticks"}),
            help_text=gettext("The partner reads their public stations."),
        )

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return self.get_queryset(request).prefetch_related(None).order_by("pk").values(*IDENTITY).last() or {}

    def buttons_for(self, obj: Partner) -> dict[str, str]:
        if not obj.registered_at:
            return {"invite": gettext("Issue a new token"), "connect": gettext("Use the partner's token")}
        renew = {"renew": gettext("Renew the connection")} if obj.connected else {}
        return renew | {"invite": gettext("Issue a new token"), "disconnect": gettext("Disconnect")}

    def save_model(self, request: HttpRequest, obj: Partner, form: Any, change: bool) -> None:
        if change:
            obj.save(update_fields=["name", *IDENTITY, *ROAMING, "commands_url"])
            send_after_commit(partner_changed, partner=obj)
            if obj.registered_at and set(ROAMING) & set(form.changed_data):
                self.message_user(
                    request, gettext("Renew the connection, so that the partner learns of this."), "warning"
                )
        else:
            obj.invited_at = timezone.now()
            obj.save()

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        return super().add_view(request, form_url, ONLY_SAVE)

    def response_add(self, request: HttpRequest, obj: Partner, post_url_continue: Any = None) -> HttpResponse:
        return self.invitation(request, obj)

    @admin.action(description=_("Issue a new token"), permissions=["act"])
    def invite(self, request: HttpRequest, rows: QuerySet[Partner]) -> HttpResponse | None:
        if not (chosen := self.only_one(request, rows)):
            return None
        if not (reason := reason_in(request)):
            effect = gettext("The partner's present token stops working, and it must register again.")
            return self.ask_for_reason(request, chosen, gettext("Issue a new token"), effect)
        self.log_change(request, chosen[0], f"Issued a new token: {reason}")
        return self.invitation(request, chosen[0])

    @admin.action(description=_("Use the partner's token"), permissions=["act"])
    def connect(self, request: HttpRequest, rows: QuerySet[Partner]) -> HttpResponse | None:
        if not (chosen := self.only_one(request, rows)):
            return None
        (partner,) = chosen
        if partner.registered_at:
            self.message_user(request, gettext("It is registered already. Disconnect it first."), "error")
            return None
        form = Invitation(request.POST if "token" in request.POST else None)
        if form.is_valid():
            given = form.cleaned_data
            try:
                handshake.connect(
                    partner,
                    given["versions_url"],
                    given["token"],
                    own_url=own_url(request),
                    now=timezone.now(),
                )
            except OcpiError as error:
                form.add_error(None, str(error))
            else:
                self.report(request, partner, gettext_noop("Connected"))
                return None
        context = {
            "opts": self.opts,
            "title": gettext("Connect to {partner}").format(partner=partner),
            "form": form,
            "partner": partner,
        }
        return TemplateResponse(
            request, "admin/staff/connect.html", self.admin_site.each_context(request) | context
        )

    @admin.action(description=_("Renew the connection"), permissions=["act"])
    def renew(self, request: HttpRequest, rows: QuerySet[Partner]) -> None:
        for partner in self.only_one(request, rows):
            try:
                handshake.renew(partner, own_url=own_url(request), now=timezone.now())
            except OcpiError as error:
                self.message_user(request, str(error), "error")
            else:
                self.report(request, partner, gettext_noop("Renewed the connection"))

    @admin.action(description=_("Disconnect"), permissions=["act"])
    def disconnect(self, request: HttpRequest, rows: QuerySet[Partner]) -> HttpResponse | None:
        if not (chosen := self.only_one(request, rows)):
            return None
        if not (reason := reason_in(request)):
            effect = gettext(
                "Neither side can call the other until you connect again. Records of bills are kept."
            )
            return self.ask_for_reason(request, chosen, gettext("Disconnect"), effect)
        handshake.disconnect(chosen[0])
        self.log_change(request, chosen[0], f"Disconnected: {reason}")
        return None

    def only_one(self, request: HttpRequest, rows: QuerySet[Partner]) -> list[Partner]:
        if len(chosen := list(rows[:2])) == 1:
            return chosen
        self.message_user(request, gettext("Choose one partner at a time."), "error")
        return []

    def report(self, request: HttpRequest, partner: Partner, done: str) -> None:
        self.log_change(request, partner, done)
        self.message_user(
            request,
            gettext("{done}, with OCPI {version}.").format(done=gettext(done), version=partner.version),
        )
        can_reserve = partner.version == VERSION and partner.url_of("commands", "RECEIVER")
        if partner.chargers == Partner.Chargers.RESERVED and not can_reserve:
            text = gettext(
                "It offers us no commands in OCPI {version}, so its chargers are only watched."
            ).format(version=VERSION)
            self.message_user(request, text, "warning")

    def invitation(self, request: HttpRequest, partner: Partner) -> HttpResponse:
        context = {
            "opts": self.opts,
            "title": gettext("Invite {partner}").format(partner=partner),
            "partner": partner,
            "token": partners.invite(partner, now=timezone.now()),
            "versions_url": address(request, "versions"),
            "days": partners.INVITATION_LASTS.days,
        }
        return TemplateResponse(
            request, "admin/staff/invitation.html", self.admin_site.each_context(request) | context
        )

    @admin.display(description=_("state"))
    def status(self, partner: Partner) -> str:
        if (
            partner.registered_at
            and Contact.objects.filter(partner=partner, down_since__isnull=False).exists()
        ):
            return badge("over", gettext("Not answering"))
        if partner.registered_at:
            return badge("free", gettext("Registered"))
        if not partner.token_digest:
            return badge("over", gettext("Unregistered"))
        lapsed = partners.invitation_lapsed(partner, timezone.now())
        return badge("over", gettext("Invitation lapsed")) if lapsed else badge("held", gettext("Invited"))

    @admin.display(description=_("regions"))
    def reads(self, partner: Partner) -> str:
        return ", ".join(region.name for region in partner.regions.all())

    @admin.display(description=_("last handshake"))
    def registered(self, partner: Partner) -> str:
        return f"{partner.registered_at:%Y-%m-%d %H:%M} UTC" if partner.registered_at else "-"

    @admin.display(description=_("its roles"))
    def parties(self, partner: Partner) -> str:
        line = "<div>{role} {country_code}-{party_id}, {name}</div>"
        return format_html_join("", line, (role | role["business_details"] for role in partner.roles)) or "-"

    @admin.display(description=_("last error"))
    def last_error(self, partner: Partner) -> str:
        contact = Contact.objects.filter(partner=partner, error_at__isnull=False).first()
        return f"{contact.error_at:%Y-%m-%d %H:%M} UTC. {contact.error}" if contact else "-"

    @admin.display(description=_("left out"))
    def left_out(self, partner: Partner) -> str:
        unknown = Space.objects.filter(
            ~kept(),
            retired=False,
            station__public=True,
            station__region__in=partner.regions.all(),
            connectors=[],
        ).count()
        return gettext("{spaces} with no known plug, which OCPI requires").format(
            spaces=counted(unknown, "space")
        )
