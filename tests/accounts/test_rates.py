import importlib

import pytest
import redis

from core import rates
from core.datadir import LaunchError
from evpark import api_settings
from tests.calling import PASSWORD, Caller, new_driver, refusal

pytestmark = pytest.mark.django_db


def statuses(caller, route, times, **options):
    return [caller.get(route, **options).status_code for _ in range(times)]


def test_accounts_behind_one_address_each_have_their_own_rate(set_rate):
    set_rate("account", 2)
    set_rate("anonymous", 1)
    busy = new_driver()
    assert statuses(busy, "me/", 3) == statuses(new_driver(), "stations/", 3) == [200, 200, 429]
    assert refusal(busy.get("me/")) == (429, "throttled") and int(busy.get("me/")["Retry-After"]) > 0


def test_anonymous_callers_are_counted_by_address_or_ipv6_network(set_rate):
    set_rate("anonymous", 1)
    addresses = ["192.0.2.1", "::ffff:192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2", "2001:db8:1::1"]
    replies = [Caller().get("regions/", REMOTE_ADDR=address).status_code for address in addresses]
    assert replies == [200, 429, 200, 200, 429, 200]


def test_one_address_can_make_only_so_many_accounts(set_rate):
    set_rate("sign_up", 2)
    bodies = [{"email": f"a{n}@example.org", "password": PASSWORD} for n in range(3)]
    assert [Caller().post("auth/signup/", body).status_code for body in bodies] == [201, 201, 429]


def test_a_rate_of_zero_is_no_limit(set_rate):
    set_rate("anonymous", 0)
    assert statuses(Caller(), "regions/", 3) == [200] * 3


def test_with_redis_down_calls_and_sign_ins_go_through(user, set_rate, monkeypatch, tmp_path):
    set_rate("anonymous", 1)
    monkeypatch.setattr(rates, "_client", lambda: redis.Redis.from_url(f"unix://{tmp_path}/gone"))
    assert statuses(Caller(), "regions/", 3) == [200] * 3
    assert Caller().post("auth/token/", {"email": user.email, "password": PASSWORD}).status_code == 200


def test_rates_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("EVPARK_RATE_SIGN_UP", "lots")
    with pytest.raises(LaunchError, match="EVPARK_RATE_SIGN_UP must be a number"):
        importlib.reload(api_settings)
    monkeypatch.setenv("EVPARK_RATE_SIGN_UP", "7")
    assert importlib.reload(api_settings).REST_FRAMEWORK["DEFAULT_THROTTLE_RATES"]["sign_up"] == (7, 3600)
