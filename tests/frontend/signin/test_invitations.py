import re
from datetime import timedelta

import pytest
from django.core.exceptions import ValidationError
from django.test import Client
from django.utils import timezone

from accounts.models import Role, User
from stations.invitations import read_addresses
from stations.models import Invitation
from tests.calling import PASSWORD
from tests.factories import make_group, make_region, make_staff, make_user
from tests.frontend.admin.forms import act, signed_in
from tests.mailbox import link_in

pytestmark = [pytest.mark.django_db, pytest.mark.slow]

ADD = "/admin/stations/invitation/add/"
NEW = {"way": "new", "new_password": PASSWORD}


@pytest.fixture
def group():
    return make_group(make_region(), name="Residents")


@pytest.fixture
def boss(group):
    return make_staff(group.region, Role.ADMINISTRATOR)


def shown_links(reply):
    return re.findall(r"<code>http://[^/]+(/invitation/[^<]+)", reply.text)


def invite(boss, group, addresses):
    return signed_in(boss).post(f"{ADD}?group={group.pk}", {"addresses": addresses})


def invite_staff(boss, region, address, role=Role.TECHNICIAN):
    return signed_in(boss).post(ADD, {"addresses": address, "region": region.pk, "role": role})


def members_of(group):
    return sorted(group.members.values_list("user__email", flat=True))


def test_a_pasted_list_may_come_from_a_spreadsheet_or_a_mail_program():
    pasted = "\ufeffStaff list\n;;\nName\tE-mail\r\nAda L.\tada@a.org\r\n\r\n"
    pasted += "\"O'Neil, B\" <o'neil@a.org>; ADA@a.org,mailto:cy@a.org."
    assert read_addresses(pasted) == ["ada@a.org", "o'neil@a.org", "cy@a.org"]
    with pytest.raises(ValidationError) as refused:
        read_addresses("Name\nbob.a.org\ncy@@a.org")
    assert refused.value.messages == [
        "Line 2 has no e-mail address.",
        "Line 3: “cy@@a.org” is not an e-mail address.",
    ]


def test_a_list_adds_confirmed_accounts_and_mails_the_rest_a_link_that_works_once(
    boss, group, sent, committing
):
    known = make_user()
    User.objects.filter(pk=known.pk).update(confirmed_email=known.email)
    unproven = make_user()
    with committing():
        reply = invite(boss, group, f"{known.email}\n{unproven.email}\nnew@example.org")
    assert (members_of(group), reply.status_code) == ([known.email], 302)
    link = link_in(next(message.body for message in sent if message.to == ["new@example.org"]))
    visitor = Client()
    assert "Join Residents" in visitor.get(link).text
    assert visitor.post(link, NEW | {"new_password": "password"}).status_code == 400
    assert "You are in the group Residents" in visitor.post(link, NEW).text
    assert visitor.get("/api/v1/me/").json()["email_confirmed"]
    assert members_of(group) == ["new@example.org", known.email]
    assert signed_in(unproven).post(link, {"way": "signed_in"}).status_code == 404


def test_a_link_that_staff_have_seen_neither_opens_an_account_nor_confirms_an_address(boss, group):
    owner = make_user(PASSWORD)
    taken, fresh = shown_links(invite(boss, group, f"{owner.email} new@example.org"))
    assert Client().post(taken, NEW | {"new_password": "the administrator's own"}).status_code == 400
    assert Client().post(taken, {"way": "signed_in"}).status_code == 400
    assert (
        Client().post(taken, {"way": "password", "email": owner.email, "password": PASSWORD}).status_code
        == 200
    )
    assert Client().post(fresh, NEW).status_code == 200
    assert len(members_of(group)) == 2
    assert not User.objects.exclude(confirmed_email="").exists()


def test_a_driver_may_accept_with_a_private_account_which_confirms_nothing(boss, group, sent, committing):
    with committing():
        invite(boss, group, "ada@work.example")
    private = make_user()
    signed_in(private).post(link_in(sent.pop().body), {"way": "signed_in"})
    private.refresh_from_db()
    assert (members_of(group), private.email_confirmed) == ([private.email], False)


def test_a_colleague_chooses_their_own_password_and_nobody_else_gets_the_role(boss, group):
    (link,) = shown_links(invite_staff(boss, group.region, "tech@example.org"))
    assert "is for the account" in signed_in(make_user()).post(link, {"way": "signed_in"}).text
    colleague = Client()
    assert colleague.get(colleague.post(link, NEW).url).status_code == 200
    assert User.objects.get(memberships__role=Role.TECHNICIAN).check_password(PASSWORD)


def test_an_invitation_does_not_wake_a_suspended_superuser(boss, group):
    suspended = make_user(is_superuser=True)
    (link,) = shown_links(invite_staff(boss, group.region, suspended.email))
    assert signed_in(suspended).post(link, {"way": "signed_in"}).status_code == 400
    assert not User.objects.get(pk=suspended.pk).is_staff


@pytest.mark.parametrize("since", ["expired", "withdrawn", "replaced", "its sender left"])
def test_a_link_stops_working(boss, group, since):
    (link,) = shown_links(invite_staff(boss, group.region, "tech@example.org"))
    assert Client().get(link).status_code == 200
    if since == "expired":
        Invitation.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    elif since == "its sender left":
        boss.memberships.all().delete()
    else:
        act(signed_in(boss), "withdraw" if since == "withdrawn" else "show_links", Invitation.objects.get())
    assert Client().post(link, NEW).status_code == 404


def test_an_administrator_invites_to_their_own_region_only(group):
    outsider = make_staff(make_region(), Role.ADMINISTRATOR)
    assert invite(outsider, group, "a@example.org").status_code == 404
    assert "valid choice" in invite_staff(outsider, group.region, "a@example.org").text
    assert invite(make_staff(group.region, Role.ANALYST), group, "a@example.org").status_code == 403
    assert not Invitation.objects.exists()
