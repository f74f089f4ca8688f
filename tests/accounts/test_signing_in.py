import pytest
from django.contrib.auth.hashers import check_password, make_password

from accounts import tokens
from accounts.models import Token, User
from tests.calling import PASSWORD, Caller, refusal

pytestmark = pytest.mark.django_db

NEW_PASSWORD = "quince-bridge-93"


def sign_in(user, password=PASSWORD, **options):
    return Caller().post("auth/token/", {"email": user.email, "password": password}, **options)


def open_page():
    page = Caller(enforce_csrf_checks=True)
    page.credentials(HTTP_X_CSRFTOKEN=page.get("auth/session/").json()["csrf_token"])
    return page


def signed_in_page(user):
    page = open_page()
    session = page.post("auth/session/", {"email": user.email, "password": PASSWORD}).json()
    page.credentials(HTTP_X_CSRFTOKEN=session["csrf_token"])
    return page


def test_signing_up_gives_a_token_that_is_not_stored():
    token = Caller().post("auth/signup/", {"email": "ada@example.org", "password": PASSWORD}).json()["token"]
    assert Caller(token=token).get("me/").json()["email"] == "ada@example.org"
    assert token not in str(list(Token.objects.values()))


def test_an_address_has_one_account_whatever_its_case(user):
    reply = Caller().post("auth/signup/", {"email": user.email.upper(), "password": PASSWORD})
    assert refusal(reply) == (400, "email_taken", "email")
    assert (
        Caller().post("auth/token/", {"email": user.email.upper(), "password": PASSWORD}).status_code == 200
    )


@pytest.mark.parametrize("password", ["short", "password123", "83749201234", 83749201234, "x" * 2000, None])
def test_a_weak_or_malformed_password_makes_no_account(password):
    reply = Caller().post("auth/signup/", {"email": "ada@example.org", "password": password})
    assert refusal(reply) == (400, "invalid", "password")
    assert not User.objects.exists()


def test_a_wrong_password_and_an_unknown_address_get_the_same_reply(user):
    assert refusal(sign_in(user, "wrong")) == (400, "wrong_password")
    assert sign_in(user, "wrong").json() == sign_in(User(email="nobody@example.org")).json()


def test_a_token_can_be_revoked_by_itself_or_by_another(user):
    first, second, third = Caller(user), Caller(user), Caller(user)
    assert first.delete("auth/token/").status_code == 204
    assert (
        third.delete(f"auth/tokens/{third.get('auth/tokens/').json()['results'][1]['id']}/").status_code
        == 204
    )
    assert refusal(first.get("me/")) == refusal(second.get("me/")) == (401, "not_authenticated")
    assert third.get("me/").status_code == 200
    assert refusal(Caller().delete("auth/token/")) == (401, "not_authenticated")


def test_a_stale_token_does_not_stand_in_the_way_of_a_new_one(user):
    assert (
        Caller(token="stale").post("auth/token/", {"email": user.email, "password": PASSWORD}).status_code
        == 200
    )


def test_the_oldest_token_makes_way_past_the_cap(user, monkeypatch):
    monkeypatch.setattr(tokens, "MAX_TOKENS", 2)
    callers = [Caller(user) for _ in range(3)]
    assert [caller.get("me/").status_code for caller in callers] == [401, 200, 200]


def test_a_deactivated_account_is_shut_out(user):
    caller = Caller(user)
    User.objects.update(is_active=False)
    assert caller.get("me/").status_code == 401
    assert sign_in(user).status_code == 400


def test_a_page_signs_up_out_and_in_by_cookie():
    page = open_page()
    session = page.post("auth/session/signup/", {"email": "ada@example.org", "password": PASSWORD}).json()
    assert session["account"] == page.get("me/").json() and not Token.objects.exists()
    assert page.delete("auth/session/").status_code == 403, "signing in renews the CSRF token"
    page.credentials(HTTP_X_CSRFTOKEN=session["csrf_token"])
    assert page.delete("auth/session/").status_code == 204
    assert page.get("auth/session/").json()["account"] is None
    assert signed_in_page(User.objects.get()).patch("me/", {"preferences": {"a": 1}}).status_code == 200


def test_a_cookie_changes_nothing_without_the_csrf_token(user):
    page, stranger = signed_in_page(user), Caller(enforce_csrf_checks=True)
    page.credentials()
    assert refusal(page.patch("me/", {"preferences": {}})) == (403, "csrf_failed")
    for route in ("auth/session/", "auth/session/signup/"):
        assert refusal(stranger.post(route, {"email": user.email, "password": PASSWORD})) == (
            403,
            "csrf_failed",
        )


@pytest.mark.parametrize("enter", [Caller, signed_in_page])
def test_a_new_password_ends_every_other_token_and_session(user, enter):
    mine, others = enter(user), [Caller(user), signed_in_page(user)]
    wrong = mine.post("auth/password/", {"password": "wrong", "new_password": NEW_PASSWORD})
    assert refusal(wrong) == (400, "wrong_password", "password")
    assert (
        mine.post("auth/password/", {"password": PASSWORD, "new_password": NEW_PASSWORD}).status_code == 204
    )
    assert [caller.get("me/").status_code for caller in (mine, *others)] == [200, 401, 401]
    assert (sign_in(user).status_code, sign_in(user, NEW_PASSWORD).status_code) == (400, 200)


def test_a_password_set_by_staff_revokes_tokens_but_a_stronger_hash_does_not(user, settings):
    caller = Caller(user)
    settings.PASSWORD_HASHERS = ["accounts.passwords.Hasher", *settings.PASSWORD_HASHERS]
    assert sign_in(user).status_code == caller.get("me/").status_code == 200
    user.refresh_from_db()
    assert user.password.startswith("argon2") and check_password(PASSWORD, make_password(PASSWORD))
    user.set_password(NEW_PASSWORD)
    user.save()
    assert caller.get("me/").status_code == 401


def test_guessing_is_stopped_without_locking_the_owner_out_elsewhere(user):
    assert {sign_in(user, "wrong").status_code for _ in range(10)} == {400}
    stopped = sign_in(user)
    assert refusal(stopped) == (429, "throttled") and 0 < int(stopped["Retry-After"]) <= 900
    assert sign_in(user, REMOTE_ADDR="192.0.2.7").status_code == 200


def test_guessing_from_many_addresses_is_stopped_too(user, set_rate):
    set_rate("wrong_password_account", 3)
    replies = [sign_in(user, "wrong", REMOTE_ADDR=f"192.0.2.{n}").status_code for n in range(4)]
    assert replies == [400, 400, 400, 429]


def test_right_passwords_are_not_counted(user):
    assert {sign_in(user).status_code for _ in range(15)} == {200}


def test_the_admin_sign_in_is_throttled_and_says_so(user, client, set_rate):
    set_rate("wrong_password", 2)
    User.objects.update(is_staff=True)
    for password in ("wrong", "wrong", PASSWORD):
        page = client.post("/admin/login/", {"username": user.email, "password": password})
    assert "Too many wrong passwords" in page.text and "_auth_user_id" not in client.session


@pytest.mark.parametrize("twin", ["\u017fid@example.org", "s\u0131d@example.org"])
def test_an_address_that_differs_only_until_capitalised_is_another_account(twin):
    owner = User.objects.create_user("sid@example.org", PASSWORD)
    assert Caller().post("auth/signup/", {"email": twin, "password": NEW_PASSWORD}).status_code == 201
    assert Caller(token=sign_in(owner).json()["token"]).get("me/").json()["id"] == owner.pk


def test_each_spelling_of_an_address_counts_toward_the_same_guesses(set_rate):
    set_rate("wrong_password", 2)
    User.objects.create_user("kim@example.org", PASSWORD)
    spellings = ["Kim@example.org", "\u212aim@example.org", "k\u0130m@example.org"]
    assert [sign_in(User(email=each), "wrong").status_code for each in spellings] == [400, 400, 429]
