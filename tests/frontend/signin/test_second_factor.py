import hmac
import re
from base64 import b32decode
from datetime import timedelta
from io import StringIO

import pytest
from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from accounts import second_factor
from accounts.models import Role, User
from core.errors import Refusal
from tests.calling import PASSWORD, Caller, refusal
from tests.factories import NOW, later, make_region, make_staff, make_user
from tests.frontend.admin.forms import signed_in

pytestmark = [pytest.mark.django_db, pytest.mark.slow]

SECRET = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"
STAFF_PAGES = ["/admin/", "/technician/", "/dashboard/", "/api/v1/devices/"]


def code_at(moment, secret=SECRET):
    """As an authenticator app works it out, by RFC 6238."""
    digest = hmac.digest(b32decode(secret), (int(moment.timestamp()) // 30).to_bytes(8), "sha1")
    return f"{int.from_bytes(digest[digest[-1] & 15 :][:4]) % 2**31 % 10**6:06d}"


@pytest.fixture
def boss():
    return make_staff(make_region(), Role.ADMINISTRATOR, PASSWORD)


def enrol(user):
    """Gives the recovery codes."""
    return second_factor.enrol(user, SECRET, code_at(NOW), NOW)[1]


def opened(client):
    return [client.get(page).status_code == 200 for page in STAFF_PAGES]


def new_token(user, **more):
    return Caller().post("auth/token/", {"email": user.email, "password": PASSWORD, **more})


def test_where_it_is_required_staff_set_it_up_and_go_on_to_the_page_they_asked_for(boss, settings):
    client = signed_in(boss)
    assert all(opened(client))
    settings.REQUIRE_SECOND_FACTOR = True
    assert not any(opened(client))
    assert client.get("/api/v1/me/").status_code == 200
    address = client.get("/technician/").url
    secret = re.search(r'id="key">([^<]+)', client.get(address).text)[1].replace(" ", "")
    code = code_at(timezone.now(), secret)
    for wrong in ({"code": code, "password": "a guess"}, {"code": "12345", "password": PASSWORD}):
        assert client.post(address, wrong).status_code == 400
    done = client.post(address, {"code": code, "password": PASSWORD})
    assert (len(done.context["codes"]), done.context["onward"]) == (10, "/technician/")
    assert all(opened(client))


def test_with_a_password_alone_a_factor_can_be_neither_passed_nor_replaced(boss):
    recovery = enrol(boss)
    client = signed_in(boss)
    assert not any(opened(client))
    assert "key" not in client.get("/second-factor/?replace=1").text.partition("<main")[2]
    assert (
        client.post("/second-factor/?next=//elsewhere.example", {"code": recovery[0].upper()}).url
        == "/admin/"
    )
    assert all(opened(client))
    assert signed_in(boss).post("/second-factor/", {"code": recovery[0]}).status_code == 400


def test_a_code_works_once_and_only_about_its_time(boss):
    def works(code_s, now_s):
        try:
            return bool(second_factor.use_code(boss, code_at(later(code_s)), later(now_s)))
        except Refusal:
            return False

    enrol(boss)
    tries = [(0, 5), (300, 330), (300, 330), (600, 690), (720, 690)]
    assert [works(*each) for each in tries] == [False, True, False, False, True]


def test_guesses_meet_a_growing_wait_that_a_right_code_does_not_pass(boss):
    enrol(boss)
    judged = 0
    for minute in range(1, 200):
        with pytest.raises(Refusal) as refused:
            second_factor.use_code(boss, "é", later(60 * minute))
        judged += refused.value.code == "wrong_code"
    assert judged == 14
    with pytest.raises(Refusal, match="Too many"):
        second_factor.use_code(boss, code_at(later(12_000)), later(12_000))
    assert (
        second_factor.use_code(boss, code_at(NOW + timedelta(days=1)), NOW + timedelta(days=1)).mistakes == 0
    )


@pytest.mark.parametrize("required", [True, False])
def test_a_new_token_needs_a_code_for_staff_s_routes_and_an_earlier_one_goes_on_working(
    boss, settings, required
):
    earlier = Caller(boss)
    settings.REQUIRE_SECOND_FACTOR = required
    if not required:
        enrol(boss)
    plain = Caller(token=new_token(boss).json()["token"])
    assert (plain.get("me/").status_code, earlier.get("devices/").status_code) == (200, 200)
    assert refusal(plain.get("devices/")) == (403, "second_factor_required")
    enrol(boss)
    assert refusal(new_token(boss, code="000000x")) == (400, "wrong_code", "code")
    assert (
        Caller(token=new_token(boss, code=code_at(timezone.now())).json()["token"])
        .get("devices/")
        .status_code
        == 200
    )


def test_a_driver_s_token_is_no_way_round_it_once_they_join_the_staff(settings):
    driver = Caller(make_user())
    settings.REQUIRE_SECOND_FACTOR = True
    driver.user.memberships.create(region=make_region(), role=Role.TECHNICIAN)
    User.objects.update(is_staff=True)
    assert refusal(driver.get("devices/")) == (403, "second_factor_required")


@pytest.mark.parametrize("required", [True, False])
def test_it_can_be_turned_off_only_where_it_is_not_required(boss, settings, required):
    settings.REQUIRE_SECOND_FACTOR = required
    recovery = enrol(boss)
    client = signed_in(boss)
    for code in recovery[:2]:
        client.post("/second-factor/", {"code": code})
    assert bool(second_factor.factor_id(boss)) == required


def test_the_operator_removes_a_lost_factor(boss):
    enrol(boss)
    call_command("reset_second_factor", boss.email.upper(), stdout=StringIO())
    assert all(opened(signed_in(boss)))
    assert Client().get("/second-factor/").url.startswith("/admin/login/")
