"""The groups that the signed-in driver is in."""

from collections.abc import Iterable

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.base import ApiView
from core.api.fields import read
from core.api.paging import PageQuery, page_of, paged
from stations.groups.access import kept
from stations.models import DriverGroup, Space, Station

MAX_STATIONS = 100


class GroupStation(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()


class GroupHours(serializers.Serializer):
    days = serializers.ListField(child=serializers.IntegerField(), help_text="Monday is 0.")
    starts = serializers.TimeField(help_text="On the region's clock.")
    ends = serializers.TimeField()


class Group(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()
    region = serializers.CharField(source="region.slug")
    hours = GroupHours(many=True, help_text="With none, its spaces are kept at all hours.")
    stations = GroupStation(
        many=True, source="places", help_text=f"Where it has spaces, up to {MAX_STATIONS}."
    )


class GroupsView(ApiView):
    @extend_schema(summary="List my groups", parameters=[PageQuery], responses=page_of("Groups", Group))
    def get(self, request: Request) -> Response:
        own = DriverGroup.objects.filter(pk__in=self.user.group_memberships.values("group"))
        groups = own.select_related("region").prefetch_related("hours").order_by("name", "pk")
        return paged(request, read(PageQuery, request.query_params), groups, _rows)


def _rows(groups: Iterable[DriverGroup]) -> list[object]:
    rows: list[object] = []
    for group in groups:
        spaces = Space.objects.filter(kept([group.pk]), retired=False)
        places = Station.objects.filter(pk__in=spaces.values("station")).order_by("name")[:MAX_STATIONS]
        facts = {"id": group.pk, "name": group.name, "region": group.region, "hours": group.hours.all()}
        rows.append(Group(facts | {"places": places.values("id", "name")}).data)
    return rows
