"""Joining a group by its rules, and leaving one."""

from datetime import timedelta

import pytest

from accounts import identities, mail
from accounts.signals import user_addressed
from notifications.models import PushSubscription
from stations.groups import members
from tests.calling import PASSWORD, Caller
from tests.driving import held, park, reserve, seen
from tests.factories import NOW, make_group, make_region, make_space, make_station, make_user, make_vehicle
from tests.mailbox import link_in

pytestmark = pytest.mark.django_db


@pytest.fixture
def region(monkeypatch):
    monkeypatch.setattr("django.utils.timezone.now", lambda: NOW)
    return make_region()


def groups_of(user):
    return [group["name"] for group in Caller(user).get("groups/").json()["results"]]


def confirm(link):
    return Caller().post("auth/confirm/", {"token": link.partition("confirm=")[2]}).status_code


@pytest.mark.parametrize(
    ("address", "joins"),
    [("ada@Campus.example", True), ("ada@notcampus.example", False), ("ada@campus.example.org", False)],
)
def test_a_domain_admits_an_address_once_it_is_confirmed(region, sent, committing, address, joins):
    make_group(region, name="Campus", domains=["campus.example"])
    with committing():
        driver = Caller(
            token=Caller().post("auth/signup/", {"email": address, "password": PASSWORD}).json()["token"]
        )
    assert driver.get("groups/").json()["count"] == 0
    assert confirm(link_in(sent.pop().body)) == 204
    assert driver.get("groups/").json()["count"] == joins


def test_an_account_made_with_no_mail_joins_only_after_it_asks_for_a_link(region, sent, committing):
    user = make_user()
    group = make_group(region, name="Campus", domains=["example.org"])
    members.group_edited(group, NOW)
    assert groups_of(user) == []
    with committing():
        assert Caller(user).post("auth/confirm/resend/").status_code == 204
    confirm(link_in(sent.pop().body))
    assert groups_of(user) == ["Campus"]


def test_a_link_does_not_confirm_an_address_that_the_account_got_later(region, sent, committing):
    user = make_user()
    make_group(region, domains=["campus.example"])
    with committing():
        mail.send_confirmation(user)
    user.email = "boss@campus.example"
    user.save()
    assert confirm(link_in(sent.pop().body)) == 400
    assert groups_of(user) == []


def test_a_claim_lapses_after_a_month_with_no_sign_in(region):
    make_group(region, name="Staff", claims=["staff"])
    user = identities.account_for(
        identities.Person("https://id", "1", "ada@example.org", True, ["staff"]), NOW
    )
    members.follow_rules(NOW + timedelta(days=29))
    assert groups_of(user) == ["Staff"]
    members.follow_rules(NOW + timedelta(days=31))
    assert groups_of(user) == []


def test_a_member_leaves_with_their_last_reason_and_is_told_once(region, sent, committing):
    user = make_user()
    user.confirmed_email = user.email
    user.save()
    PushSubscription.objects.create(
        user=user, endpoint="https://push.invalid/1", language="en", renewed_at=NOW
    )
    group = make_group(region, [user], name="Campus", domains=["example.org"])
    members.group_edited(group, NOW)
    pushed = []

    def note(title, **_):
        pushed.append(title)

    user_addressed.connect(note)
    with committing():
        members.remove_members(group, group.members.filter(via="staff"))
    assert (groups_of(user), sent) == (["Campus"], [])
    group.domains = []
    group.save()
    with committing():
        members.group_edited(group, NOW)
    assert groups_of(user) == []
    assert [message.subject for message in sent] == pushed == ["You are no longer in the group Campus."]


def test_a_leaver_on_the_way_is_rehoused_and_one_who_has_parked_finishes(region, committing):
    ada = make_user()
    bob = make_user()
    parked_in = make_space(region)
    stay = park(parked_in, vehicle=make_vehicle(bob))
    first, second = make_station(region, spaces=2).spaces.all()
    group = make_group(region, [ada, bob], spaces=[parked_in, first])
    second.station.spaces.filter(pk=second.pk).update(in_service=False)
    coming = reserve(region, vehicle=make_vehicle(ada))
    assert held(coming) == first.pk
    second.station.spaces.update(in_service=True)
    with committing():
        members.remove_members(group, group.members.all())
    assert (held(coming), seen(coming)["notice"]["code"]) == (second.pk, "rehoused")
    assert (held(stay), seen(stay)["state"]) == (parked_in.pk, "parked")
    assert Caller(bob).post(f"requests/{stay}/finish/").json()["state"] == "completed"


def test_keeping_a_space_takes_it_from_a_stranger_who_is_on_the_way(region, committing):
    space = make_space(region)
    coming = reserve(region)
    with committing():
        members.group_edited(make_group(region, spaces=[space]), NOW)
    assert (held(coming), seen(coming)["notice"]["code"]) == (None, "displaced")
