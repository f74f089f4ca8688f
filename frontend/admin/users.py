"""An account reaches across regions, so only a superuser edits one. Administrators add staff and lift pauses."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth.admin import UserAdmin
from django.contrib.auth.forms import BaseUserCreationForm
from django.contrib.auth.models import Group
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Exists, OuterRef, Prefetch, QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.decorators import method_decorator
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_post_parameters

from accounts.models import Role, SecondFactor, User
from accounts.signals import announce_revocation, identity_changed
from frontend.admin.base import CappedPaginator, RecordAdmin
from frontend.admin.forms import EditForm
from frontend.languages.model_words import translated
from frontend.wording import counted
from reservations import actions
from reservations.api.vehicles import lock_account
from reservations.models import Request
from stations.access import regions_for
from stations.models import Membership

RIGHTS = ["is_active", "is_staff", "is_superuser"]

# Roles take the place of Django's groups, which importing its UserAdmin registers.
admin.site.unregister(Group)


class StaffForm(BaseUserCreationForm):
    """The admin adds `region`, with those that its user administers."""

    role = forms.ChoiceField(label=_("Role"), choices=translated(Role.choices), initial=Role.ANALYST)

    class Meta:
        model = User
        fields = ["email"]

    def clean_email(self) -> str:
        email = self.cleaned_data["email"]
        if User.objects.with_address(email).exists():
            raise forms.ValidationError(
                gettext("That address has an account already. Give it a staff role instead.")
            )
        return User.objects.normalize_email(email)


class AccountForm(EditForm):
    def clean_email(self) -> str:
        email = self.cleaned_data["email"]
        if User.objects.with_address(email).exclude(pk=self.instance.pk).exists():
            raise forms.ValidationError(gettext("Another account has that address."))
        return email


@admin.register(User)
class AccountAdmin(RecordAdmin, UserAdmin):
    readers = ()
    form = AccountForm
    add_form_template = None
    list_display = ["email", "roles", "is_active", "paused", "joined"]
    list_filter = ["is_staff", "is_active"]
    search_fields = ["email"]
    ordering = ["-id"]
    filter_horizontal = ()
    paginator = CappedPaginator
    show_full_result_count = False
    change_list_template = "admin/staff/history_list.html"
    actions = ["lift_pause", "remove_second_factor"]

    def within(self, rows: QuerySet[Any], request: HttpRequest, roles: Iterable[Role]) -> QuerySet[Any]:
        """The staff of these regions, and the drivers who have asked for a space there."""
        if is_superuser(request):
            return rows
        here = {"region__in": list(regions_for(request.user, roles))}
        works_here = Exists(Membership.objects.filter(user=OuterRef("pk"), **here))
        return rows.filter(works_here | Exists(Request.objects.filter(driver=OuterRef("pk"), **here)))

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        roles = Membership.objects.filter(region__in=regions_for(request.user, self.writers))
        shown = Prefetch("memberships", roles.select_related("region"), to_attr="shown_roles")
        return super().get_queryset(request).prefetch_related(shown)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return is_superuser(request)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return is_superuser(request) and obj != request.user

    @method_decorator(sensitive_post_parameters())
    def add_view(self, request: HttpRequest, form_url: str = "", extra_context: Any = None) -> HttpResponse:
        # UserAdmin's own would demand the right to change accounts.
        return self.changeform_view(request, None, form_url, {"title": gettext("Add a member of staff")})

    def response_add(self, request: HttpRequest, obj: User, post_url_continue: Any = None) -> HttpResponse:
        return admin.ModelAdmin.response_add(self, request, obj, post_url_continue)

    def user_change_password(self, request: HttpRequest, id: str, form_url: str = "") -> HttpResponse:
        if not is_superuser(request):
            raise PermissionDenied
        return super().user_change_password(request, id, form_url)

    def get_form(self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any) -> Any:
        class Form(StaffForm):
            region = forms.ModelChoiceField(
                regions_for(request.user, self.writers), label=gettext("Region"), empty_label=None
            )

        return super().get_form(request, obj, change=change, **kwargs, **({} if obj else {"form": Form}))

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj is None:
            advice = format_html(
                gettext('Better: <a href="{}">invite them</a>, and they choose their own password.'),
                reverse("admin:stations_invitation_add"),
            )
            fields = ["email", "region", "role", "password1", "password2"]
            return [(None, {"fields": fields, "description": advice})]
        about = (None, {"fields": ["email", "roles", "joined", "paused"]})
        access = (
            gettext("Access"),
            {"fields": ["new_password", "has_second_factor", *RIGHTS, "must_confirm_email"]},
        )
        return [about, access] if is_superuser(request) else [about]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        """Nobody can lock themselves out."""
        return [
            "roles",
            "joined",
            "paused",
            "new_password",
            "has_second_factor",
            *(RIGHTS if obj == request.user else []),
        ]

    def save_model(self, request: HttpRequest, obj: User, form: Any, change: bool) -> None:
        if change:
            form.save_changes()
            announce_revocation(obj.pk)
            identity_changed.send(None, user_id=obj.pk)
        else:
            obj.is_staff = True
            obj.save()
            obj.memberships.create(region=form.cleaned_data["region"], role=form.cleaned_data["role"])

    @transaction.atomic
    def delete_model(self, request: HttpRequest, obj: User) -> None:
        lock_account(obj)
        actions.forget_driver(obj, now=timezone.now())
        announce_revocation(obj.pk)
        obj.delete()

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[User]) -> None:
        for user in queryset:
            self.delete_model(request, user)

    def buttons_for(self, obj: User) -> dict[str, str]:
        return {"lift_pause": gettext("Lift the pause")} if _is_paused(obj) else {}

    @admin.display(description=_("roles"))
    def roles(self, user: Any) -> str:
        held = [
            gettext("{role} in {region}").format(role=role.get_role_display(), region=role.region)
            for role in user.shown_roles
        ]
        return ", ".join([gettext("Superuser"), *held] if user.is_superuser else held) or gettext("Driver")

    @admin.display(description=_("paused until"))
    def paused(self, user: User) -> str:
        return f"{user.paused_until:%Y-%m-%d %H:%M} UTC" if _is_paused(user) else "-"

    @admin.display(description=_("joined"))
    def joined(self, user: User) -> str:
        return f"{user.joined_at:%Y-%m-%d}"

    @admin.display(description=_("password"))
    def new_password(self, user: User) -> str:
        page = reverse("admin:auth_user_password_change", args=[user.pk])
        return format_html(gettext('<a href="{}">Set a new password</a>'), page)

    @admin.display(description=_("second factor"), boolean=True)
    def has_second_factor(self, user: User) -> bool:
        return SecondFactor.objects.filter(user=user).exists()

    @admin.action(description=_("Remove the second factor, after a lost phone"), permissions=["change"])
    def remove_second_factor(self, request: HttpRequest, rows: QuerySet[User]) -> None:
        if users := self.chosen(request, rows.filter(second_factor__isnull=False)):
            SecondFactor.objects.filter(user__in=users).delete()
            for user in users:
                self.log_change(request, user, "Removed the second factor")
            self.message_user(
                request,
                gettext("Removed the second factor of {accounts}.").format(
                    accounts=counted(len(users), "account")
                ),
                "success",
            )

    @admin.action(description=_("Lift the pause after no-shows"), permissions=["act"])
    def lift_pause(self, request: HttpRequest, rows: QuerySet[User]) -> None:
        if users := self.chosen(request, rows.filter(paused_until__gt=timezone.now())):
            User.objects.filter(pk__in=[user.pk for user in users]).update(paused_until=None)
            for user in users:
                self.log_change(request, user, "Lifted the pause")
            self.message_user(
                request,
                gettext("Lifted the pause of {accounts}.").format(accounts=counted(len(users), "account")),
                "success",
            )


def is_superuser(request: HttpRequest) -> bool:
    return getattr(request.user, "is_superuser", False)


def _is_paused(user: User) -> bool:
    return user.paused_until is not None and user.paused_until > timezone.now()
