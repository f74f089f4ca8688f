"""Finding the station that one stands at, and working on its spaces."""

import math
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Count, Exists, F, OuterRef, Q
from django.db.models.functions import Cos, Radians, Sin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from devices import access, labels
from frontend.technician.base import Page
from reservations.actions import set_in_service
from reservations.availability import with_status
from stations.geo import Point, distance_m
from stations.models import Space

SHOWN = 20


class Position(forms.Form):
    lat = forms.FloatField(min_value=-90, max_value=90)
    lon = forms.FloatField(min_value=-180, max_value=180)


class ServiceForm(forms.Form):
    space = forms.IntegerField()
    in_service = forms.BooleanField(required=False)
    reason = forms.CharField(max_length=200, required=False)


def station_picker(page: Page) -> dict[str, Any]:
    """What technician/picker.html shows: the stations that match a search, nearest first if we know from where."""
    standing = Space.objects.filter(station=OuterRef("pk"), retired=False)
    stations = access.stations_for(page.request.user).filter(Exists(standing)).order_by("name")
    if words := page.asked("q"):
        stations = stations.filter(Q(name__icontains=words) | Q(address__icontains=words))
    position = Position(page.request.GET)
    here = Point(**position.cleaned_data) if position.is_valid() else None
    if here:
        lat = math.radians(here.lat)
        lon = math.radians(here.lon)
        across = Cos(Radians("lat")) * math.cos(lat) * Cos(Radians(F("lon")) - lon)
        stations = stations.order_by((Sin(Radians("lat")) * math.sin(lat) + across).desc())
    found = stations.annotate(bays=Count("spaces", filter=Q(spaces__retired=False)))[:SHOWN]
    rows = [(station, _distance(distance_m(here, station.point)) if here else "") for station in found]
    return {"stations": rows, "q": words, "located": here is not None, "full": len(rows) == SHOWN}


def _distance(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 950 else f"{metres / 1000:.1f} km"


class Stations(Page):
    def get(self, request: HttpRequest) -> HttpResponse:
        return self.show("picker", title=_("Spaces"), tab="stations", **station_picker(self))


class Spaces(Page):
    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        station = self.station(pk)
        spaces = with_status(station.spaces.filter(retired=False), self.now)
        return self.show("station", station=station, spaces=spaces.prefetch_related("channels__device"))

    def post(self, request: HttpRequest, pk: int) -> HttpResponse:
        station = self.station(pk)
        form = ServiceForm(request.POST)
        if form.is_valid() and (space := station.spaces.filter(pk=form.cleaned_data.pop("space")).first()):
            set_in_service([space.pk], **form.cleaned_data, **self.acting)
            if form.cleaned_data["in_service"]:
                messages.success(request, _("Space {label} is back in service.").format(label=space.label))
            else:
                messages.success(request, _("Space {label} is out of service.").format(label=space.label))
        else:
            messages.error(
                request, _("Choose a space of this station, and give a reason of up to 200 characters.")
            )
        return redirect("technician:station", pk)


class Labels(Page):
    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        station = self.station(pk)
        urls = {space: labels.bay_url(request, space.pk) for space in station.spaces.filter(retired=False)}
        sheet = [(space, url, labels.qr_svg(url)) for space, url in urls.items()]
        return self.show("labels", station=station, labels=sheet)
