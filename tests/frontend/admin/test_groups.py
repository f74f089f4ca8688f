from datetime import time

from stations.models import DriverGroup, GroupMember
from tests.factories import make_group, make_region, make_space, make_user
from tests.frontend.admin.forms import Form, act, list_of, page_of


def test_an_administrator_keeps_a_station_in_working_hours_for_a_domain(staff, region):
    space = make_space(region)
    colleague = make_user()
    colleague.confirmed_email = colleague.email
    colleague.save()
    hours = {
        "hours-TOTAL_FORMS": 1,
        "hours-0-days": [0, 1],
        "hours-0-starts": "08:00",
        "hours-0-ends": "18:00",
    }
    form = Form(staff, f"{list_of(DriverGroup)}add/")
    form.save(
        name="Staff",
        stations=[space.station_id],
        domains="@Example.org, b.example",
        claims="cn=a,ou=b",
        **hours,
    )
    group = region.groups.get()
    assert (group.domains, group.claims) == (["example.org", "b.example"], ["cn=a,ou=b"])
    assert (group.stations.get(), group.hours.get().period) == (space.station, ((0, 1), time(8), time(18)))
    assert group.members.get().user == colleague
    Form(staff, page_of(group)).save(stations=[], spaces=[space.pk], domains="")
    assert (group.stations.count(), group.spaces.get(), group.members.count()) == (0, space, 0)


def test_a_group_refuses_another_region_s_station_a_bad_domain_and_a_name_in_use(staff, region):
    make_group(region, name="Staff")
    foreign = make_space(make_region()).station_id
    reply = Form(staff, f"{list_of(DriverGroup)}add/").send(name="staff", stations=[foreign], domains="a_b")
    assert reply.context["adminform"].form.errors.keys() == {"name", "stations", "domains"}


def test_staff_add_and_remove_a_member_and_hear_when_a_rule_keeps_one_in(staff, region):
    group = make_group(region)
    driver = make_user()
    Form(staff, f"{list_of(GroupMember)}add/").save(email=driver.email, group=group.pk)
    by_rule = group.members.create(user=make_user(), via=GroupMember.Via.DOMAIN)
    said = act(staff, "remove", *group.members.all()).text
    assert "Removed 1 member" in said
    assert "keeps 1 member" in said
    assert group.members.get() == by_rule


def test_deleting_a_group_warns_that_its_spaces_become_public(staff, region):
    group = make_group(region, [make_user()], spaces=[make_space(region)])
    page = page_of(group).replace("change", "delete")
    assert "become everyone" in staff.get(page).text
    staff.post(page, {"post": "yes"})
    assert not region.groups.exists()
