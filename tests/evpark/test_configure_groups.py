# ruff: noqa: F811
from decimal import Decimal

import pytest
from django.core.management import CommandError

from stations.models import DriverGroup, GroupMember, Tariff
from tests.evpark.test_configure import configure, run  # noqa: F401
from tests.factories import make_region, make_station, make_user

pytestmark = [pytest.mark.django_db, pytest.mark.slow]

STAFF = """
[[group]]
name = "Staff"
members = ["ADA@example.org"]
stations = ["depot"]
spaces = ["Market / 2"]
domains = ["example.net"]

[[group.hours]]
days = ["Mon", "Tue"]
starts = "08:00"
ends = "18:00"

[group.tariff]
per_kwh = "0.2"
"""


@pytest.fixture(autouse=True)
def region():
    region = make_region()
    make_station(region, name="Depot")
    make_station(region, name="Market", spaces=2)
    make_station(region, name="Twin")
    make_station(region, name="Twin")
    ada = make_user()
    ada.email = "ada@example.org"
    ada.save()
    return region


def test_a_file_makes_a_group_and_what_is_shown_applies_as_no_change(configure):
    assert "group “Staff”.stations" in configure(STAFF)
    group = DriverGroup.objects.get()
    assert (group.stations.get().name, group.spaces.get().label, group.domains) == (
        "Depot",
        "2",
        ["example.net"],
    )
    assert (group.members.get().user.email, group.hours.get().days) == ("ada@example.org", [0, 1])
    assert (group.tariff.name, group.tariff.per_kwh) == ("Staff", Decimal("0.2"))
    shown = run("--show")
    assert "already has" in configure(STAFF)
    group.delete()
    configure(shown)
    assert (run("--show"), Tariff.objects.count()) == (shown, 1)


def test_keys_left_out_stay_and_so_do_members_who_were_invited(configure, region):
    configure(STAFF)
    group = DriverGroup.objects.get()
    invited = group.members.create(user=make_user(), via=GroupMember.Via.INVITATION)
    twin = region.stations.last()
    configure(f'[[group]]\nname = "Staff"\nmembers = []\nstations = [{twin.pk}]')
    group.refresh_from_db()
    assert (group.members.get(), group.stations.get()) == (invited, twin)
    assert (group.hours.count(), group.spaces.count(), group.domains) == (1, 1, ["example.net"])
    assert f"stations = [{twin.pk}]" in run("--show")


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ('members = ["nobody@example.org"]', r"group\[1\].members: No account has the address “nobody@"),
        ('members = "ada@example.org"', "Use a list"),
        ('stations = ["Twin"]', "Several are called “Twin”"),
        ("stations = [99999999999999999999]", "has no station"),
        ('spaces = ["Market"]', "Station / label"),
        ('station = ["Depot"]', "Did you mean stations"),
        ('domains = ["a b!"]', r"group\[1\].domains"),
        ('tariff = "Gold"', "has no tariff “Gold”"),
        ('hours = [{starts = "08:00"}]', r"hours\[1\]"),
        ('[[group]]\nname = "STAFF"', "An earlier group"),
        ("[[group]]", "Give the group a name"),
    ],
)
def test_a_fault_is_named_and_nothing_is_changed(configure, line, fault):
    with pytest.raises(CommandError, match=fault):
        configure(f'[[group]]\nname = "Staff"\n{line}')
    assert not DriverGroup.objects.exists()
