"""What the admin's front page shows a member of staff."""

from typing import NamedTuple

from django import template
from django.urls import reverse
from django.utils.html import json_script
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from accounts.models import Role, User
from devices.access import works_on_devices
from devices.models import Device
from frontend.languages.scripts import script_catalogue
from frontend.wording import counted
from reservations.models import Incident
from stations.access import regions_for
from stations.models import Membership, Station, StreetMap, Tariff

register = template.Library()


class Link(NamedTuple):
    title: str
    about: str
    url: str = ""
    done: bool = False


@register.simple_tag
def staff_catalogue() -> str:
    """The translations for the page's scripts."""
    return json_script(script_catalogue("staff", get_language() or "en"), "catalogue")


@register.simple_tag
def shortcuts(user: User) -> list[Link]:
    reads = user.is_superuser or regions_for(user, [Role.ADMINISTRATOR, Role.ANALYST]).exists()
    regions = regions_for(user, [Role.ADMINISTRATOR, Role.ANALYST, Role.TECHNICIAN])
    unresolved = Incident.objects.filter(region__in=regions, resolved_at=None).count()
    queue = (
        _("{incidents} to look at.").format(incidents=counted(unresolved, "incident"))
        if unresolved
        else _("Nothing needs attention.")
    )
    pages = [
        (
            reads,
            _("How are we doing?"),
            _("The dashboard: figures, the live map and the monthly report."),
            "dashboard:overview",
        ),
        (
            reads,
            _("Where should the next chargers go?"),
            _("Unmet demand on a map, and the best sites for a budget."),
            "simulation:plan",
        ),
        (
            reads,
            _("Would this help my city?"),
            _("Simulate EVPark against a live map of free spaces."),
            "simulation:start",
        ),
        (regions.exists(), _("Incidents"), queue, "admin:reservations_incident_changelist"),
        (
            reads or regions_for(user, [Role.ACCOUNTANT]).exists(),
            _("Statements"),
            _("Receipts, corrections and the monthly export."),
            "admin:reservations_statement_changelist",
        ),
        (
            works_on_devices(user),
            _("Technician's pages"),
            _("Add, test and swap devices."),
            "technician:health",
        ),
        (
            reads,
            _("Import and export"),
            _("Station lists, with a preview."),
            "admin:stations_stationimport_changelist",
        ),
    ]
    shown = [Link(title, about, reverse(name)) for allowed, title, about, name in pages if allowed]
    return [*shown, Link(_("Driver's app"), _("What drivers see."), "/")]


@register.simple_tag
def first_steps(user: User) -> list[Link]:
    """For an administrator, until their regions have stations and have had a request."""
    regions = regions_for(user, [Role.ADMINISTRATOR])
    if not (user.is_superuser or regions) or any(region.requests.exists() for region in regions):
        return []
    here = {"region__in": regions}
    return [
        Link(
            _("Import your stations"),
            _("Upload the list that you have. You see it on a map before anything is saved."),
            reverse("admin:stations_stationimport_add"),
            Station.objects.filter(**here).exists(),
        ),
        Link(
            _("Set a tariff"),
            _("Charging is free until you do. Then make it the default on your region's page."),
            reverse("admin:stations_tariff_add"),
            Tariff.objects.filter(**here).exists(),
        ),
        Link(
            _("Add the streets (optional)"),
            _(
                "Run “evpark import_streets FILE” for real driving times. Until then they follow straight "
                "lines."
            ),
            done=StreetMap.objects.filter(**here).exists(),
        ),
        Link(
            _("Add your colleagues (optional)"),
            _("Each is an administrator, an accountant, an analyst or a technician of a region."),
            reverse("admin:accounts_user_add"),
            Membership.objects.filter(**here).exclude(user=user).exists(),
        ),
        Link(
            _("Connect sensors (optional)"),
            _("Without them, drivers say when they park and leave."),
            reverse("technician:add"),
            Device.objects.filter(**here).exists(),
        ),
        Link(_("Ask for a space"), _("Try the driver's app. This list goes after the first request."), "/"),
    ]
