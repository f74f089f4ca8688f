"""Groups, with their spaces and hours, and the people in them."""

from collections import defaultdict
from typing import Any

from django import forms
from django.contrib import admin
from django.db import transaction
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import User
from frontend.admin.base import Inline, RecordAdmin, RegionFilter
from frontend.admin.forms import EditForm, WeeklyForm, save_rows
from frontend.wording import counted
from stations.access import REGION_PATHS, regions_for
from stations.groups import members
from stations.groups.access import kept
from stations.models import DriverGroup, GroupMember, KeptPeriod, Space

PLACES = ("stations", "spaces")
MAX_RULES = 100


class ListField(forms.CharField):
    """One entry to a line, since the name of a directory's group may hold commas."""

    widget = forms.Textarea({"rows": 3})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def to_python(self, value: Any) -> Any:
        lines = value if isinstance(value, list) else (super().to_python(value) or "").splitlines()
        return list(dict.fromkeys(filter(None, map(str.strip, lines))))

    def validate(self, value: Any) -> None:
        if len(value) > MAX_RULES:
            raise forms.ValidationError(gettext("Give at most {max_rules}.").format(max_rules=MAX_RULES))

    def has_changed(self, initial: Any, data: Any) -> bool:
        return self.to_python(initial) != self.to_python(data)


class GroupForm(EditForm):
    domains = ListField(
        label=_("E-mail domains"),
        required=False,
        help_text=_(
            "Such as example.org, one to a line. Whoever has confirmed an address there is a member."
        ),
    )
    claims = ListField(
        label=_("Single sign-on groups"),
        required=False,
        help_text=_("One to a line. Whoever signs in with one of these in their groups claim is a member."),
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        tariff: Any = self.fields.get("tariff")
        if tariff and self.instance.pk:
            tariff.queryset = tariff.queryset.filter(region=self.instance.region_id)

    def clean_domains(self) -> list[str]:
        words = " ".join(self.cleaned_data["domains"]).replace(",", " ").lower().split()
        return list(dict.fromkeys(word.removeprefix("@") for word in words))

    def clean(self) -> None:
        super().clean()
        given = self.cleaned_data
        region = self.instance.region if self.instance.pk else given.get("region")
        if region is None:
            return
        for name, path in (("stations", "region"), ("spaces", "station__region")):
            if given.get(name) and (foreign := given[name].exclude(**{path: region}).first()):
                self.add_error(
                    name, gettext("{foreign} is not in {region}.").format(foreign=foreign, region=region)
                )
        if given.get("tariff") and given["tariff"].region_id != region.pk:
            self.add_error("tariff", gettext("Choose a tariff of {region}.").format(region=region))
        if region.groups.filter(name__iexact=given.get("name")).exclude(pk=self.instance.pk).exists():
            self.add_error("name", gettext("This region already has a group of that name."))


class KeptHoursInline(Inline):
    model = KeptPeriod
    form = WeeklyForm
    verbose_name = _("period")
    verbose_name_plural = _("hours in which the spaces are kept (with none, always)")


@admin.register(DriverGroup)
class GroupAdmin(RecordAdmin):
    readers = ()
    form = GroupForm
    inlines = [KeptHoursInline]
    autocomplete_fields = PLACES
    list_display = ["name", "region", "space_count", "kept_hours", "tariff", "people"]
    list_filter = [RegionFilter]
    list_select_related = ["region", "tariff"]
    search_fields = ["name"]
    actions = ["invite"]

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        hidden = gettext("While these are kept, nobody else sees them or can charge there.")
        return [
            (None, {"fields": ["name", "region", *(["people"] if obj else [])]}),
            (gettext("Spaces"), {"fields": PLACES, "description": hidden}),
            (gettext("Prices"), {"fields": ["tariff", "tariff_everywhere"]}),
            (gettext("Joining without an invitation"), {"fields": ["domains", "claims"]}),
        ]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).prefetch_related("hours")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["region", "people"] if obj else []

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        regions = list(regions_for(request.user, self.writers)[:2])
        return {"region": regions[0].pk} if len(regions) == 1 else {}

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        within = {f"{REGION_PATHS[db_field.related_model]}__in": regions_for(request.user, self.writers)}
        kwargs["queryset"] = db_field.related_model.objects.filter(**within)
        return super().formfield_for_manytomany(db_field, request, **kwargs)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.allows(request, self.writers, obj)

    def buttons_for(self, obj: DriverGroup) -> dict[str, str]:
        return {"invite": gettext("Invite people")}

    @admin.display(description=_("spaces"))
    def space_count(self, group: DriverGroup) -> int:
        return Space.objects.filter(kept([group.pk]), retired=False).count()

    @admin.display(description=_("hours"))
    def kept_hours(self, group: DriverGroup) -> str:
        return ", ".join(map(str, group.hours.all())) or gettext("Always")

    @admin.display(description=_("people"))
    def people(self, group: DriverGroup) -> str:
        return format_html(
            '<a href="{}?group={}">{}</a>, <a href="{}?group={}">{}</a>',
            reverse("admin:stations_groupmember_changelist"),
            group.pk,
            counted(group.members.aggregate(n=Count("user", distinct=True))["n"], "member"),
            reverse("admin:stations_invitation_changelist"),
            group.pk,
            counted(group.invitations.count(), "invitation"),
        )

    def save_model(self, request: HttpRequest, obj: DriverGroup, form: GroupForm, change: bool) -> None:
        form.save_changes(leaving=PLACES)
        for name in set(PLACES) & set(form.changed_data):
            getattr(obj, name).set(form.cleaned_data[name])

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        for formset in formsets:
            save_rows(formset)
        members.group_edited(form.instance, timezone.now())

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """Django would list thousands of links, and not the one thing that matters."""
        effect = gettext("its members are told, and its spaces at public stations become everyone's")
        return [f"{group}: {effect}" for group in objs], {"groups": len(objs)}, set(), []

    def delete_model(self, request: HttpRequest, obj: DriverGroup) -> None:
        members.delete_group(obj)

    @transaction.atomic
    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[DriverGroup]) -> None:
        for group in queryset.order_by("pk"):
            members.delete_group(group)

    @admin.action(description=_("Invite people"), permissions=["act"])
    def invite(self, request: HttpRequest, rows: QuerySet[DriverGroup]) -> HttpResponse | None:
        if len(groups := rows[:2]) == 1:
            return redirect(f"{reverse('admin:stations_invitation_add')}?group={groups[0].pk}")
        self.message_user(request, gettext("Choose one group."), "warning")
        return None


class GroupFilter(admin.SimpleListFilter):
    title = _("group")
    parameter_name = "group"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        groups = DriverGroup.objects.filter(region__in=regions_for(request.user, model_admin.writers))
        return [(str(pk), name) for pk, name in groups.values_list("pk", "name")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() in dict(self.lookup_choices):
            return queryset.filter(group=self.value())
        return queryset.none() if self.value() else queryset


class MemberForm(forms.ModelForm):
    email = forms.EmailField(
        label=_("E-mail address"),
        help_text=_("Of an account that exists. Invite anyone else from the group's page."),
    )

    class Meta:
        model = GroupMember
        fields = ["group"]

    def clean_email(self) -> str:
        user = User.objects.with_address(self.cleaned_data["email"]).first()
        if user is None:
            raise forms.ValidationError(gettext("No account has that address. Invite them instead."))
        if user.must_confirm_email:
            raise forms.ValidationError(
                gettext("That account has not confirmed its address. Invite them instead.")
            )
        self.instance.user = user
        return user.email

    def clean(self) -> None:
        super().clean()
        added = Q(group=self.cleaned_data.get("group"), via=GroupMember.Via.STAFF)
        if not self.errors and self.instance.user.group_memberships.filter(added).exists():
            raise forms.ValidationError(gettext("That account is in this group already."))


@admin.register(GroupMember)
class MemberAdmin(RecordAdmin):
    readers = ()
    region_path = "group__region"
    form = MemberForm
    list_display = ["user", "group", "via", "joined"]
    list_filter = [GroupFilter, "via"]
    list_select_related = ["user", "group"]
    search_fields = ["user__email"]
    ordering = ["group", "user__email"]
    actions = ["remove"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ["account", "group", "via", "joined"] if obj else ["email", "group"]

    @admin.display(description=_("account"))
    def account(self, member: GroupMember) -> str:
        return member.user.email

    @admin.display(description=_("joined"))
    def joined(self, member: GroupMember) -> str:
        return f"{member.joined_at:%Y-%m-%d}"

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        own = DriverGroup.objects.filter(region__in=regions_for(request.user, self.writers))
        return super().formfield_for_foreignkey(db_field, request, queryset=own, **kwargs)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def buttons_for(self, obj: GroupMember) -> dict[str, str]:
        return {"remove": gettext("Remove from the group")}

    @admin.action(description=_("Remove from the group"), permissions=["act"])
    def remove(self, request: HttpRequest, rows: QuerySet[GroupMember]) -> None:
        """A rule would only let its member in again, so those stay, and the message says what to do."""
        by_hand = [GroupMember.Via.STAFF, GroupMember.Via.INVITATION]
        people: dict[DriverGroup, set[int]] = defaultdict(set)
        for member in self.chosen(request, rows.select_related("group")):
            people[member.group].add(member.user_id)
        for group, user_ids in people.items():
            theirs = group.members.filter(user__in=user_ids)
            self.log_deletions(request, theirs.filter(via__in=by_hand))
            members.remove_members(group, theirs.filter(via__in=by_hand))
            staying = theirs.values("user").distinct().count()
            if gone := len(user_ids) - staying:
                self.message_user(
                    request,
                    gettext("Removed {members} from {group}.").format(
                        members=counted(gone, "member"), group=group
                    ),
                    "success",
                )
            if staying:
                advice = gettext(
                    "Change the group's rules, or their groups at the provider, or have a superuser suspend them."
                )
                kept_in = gettext("An e-mail domain or single sign-on keeps {members} in {group}.").format(
                    members=counted(staying, "member"), group=group
                )
                self.message_user(request, f"{kept_in} {advice}", "warning")
