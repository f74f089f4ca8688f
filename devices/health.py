"""What is wrong with a device. Each problem is a condition in SQL, so a city's list is one query."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from django.contrib.postgres.fields import ArrayField
from django.db.models import Case, CharField, F, Func, Q, QuerySet, Value, When
from django.utils import translation
from django.utils.translation import gettext_lazy as _

from devices.models import Channel, ChargerTrace, Connector, Device
from reservations.actions import open_incident, resolve_incidents
from reservations.models import Incident
from stations.models import Occupancy

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

LOW_BATTERY = 20
STUCK_OCCUPIED = timedelta(days=3)
STUCK_VACANT = timedelta(days=30)
FLIPS = 8
LIGHT_MISSES = 2
SKEW_S = 300
RECENT = timedelta(hours=1)
# A silence that mends itself sooner is not worth an incident.
LASTING = timedelta(minutes=5)
INCIDENTS_PER_REVIEW = 100


@dataclass(frozen=True)
class Problem:
    label: "StrOrPromise"
    advice: "StrOrPromise"
    condition: Callable[[datetime], Q]
    incident: bool = True


def _live_channel(*conditions: Q, **more: Any) -> Q:
    return Q(silent=False, pk__in=Channel.objects.filter(*conditions, **more).values("device"))


def _stuck(now: datetime) -> Q:
    covered = Q(reading=True, changed_at__lt=now - STUCK_OCCUPIED)
    return _live_channel(covered | Q(reading=False, changed_at__lt=now - STUCK_VACANT), charger="")


def _refused(now: datetime) -> Q:
    """Only while it is away, since anyone can dial with its id and a wrong password."""
    since_heard = Q(charger__device__seen_at=None) | Q(last_at__gt=F("charger__device__seen_at"))
    traces = ChargerTrace.objects.filter(since_heard, code__in=ChargerTrace.REFUSALS)
    return Q(silent=True, pk__in=traces.values("charger__device"))


PROBLEMS = {
    "refused": Problem(_("Cannot connect"), _("It dials, but is refused."), _refused, incident=False),
    "silent": Problem(
        _("Silent"), _("Check its power and its link."), lambda now: Q(silent=True, seen_at__isnull=False)
    ),
    "never_heard": Problem(
        _("Never heard"),
        _("Check its power and its configuration."),
        lambda now: Q(seen_at=None),
        incident=False,
    ),
    "blind": Problem(_("No reading"), _("Check the sensor's cable."), lambda now: _live_channel(blind=True)),
    "unreadable": Problem(
        _("Empty messages"),
        _("It is heard, but does not say whether a car is there."),
        lambda now: _live_channel(~Q(unreadable=""), occupancy=Occupancy.UNKNOWN),
    ),
    "stuck": Problem(
        _("Stuck sensor"), _("Its reading has not changed for days. Clean it, then test it."), _stuck
    ),
    "flapping": Problem(
        _("Flapping sensor"),
        _("Its reading keeps changing. Check its aim and its threshold."),
        lambda now: _live_channel(flips__gte=FLIPS, changed_at__gt=now - RECENT, device__trial_until=None),
    ),
    "wrong_light": Problem(
        _("Light disagrees"),
        _("It does not show what it was told to. Commands may not be reaching it."),
        lambda now: _live_channel(light_misses__gte=LIGHT_MISSES),
    ),
    "inoperative": Problem(
        _("Cannot charge"),
        _("It reports a fault, or that it is unavailable."),
        lambda now: _live_channel(connector__usable=False),
        incident=False,
    ),
    "stuck_reserved": Problem(
        _("Stuck on Reserved"),
        _("A connector stays reserved though nobody holds it, so it is not offered. Restart the charger."),
        lambda now: _live_channel(connector__stray_since__lte=now - Connector.STUCK),
    ),
    "low_battery": Problem(
        _("Low battery"), _("Change the battery."), lambda now: Q(battery__lte=LOW_BATTERY)
    ),
    "failed_test": Problem(
        _("Failed its test"), _("Mend it, then test it again."), lambda now: ~Q(test_failures="")
    ),
    "bad_messages": Problem(
        _("Bad messages"),
        _("Some of its messages could not be used."),
        lambda now: Q(complained_at__gt=now - RECENT),
        incident=False,
    ),
    "clock": Problem(
        _("Wrong clock"),
        _("This does no harm: messages count in the order that they reach us."),
        lambda now: Q(skew_s__gt=SKEW_S) | Q(skew_s__lt=-SKEW_S),
        incident=False,
    ),
}


def with_problems(devices: QuerySet[Device], now: datetime, codes: Iterable[str] = PROBLEMS) -> QuerySet[Any]:
    """Adds `problems`, a list of keys of PROBLEMS with the gravest first. A revoked device has none."""
    cases = [
        Case(
            When(Q(revoked_at=None) & PROBLEMS[code].condition(now), then=Value(code)),
            output_field=CharField(),
        )
        for code in codes
    ]
    template = "array_remove(ARRAY[%(expressions)s]::varchar[], NULL)"
    return devices.annotate(problems=Func(*cases, template=template, output_field=ArrayField(CharField())))


def report_incidents(now: datetime) -> None:
    """Open an incident when a problem appears, once, and resolve it when the problem has gone."""
    budget = INCIDENTS_PER_REVIEW
    grave = [code for code, problem in PROBLEMS.items() if problem.incident]
    devices = with_problems(Device.objects.all(), now, grave).exclude(problems=F("reported"))
    for device in devices.only("name", "seen_at", "reported"):
        codes = [code for code in device.problems if code in device.reported or _lasts(device, code, now)]
        if codes == device.reported:
            continue
        gone = [_note(device, code) for code in device.reported if code not in codes]
        incidents = Incident.objects.filter(kind=Incident.Kind.DEVICE, note__in=gone)
        resolve_incidents(incidents, now=now, actor=f"device:{device.name}")
        for code in codes:
            if code not in device.reported and (channel := device.channels.first()):
                open_incident(channel.space_id, Incident.Kind.DEVICE, _note(device, code), now=now)
        Device.objects.filter(pk=device.pk).update(reported=codes)
        if not (budget := budget - 1):
            return


def _lasts(device: Device, code: str, now: datetime) -> bool:
    return code != "silent" or device.seen_at is None or device.seen_at <= now - LASTING


def _note(device: Device, code: str) -> str:
    """In English, since an incident is found again by its note."""
    with translation.override(None):
        return f"{device.name}: {PROBLEMS[code].label}"
