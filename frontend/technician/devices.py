"""The health of all devices, and the page of one."""

from collections import Counter
from typing import Any, TypedDict

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from core.errors import Refusal
from devices import access, registry
from devices.health import PROBLEMS
from devices.kinds import KINDS
from devices.models import Channel, Device
from devices.strays import in_fair_order
from frontend.technician import chargers
from frontend.technician.base import Page
from frontend.technician.registering import NameForm, show_credentials

PAGE_SIZE = 30
MAX_NAMED_SPACES = 4


class Pin(TypedDict):
    id: int
    name: str
    lat: float
    lon: float
    region: str
    problems: list[str]


def described(device: Any) -> Any:
    device.about = KINDS[device.kind]
    device.findings = [PROBLEMS[code] for code in device.problems]
    if "refused" in device.problems:
        # Its silence then needs no other explanation.
        device.findings = [
            each for each in device.findings if each not in (PROBLEMS["silent"], PROBLEMS["never_heard"])
        ]
    device.spaces = _space_names(
        list({channel.space_id: channel.space.label for channel in device.channels.all()}.values())
    )
    return device


def _space_names(labels: list[str]) -> str:
    if not 0 < len(labels) <= MAX_NAMED_SPACES:
        return _("{count} spaces").format(count=len(labels))
    return ngettext("Space {labels}", "Spaces {labels}", len(labels)).format(labels=", ".join(labels))


class Health(Page):
    def get(self, request: HttpRequest) -> HttpResponse:
        words = self.asked("q")
        chosen = self.asked("problem")
        found = access.matching(access.devices_for(request.user, self.now), words).prefetch_related(None)
        problems = dict(found.values_list("pk", "problems"))
        counts = Counter(code for codes in problems.values() for code in codes)
        listed = [pk for pk, codes in problems.items() if chosen not in PROBLEMS or chosen in codes]
        gravity = list(PROBLEMS)
        listed.sort(key=lambda pk: gravity.index(problems[pk][0]) if problems[pk] else len(gravity))
        page = Paginator(listed, PAGE_SIZE).get_page(self.asked("page"))
        devices = access.devices_for(request.user, self.now).in_bulk(page.object_list)
        return self.show(
            "health",
            q=words,
            chosen=chosen if chosen in PROBLEMS else "",
            total=len(problems),
            unwell=sum(map(bool, problems.values())),
            filters=[(code, problem, counts[code]) for code, problem in PROBLEMS.items() if counts[code]],
            page=page,
            devices=[described(devices[pk]) for pk in page if pk in devices],
            pins=_pins(Channel.objects.filter(device__in=listed), problems),
            strays=in_fair_order()[:20],
        )


def _pins(channels: QuerySet[Channel], problems: dict[int, list[str]]) -> list[Pin]:
    """One for each station, with the problems of its devices."""
    pins: dict[int, Pin] = {}
    columns = [f"space__station__{name}" for name in ("pk", "name", "lat", "lon", "region__slug")]
    for device_id, pk, name, lat, lon, region in (
        channels.order_by().values_list("device", *columns).distinct()
    ):
        pin = pins.setdefault(
            pk, {"id": pk, "name": name, "lat": lat, "lon": lon, "region": region, "problems": []}
        )
        labels = (str(PROBLEMS[code].label) for code in problems[device_id])
        pin["problems"] += [label for label in labels if label not in pin["problems"]]
    return list(pins.values())


class OneDevice(Page):
    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        device = described(self.device(pk))
        return self.show("device", device=device, **chargers.page_context(request, device))


class GuidedTest(Page):
    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        device = self.device(pk)
        if device.revoked_at:
            return redirect("technician:device", pk)
        if device.kind == Device.CHARGER:
            return redirect("technician:test-charger", pk)
        return self.show("trial", device=device)


class Change(Page):
    """Asks first, since each of these stops a box that may be working."""

    template: str

    def change(self, device: Device, name: str) -> HttpResponse:
        raise NotImplementedError

    def get(self, request: HttpRequest, pk: int) -> HttpResponse:
        return self.show(self.template, device=self.device(pk), form=NameForm(label_suffix=""))

    def post(self, request: HttpRequest, pk: int) -> HttpResponse:
        device = self.device(pk)
        form = NameForm(request.POST, label_suffix="")
        if form.is_valid():
            try:
                return self.change(device, form.cleaned_data["name"])
            except Refusal as refusal:
                form.refuse(refusal)
        return self.show(self.template, device=device, form=form)


class Swap(Change):
    template = "swap"

    def change(self, device: Device, name: str) -> HttpResponse:
        return show_credentials(self.request, registry.swap(device.pk, name=name, **self.acting))


class Rotate(Change):
    template = "rotate"

    def change(self, device: Device, name: str) -> HttpResponse:
        return show_credentials(self.request, registry.rotate(device.pk, now=self.now))


class Revoke(Change):
    template = "revoke"

    def change(self, device: Device, name: str) -> HttpResponse:
        if notice := registry.revoke(device.pk, **self.acting):
            messages.warning(self.request, notice)
        return redirect("technician:device", device.pk)
