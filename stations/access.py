"""Which regions a member of staff may work in, and an admin base class that keeps them there."""

from collections.abc import Iterable
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from accounts.models import Role
from stations.models import Region, Space, Station, Tariff

REGION_PATHS = {Region: "pk", Station: "region", Tariff: "region", Space: "station__region"}


def regions_for(user: Any, roles: Iterable[Role]) -> QuerySet[Region]:
    if not (user.is_active and user.is_staff):
        return Region.objects.none()
    if user.is_superuser:
        return Region.objects.all()
    return Region.objects.filter(pk__in=user.memberships.filter(role__in=list(roles)).values("region"))


class RegionalAdmin(admin.ModelAdmin):
    """Shows `readers` and `writers` the rows of their own regions. Roles stand in for model permissions."""

    region_path = "region"
    readers: tuple[Role, ...] = (Role.ANALYST,)
    writers: tuple[Role, ...] = (Role.ADMINISTRATOR,)

    def within(self, rows: QuerySet[Any], request: HttpRequest, roles: Iterable[Role]) -> QuerySet[Any]:
        if getattr(request.user, "is_superuser", False):
            return rows
        # Given the ids themselves, PostgreSQL can tell a small region from one with a million rows.
        ids = list(regions_for(request.user, roles).values_list("pk", flat=True))
        return rows.filter(**{f"{self.region_path}__in": ids})

    def allows(self, request: HttpRequest, roles: Iterable[Role], obj: Any = None) -> bool:
        if obj is not None:
            return self.within(self.model._default_manager.filter(pk=obj.pk), request, roles).exists()
        if not hasattr(request, "roles"):
            held = getattr(request.user, "memberships", None)
            request.roles = set(held.values_list("role", flat=True)) if held else set()  # type: ignore[attr-defined]
        return getattr(request.user, "is_superuser", False) or not request.roles.isdisjoint(roles)  # type: ignore[attr-defined]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        # Actions run on the list's rows, and someone may write in one region but only read in another.
        roles = self.writers if request.method == "POST" else self.readers + self.writers
        return self.within(super().get_queryset(request), request, roles)

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if path := REGION_PATHS.get(db_field.related_model):
            mine = regions_for(request.user, self.writers)
            kwargs.setdefault("queryset", db_field.related_model.objects.filter(**{f"{path}__in": mine}))
        return super().formfield_for_foreignkey(db_field, request, **kwargs)

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.allows(request, self.readers + self.writers, obj)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.allows(request, self.writers)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.allows(request, self.writers, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.allows(request, self.writers, obj)
