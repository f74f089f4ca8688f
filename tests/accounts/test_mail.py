import re
from datetime import timedelta

import pytest

from accounts import mail
from core.embedded.locks import wait_until
from tests.calling import PASSWORD, PATIENCE_S, Caller, refusal
from tests.factories import CENTRE, make_region, make_space

pytestmark = pytest.mark.django_db

NEW_PASSWORD = "quince-bridge-93"


@pytest.fixture
def mailed(settings, mailoutbox, django_capture_on_commit_callbacks):
    """Posts, and gives the reply and the token of the link that was mailed."""
    settings.MAIL_CONFIGURED, settings.PUBLIC_URL, settings.ALLOWED_HOSTS = (
        True,
        "https://park.example.org",
        ["*"],
    )

    def post(caller, route, body=None, **options):
        with django_capture_on_commit_callbacks(execute=True) as sent:
            reply = caller.post(route, body, **options)
        if not sent:
            return reply, None
        assert wait_until(lambda: mailoutbox, PATIENCE_S)
        link = re.search(
            r"^https://park\.example\.org/\?(?:reset|confirm)=(\S+)$", mailoutbox.pop().body, re.M
        )
        return reply, link[1]

    return post


def reset(token, password=NEW_PASSWORD):
    return Caller().post("auth/reset/confirm/", {"token": token, "password": password})


def test_a_mailed_link_sets_a_password_once_and_ignores_the_host_header(user, mailed):
    thief = Caller(user)
    _, token = mailed(Caller(), "auth/reset/", {"email": user.email}, HTTP_HOST="other.example.org")
    assert refusal(reset(token, "short")) == (400, "invalid", "password")
    assert reset(token).status_code == 204
    assert refusal(reset(token)) == (400, "bad_link", "token")
    assert thief.get("me/").status_code == 401
    assert Caller().post("auth/token/", {"email": user.email, "password": NEW_PASSWORD}).status_code == 200


def test_a_reset_does_not_tell_who_has_an_account(mailed):
    reply, token = mailed(Caller(), "auth/reset/", {"email": "nobody@example.org"})
    assert (reply.status_code, token) == (204, None)


@pytest.mark.parametrize("token", [".", "1.", "1.a-b", "-1.x", "z" * 13 + ".a-b", "z" * 99, "é.é-é", "1:2:3"])
def test_a_made_up_link_is_refused(user, token):
    assert refusal(reset(token)) == (400, "bad_link", "token")
    assert refusal(Caller().post("auth/confirm/", {"token": token})) == (400, "bad_link", "token")


def test_nobody_can_be_flooded_with_mail(user, mailed):
    replies = [mailed(Caller(), "auth/reset/", {"email": user.email})[0].status_code for _ in range(6)]
    assert replies == [204] * 5 + [429]


def test_a_server_without_mail_says_so(user):
    assert refusal(Caller().post("auth/reset/", {"email": user.email})) == (409, "no_mail")


def test_with_mail_a_first_request_waits_for_confirmation(mailed, monkeypatch):
    make_space(make_region())
    reply, first = mailed(Caller(), "auth/signup/", {"email": "ada@example.org", "password": PASSWORD})
    driver = Caller(token=reply.json()["token"])
    vehicle = driver.post("vehicles/", {"plate": "EV 1", "connectors": ["type2"]}).json()["id"]
    wish = {"vehicle": vehicle, "position": CENTRE._asdict()}
    assert refusal(driver.post("requests/", wish)) == (403, "email_unconfirmed")
    assert driver.get("me/").json()["must_confirm_email"]
    with monkeypatch.context() as patch:
        patch.setattr(mail, "CONFIRM_WITHIN", timedelta(seconds=-1))
        assert Caller().post("auth/confirm/", {"token": first}).status_code == 400
    _, second = mailed(driver, "auth/confirm/resend/")
    assert Caller().post("auth/confirm/", {"token": second}).status_code == 204
    assert driver.post("requests/", wish).status_code == 201
    assert refusal(driver.post("auth/confirm/resend/")) == (409, "already_confirmed")
