"""Handshakes that we begin, and those of version 2.1.1."""

import pytest
from django.test import Client

from accounts.models import Role
from feeds.ocpi import client, handshake
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import OcpiError
from tests.factories import NOW, make_staff
from tests.feeds.ocpi.platforms import LOCATIONS, ROLE, authorization, caller, invited, outcome
from tests.frontend.admin.forms import act, signed_in

OURS = "http://testserver/ocpi"
OLD_PARTY = {"party_id": "OLD", "country_code": "NL", "business_details": {"name": "Old"}}


@pytest.fixture
def partner(region, platform):
    invited(region)
    Partner.objects.update(chargers="watch")
    for version, role in (("2.2.1", {"role": "SENDER"}), ("2.1.1", {})):
        modules = ("credentials", "locations")
        endpoints = [
            {"identifier": name, "url": f"{platform.url}/{version}/{name}/"} | role for name in modules
        ]
        platform.answers[f"/{version}"] = {"version": version, "endpoints": endpoints}
    platform.answers["/2.2.1/credentials/"] = platform.credentials(token="token-C")
    platform.answers["/2.1.1/credentials/"] = {"token": "token-C", "url": "x"} | OLD_PARTY
    return Partner.objects.get()


def connect(partner, platform):
    handshake.connect(partner, f"{platform.url}/versions", "token-A", own_url=OURS, now=NOW)
    return platform.received[-1][2]


def test_we_register_with_a_partners_token_and_each_side_can_then_call_the_other(partner, platform):
    ours = connect(partner, platform)
    assert [role["role"] for role in ours["roles"]] == ["CPO", "EMSP"] and ours["url"] == f"{OURS}/versions"
    assert {sent["Authorization"] for _, sent in platform.asked} == {authorization("token-A")}
    assert outcome(caller(ours["token"]).get(LOCATIONS)) == (200, 1000)
    partner = Partner.objects.get()
    assert (partner.version, partner.roles) == ("2.2.1", [ROLE])
    assert partner.url_of("locations", "SENDER") == f"{platform.url}/2.2.1/locations/"
    assert client.headers_for(partner)["Authorization"] == authorization("token-C")
    assert "token-C" not in str(Partner.objects.values().get())


def test_an_operator_that_has_only_the_old_version_gets_its_token_as_it_is(partner, platform):
    def versions(call):
        listed = [{"version": "2.1.1", "url": f"{platform.url}/2.1.1"}]
        known = call.headers["Authorization"] == "Token token-A"
        call.answer({"status_code": 1000, "data": listed}, 200 if known else 401)

    platform.answers["/versions"] = versions
    ours = connect(partner, platform)
    assert ours["party_id"] == "TWN" and "roles" not in ours
    assert client.headers_for(Partner.objects.get())["Authorization"] == "Token token-C"


def test_an_operator_on_the_old_version_can_begin_too(region, partner, platform):
    token_a = invited(region)
    plain = Client(headers={"Authorization": f"Token {token_a}"})
    assert plain.get("/ocpi/versions").status_code == 401
    Partner.objects.update(chargers="watch")
    old = plain.get("/ocpi/versions").json()["data"][1]
    urls = {one["identifier"]: one["url"] for one in plain.get(old["url"]).json()["data"]["endpoints"]}
    assert urls["locations"] == f"{OURS}/2.1.1/emsp/locations"
    theirs = {"token": "token-B", "url": f"{platform.url}/versions"} | OLD_PARTY
    assert plain.post(urls["credentials"], theirs, "application/json").json()["data"]["party_id"] == "TWN"
    assert {sent["Authorization"] for _, sent in platform.asked} == {"Token token-B"}
    assert Partner.objects.last().roles == [OLD_PARTY | {"role": "CPO"}]


def test_renewing_replaces_both_tokens_and_a_failure_leaves_both_alone(partner, platform):
    first = connect(partner, platform)["token"]
    platform.answers["/2.2.1/credentials/"] = lambda call: call.answer({"status_code": 3001})
    with pytest.raises(OcpiError, match="status_code 3001"):
        handshake.renew(partner, own_url=OURS, now=NOW)
    assert caller(first).get(LOCATIONS).status_code == 200 and client.token_for(partner) == "token-C"
    platform.answers["/2.2.1/credentials/"] = platform.credentials(token="token-D")
    handshake.renew(partner, own_url=OURS, now=NOW)
    method, _, ours = platform.received[-1]
    assert method == "PUT" and client.token_for(Partner.objects.get()) == "token-D"
    assert [caller(token).get(LOCATIONS).status_code for token in (first, ours["token"])] == [401, 200]


def test_we_do_not_register_with_an_operator_that_offers_no_locations(partner, platform):
    platform.answers["/2.2.1"]["endpoints"].pop()
    with pytest.raises(OcpiError, match="locations"):
        connect(partner, platform)
    assert platform.received == []


def test_our_token_goes_only_to_a_host_that_the_handshake_named(partner, platform):
    connect(partner, platform)
    asked = len(platform.asked)
    with pytest.raises(client.CallFailed, match="no host"):
        client.call(partner, "GET", f"http://localhost:{platform.server_port}/versions")
    assert len(platform.asked) == asked


def test_a_token_that_another_secret_key_sealed_asks_for_a_new_handshake(partner, platform, settings):
    connect(partner, platform)
    settings.SECRET_KEY = "another"
    with pytest.raises(client.CallFailed, match="Connect again"):
        client.headers_for(partner)


def test_staff_connect_see_why_it_failed_and_disconnect(region, partner, platform):
    staff = signed_in(make_staff(region, Role.ADMINISTRATOR))
    assert "Its token A" in act(staff, "connect", partner).text
    wrong = act(staff, "connect", partner, versions_url=f"{platform.url}/wrong", token="token-A")
    assert "not the JSON that OCPI describes" in wrong.text
    right = act(staff, "connect", partner, versions_url=f"{platform.url}/versions", token=" token-A ")
    assert "Connected, with OCPI 2.2.1" in right.text
    token = platform.received[-1][2]["token"]
    act(staff, "disconnect", partner, reason="The contract ended")
    assert platform.received[-1][0] == "DELETE" and not Partner.objects.get().connected
    assert caller(token).get(LOCATIONS).status_code == 401
