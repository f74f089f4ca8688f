"""Inviting people to a group or to the staff. Where no mail is sent, staff are shown the links to pass on."""

from typing import Any, cast

from django import forms
from django.conf import settings
from django.contrib import admin
from django.contrib.admin.helpers import AdminForm
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.template.defaultfilters import pluralize
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts import mail
from accounts.models import Role, User
from frontend.admin.base import RecordAdmin, RegionFilter, badge
from frontend.admin.groups import GroupFilter
from frontend.languages.model_words import translated
from frontend.wording import counted
from stations import invitations
from stations.access import regions_for
from stations.models import DriverGroup, Invitation


class AddressesForm(forms.Form):
    addresses = forms.CharField(
        label=_("E-mail addresses"),
        widget=forms.Textarea({"rows": 10, "class": "vLargeTextField", "autofocus": True}),
        help_text=_(
            "Type one, or paste a list: from a spreadsheet or a mail program, with or without names."
        ),
    )

    def clean_addresses(self) -> list[str]:
        return invitations.read_addresses(self.cleaned_data["addresses"])


class StaffInvitationForm(AddressesForm):
    region: forms.ModelChoiceField = forms.ModelChoiceField(None, label=_("Region"), empty_label=None)
    role = forms.ChoiceField(label=_("Role"), choices=translated(Role.choices), initial=Role.ANALYST)

    def __init__(self, data: Any, by: User) -> None:
        super().__init__(data)
        cast("forms.ModelChoiceField", self.fields["region"]).queryset = regions_for(by, [Role.ADMINISTRATOR])


@admin.register(Invitation)
class InvitationAdmin(RecordAdmin):
    readers = ()
    list_display = ["email", "invited_to", "state", "sender"]
    fields = ["email", "invited_to", "state", "sender"]
    list_filter = [RegionFilter, GroupFilter]
    list_select_related = ["region", "group", "invited_by"]
    search_fields = ["email"]
    ordering = ["-id"]
    actions = ["send_again", "show_links", "withdraw"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    @admin.display(description=_("invited to"))
    def invited_to(self, invitation: Invitation) -> str:
        return invitation.purpose

    @admin.display(description=_("sender"))
    def sender(self, invitation: Invitation) -> str:
        return str(invitation.invited_by or "-")

    @admin.display(description=_("state"))
    def state(self, invitation: Invitation) -> str:
        if invitation.expires_at <= timezone.now():
            return badge("expired", gettext("Expired"))
        return badge(
            "waiting",
            gettext("Open until {expires_at}").format(expires_at=f"{invitation.expires_at:%Y-%m-%d}"),
        )

    def buttons_for(self, obj: Invitation) -> dict[str, str]:
        again = {"send_again": gettext("Send again")} if settings.MAIL_CONFIGURED else {}
        return again | {"show_links": gettext("Show a new link"), "withdraw": gettext("Withdraw")}

    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        """With `?group=ID` to that group, and otherwise to the staff."""
        if not self.has_add_permission(request):
            raise PermissionDenied
        by = cast("User", request.user)
        own_groups = DriverGroup.objects.filter(region__in=regions_for(by, self.writers))
        group = (
            get_object_or_404(own_groups, pk=_number(request.GET["group"]))
            if "group" in request.GET
            else None
        )
        data = request.POST if request.method == "POST" else None
        form = AddressesForm(data) if group else StaffInvitationForm(data, by)
        if not form.is_valid():
            return self._page(
                request,
                "invite",
                gettext("Invite people to {group}").format(group=group) if group else gettext("Invite staff"),
                adminform=AdminForm(cast("Any", form), [(None, {"fields": list(form.fields)})], {}),
                other_groups=[] if group else own_groups,
                by_mail=settings.MAIL_CONFIGURED,
            )
        given = form.cleaned_data
        if group:
            outcome = invitations.invite_to_group(group, given["addresses"], by, timezone.now())
            invited = len(given["addresses"])
            self.log_change(request, group, f"Invited {invited} driver{pluralize(invited)}")
        else:
            outcome = invitations.invite_to_staff(
                given["region"], given["role"], given["addresses"], by, timezone.now()
            )
            self.log_change(
                request, given["region"], f"Invited as {given['role']}: {', '.join(given['addresses'])}"
            )
        return self._report(request, outcome)

    def _report(self, request: HttpRequest, outcome: invitations.Outcome) -> HttpResponse:
        if outcome.added:
            self.message_user(
                request,
                gettext("Added {accounts} at once.").format(
                    accounts=counted(len(outcome.added), "confirmed account")
                ),
            )
        if outcome.already_members:
            self.message_user(
                request,
                gettext("In the group already: {accounts}.").format(
                    accounts=counted(len(outcome.already_members), "account")
                ),
            )
        if outcome.links and not settings.MAIL_CONFIGURED:
            return self._links_page(request, list(outcome.links.items()))
        if outcome.links:
            self.message_user(
                request,
                gettext("Sending {invitations}.").format(
                    invitations=counted(len(outcome.links), "invitation")
                ),
                "success",
            )
        return redirect(reverse("admin:stations_invitation_changelist"))

    def _links_page(self, request: HttpRequest, links: list[tuple[str, str]]) -> HttpResponse:
        if not settings.PUBLIC_URL:
            # The server knows itself only by its loopback address, and this browser knows better.
            here = request.build_absolute_uri("/")
            links = [(address, link.replace(mail.link(""), here, 1)) for address, link in links]
        return self._page(
            request, "links", gettext("Pass these links on"), links=links, days=invitations.VALID_FOR.days
        )

    def _page(self, request: HttpRequest, template: str, title: str, **context: Any) -> HttpResponse:
        context |= self.admin_site.each_context(request) | {"opts": self.opts, "title": title}
        return TemplateResponse(request, f"admin/staff/{template}.html", context)

    def _renew(
        self, request: HttpRequest, rows: QuerySet[Invitation], *, by_mail: bool
    ) -> list[tuple[str, str]]:
        by = cast("User", request.user)
        return [
            (invitation.email, invitations.renew(invitation, by, timezone.now(), by_mail=by_mail))
            for invitation in self.chosen(request, rows)
        ]

    @admin.action(description=_("Send again"), permissions=["act"])
    def send_again(self, request: HttpRequest, rows: QuerySet[Invitation]) -> None:
        if not settings.MAIL_CONFIGURED:
            self.message_user(request, gettext("This server sends no mail. Show new links instead."), "error")
        elif links := self._renew(request, rows, by_mail=True):
            self.message_user(
                request,
                gettext("Sending {invitations}.").format(invitations=counted(len(links), "invitation")),
                "success",
            )

    @admin.action(description=_("Show new links, in place of the old"), permissions=["act"])
    def show_links(self, request: HttpRequest, rows: QuerySet[Invitation]) -> HttpResponse | None:
        links = self._renew(request, rows, by_mail=False)
        return self._links_page(request, links) if links else None

    @admin.action(description=_("Withdraw"), permissions=["act"])
    def withdraw(self, request: HttpRequest, rows: QuerySet[Invitation]) -> None:
        withdrawn, _ = rows.delete()
        self.message_user(
            request,
            gettext("Withdrew {invitations}.").format(invitations=counted(withdrawn, "invitation")),
            "success",
        )


def _number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 19):
        raise Http404
    return int(text)
