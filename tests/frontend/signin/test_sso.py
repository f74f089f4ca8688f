"""Single sign-on against a real provider, with no browser."""

import socket

import httpx
import pytest
from django.test import Client

from accounts import mail
from accounts.identities import person_in
from accounts.models import Identity, User
from tests.calling import PASSWORD, Caller
from tests.factories import make_group, make_region, make_user
from tests.mailbox import link_in

pytestmark = [pytest.mark.django_db, pytest.mark.slow, pytest.mark.filterwarnings("ignore:::authlib")]


def callback_for(client, subject, start="/sso/"):
    form = {"sub": subject} if subject else {"action": "deny"}
    return httpx.post(client.get(start).url, data=form, trust_env=False).headers["location"]


def sign_in(subject, start="/sso/"):
    client = Client()
    return client, client.get(callback_for(client, subject, start))


def account_of(client):
    return (client.get("/api/v1/auth/session/").json()["account"] or {}).get("email")


def groups_of(client):
    return [group["name"] for group in client.get("/api/v1/groups/").json()["results"]]


def test_claims_grant_and_withdraw_membership(provider, sent, committing):
    make_group(make_region(), name="Staff", claims=["staff"])
    provider("ada", email="ada@example.org", email_verified=True, groups=["staff", "choir"])
    assert groups_of(sign_in("ada")[0]) == ["Staff"]
    provider("ada", email="renamed@example.org", email_verified=True, groups=["choir"])
    with committing():
        client, _ = sign_in("ada")
    assert (account_of(client), groups_of(client)) == ("ada@example.org", [])
    assert [message.subject for message in sent] == ["You are no longer in the group Staff."]


@pytest.mark.parametrize("we_have_proof", [True, False])
@pytest.mark.parametrize("verified", [True, False, "false", None])
def test_it_joins_an_account_only_where_both_sides_have_proof_of_the_address(
    provider, we_have_proof, verified
):
    owner = make_user(PASSWORD)
    if we_have_proof:
        User.objects.update(confirmed_email=owner.email)
    provider(
        "someone", email=owner.email.upper(), **({} if verified is None else {"email_verified": verified})
    )
    client, reply = sign_in("someone")
    joined = we_have_proof and verified is True
    assert (account_of(client), reply.url) == ((owner.email, "/") if joined else (None, "/sso/link/"))
    assert Identity.objects.exists() == joined


def test_the_account_s_password_links_it_once(provider):
    owner = make_user(PASSWORD)
    provider("owner", email=owner.email)
    client, reply = sign_in("owner")
    assert client.post(reply.url, {"password": "a guess"}).status_code == 400
    assert account_of(client) is None
    client.post(reply.url, {"password": PASSWORD})
    assert account_of(client) == account_of(sign_in("owner")[0]) == owner.email


def test_an_unverified_address_joins_no_domain_and_its_real_owner_takes_the_account_back(
    provider, sent, committing
):
    make_group(make_region(), domains=["campus.example"])
    provider("early", email="ada@campus.example", email_verified=False)
    early, _ = sign_in("early")
    assert groups_of(early) == []
    with committing():
        mail.send_reset(User.objects.get())
    token = link_in(sent.pop().body).partition("reset=")[2]
    assert Caller().post("auth/reset/confirm/", {"token": token, "password": PASSWORD}).status_code == 204
    assert account_of(early) is account_of(sign_in("early")[0]) is None


def test_the_same_subject_at_another_provider_is_another_person(provider):
    provider("1", email="ada@example.org", email_verified=True)
    sign_in("1")
    Identity.objects.update(issuer="https://earlier.example")
    provider("1", email="bob@example.org", email_verified=True)
    assert account_of(sign_in("1")[0]) == "bob@example.org"


def test_an_answer_works_only_in_the_browser_that_asked_and_leads_only_to_our_pages(provider):
    provider("ada", email="ada@example.org")
    asked = Client()
    other = Client()
    answer = callback_for(asked, "ada", "/sso/?next=https://elsewhere.example/")
    assert (other.get(answer).status_code, account_of(other)) == (400, None)
    assert asked.get(answer).url == "/"


def test_whoever_is_not_let_in_is_told_why(provider):
    provider("nameless", email="no address")
    provider("gone", email="gone@example.org")
    sign_in("gone")
    User.objects.update(is_active=False)
    for subject, reason in (("nameless", "No e-mail address"), ("gone", "suspended"), (None, "cancelled")):
        client, reply = sign_in(subject)
        assert reason in reply.text
        assert account_of(client) is None


def test_a_provider_that_is_down_gives_a_page_and_no_crash(provider, settings):
    with socket.socket() as unanswering:
        unanswering.bind(("127.0.0.1", 0))
        settings.OIDC_URL = f"http://127.0.0.1:{unanswering.getsockname()[1]}"
        assert "did not work" in Client().get("/sso/").text


def test_an_account_with_no_password_can_still_be_deleted(provider):
    provider("ada", email="ada@example.org")
    assert sign_in("ada")[0].delete("/api/v1/me/").status_code == 204
    assert Caller(make_user(PASSWORD)).delete("me/").status_code == 400
    assert not Identity.objects.exists()


def test_claims_are_read_with_care(settings):
    token = {"iss": "https://id.example", "sub": "1", "email": "a@example.org", "email_verified": True}
    assert person_in(token, {"email": "b@example.org"})[2:4] == ("b@example.org", False)
    assert person_in(token | {"email": "\u212aate@example.org"}, {}).email == ""
    assert person_in(token, {"groups": ["ok", 7, "nul\0", {}]}).groups == ["ok"]
    settings.OIDC_GROUPS_CLAIM = "realm_access.roles"
    assert person_in(token | {"realm_access": {"roles": "taxi"}}, {}).groups == ["taxi"]
    with pytest.raises(ValueError, match="subject"):
        person_in(token, {"sub": "2"})
