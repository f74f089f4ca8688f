"""Giving and taking roles. An account is staff while it has one."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Role, User
from frontend.admin.base import RecordAdmin, RegionFilter, link
from stations.invitations import is_suspended
from stations.models import Membership


class RoleForm(forms.ModelForm):
    email = forms.EmailField(
        label=_("E-mail address"), help_text=_("Of an account that exists. Invite anyone else.")
    )

    class Meta:
        model = Membership
        fields = ["region", "role"]

    def clean_email(self) -> str:
        user = User.objects.with_address(self.cleaned_data["email"]).first()
        if user is None:
            raise forms.ValidationError(gettext("No account has that address. Invite them instead."))
        if user.must_confirm_email:
            raise forms.ValidationError(
                gettext("That account has not confirmed its address, so it may be anyone's.")
            )
        if is_suspended(user):
            raise forms.ValidationError(
                gettext("That account is suspended. A superuser must restore it first.")
            )
        self.instance.user = user
        return user.email

    def clean(self) -> None:
        super().clean()
        role = {name: self.cleaned_data.get(name) for name in ("region", "role")}
        if not self.errors and self.instance.user.memberships.filter(**role).exists():
            raise forms.ValidationError(gettext("That account already has this role there."))


@admin.register(Membership)
class RoleAdmin(RecordAdmin):
    readers = ()
    form = RoleForm
    list_display = ["user", "role", "region"]
    list_filter = [RegionFilter, "role"]
    list_select_related = ["user", "region"]
    search_fields = ["user__email"]
    ordering = ["region", "user__email"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ["account" if obj else "email", "region", "role"]

    @admin.display(description=_("account"))
    def account(self, role: Membership) -> str:
        return link(role.user)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        own = obj and obj.user_id == request.user.pk and obj.role == Role.ADMINISTRATOR
        locks_out = own and not obj.user.is_superuser
        return self.allows(request, self.writers, obj) and not locks_out

    def save_model(self, request: HttpRequest, obj: Membership, form: Any, change: bool) -> None:
        obj.save()
        User.objects.filter(pk=obj.user_id).update(is_staff=True)

    def delete_model(self, request: HttpRequest, obj: Membership) -> None:
        self.delete_queryset(request, Membership.objects.filter(pk=obj.pk))

    @transaction.atomic
    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Membership]) -> None:
        people = list(queryset.values_list("user", flat=True))
        queryset.delete()
        User.objects.filter(pk__in=people, is_superuser=False, memberships=None).update(is_staff=False)
