from base64 import b64encode

import pytest
from django.db import connection
from django.test import Client

from feeds.ocpi import partners
from feeds.ocpi.models import Partner
from tests.factories import NOW, make_station
from tests.feeds.ocpi.platforms import (
    CREDENTIALS,
    LOCATIONS,
    ROLE,
    authorization,
    caller,
    invited,
    outcome,
    registered,
)


def send(method, token, body, **headers):
    return getattr(caller(token), method)(CREDENTIALS, body, "application/json", headers=headers)


def test_a_partner_finds_its_way_from_the_versions_to_the_locations(region, platform):
    make_station(region, name="Market")
    token_a = invited(region)
    (version,) = caller(token_a).get("/ocpi/versions").json()["data"]
    details = caller(token_a).get(version["url"]).json()["data"]
    urls = {endpoint["identifier"]: endpoint["url"] for endpoint in details["endpoints"]}
    assert version["version"] == details["version"] == "2.2.1"
    assert urls == {name: f"http://testserver/ocpi/2.2.1/{name}" for name in ("credentials", "locations")}
    assert caller(token_a).get(urls["locations"]).status_code == 401

    reply = send("post", token_a, platform.credentials(), **{"X-Correlation-ID": "talk-1"})
    ours = reply.json()["data"]
    assert outcome(reply) == (200, 1000) and ours["url"] == "http://testserver/ocpi/versions"
    assert ours["roles"] == [
        {"role": "CPO", "party_id": "TWN", "country_code": "DE", "business_details": {"name": "Town Power"}}
    ]
    assert [(path, sent["Authorization"], sent["X-Correlation-ID"]) for path, sent in platform.asked] == [
        (path, "Token dG9rZW4tQg==", "talk-1") for path in ("/versions", "/2.2.1")
    ]
    assert len({sent["X-Request-ID"] for _, sent in platform.asked}) == 2
    assert caller(token_a).get("/ocpi/versions").status_code == 401
    assert caller(ours["token"]).get(CREDENTIALS).json()["data"] == ours
    assert caller(ours["token"]).get(urls["locations"]).json()["data"][0]["name"] == "Market"
    stored = str(Partner.objects.values().get())
    assert not any(token in stored for token in (token_a, "token-B", ours["token"]))


def test_an_update_reads_the_endpoints_again_and_replaces_the_token(region, platform):
    old = registered(region)
    new = send("put", old, platform.credentials()).json()["data"]["token"]
    assert len(platform.asked) == 2 and Partner.objects.get().versions_url == f"{platform.url}/versions"
    assert [caller(token).get(LOCATIONS).status_code for token in (old, new)] == [401, 200]


def test_unregistering_ends_access(region):
    client = caller(registered(region))
    assert outcome(client.delete(CREDENTIALS)) == (200, 1000)
    assert {client.get("/ocpi/versions").status_code, caller("").get("/ocpi/versions").status_code} == {401}


def test_a_method_out_of_turn_is_not_allowed(region, platform):
    token_a, token_c = invited(region), registered(region)
    for method, token in (("put", token_a), ("delete", token_a), ("post", token_c), ("patch", token_c)):
        assert outcome(send(method, token, platform.credentials())) == (405, 2000)
    assert platform.asked == []


def test_only_a_current_token_in_base64_is_taken(region, clock):
    token, lasting = invited(region), registered(region)

    def status(header):
        return Client().get("/ocpi/versions", headers={"Authorization": header}).status_code

    refused = ["", f"Token {token}", "Token ü", authorization("wrong"), f"Basic {authorization(token)[6:]}"]
    assert {status(header) for header in [*refused, f"Token {b64encode(bytes([255])).decode()}"]} == {401}
    assert status(authorization(token)) == status(authorization(f"{token}\n")) == 200
    clock(partners.INVITATION_LASTS.total_seconds())
    assert (status(authorization(token)), status(authorization(lasting))) == (401, 200)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"token": "two words"}, "token"),
        ({"token": "x" * 65}, "token"),
        ({"url": 7}, "url"),
        ({"url": "nul\0"}, "url"),
        ({"roles": []}, "roles"),
        ({"roles": [ROLE, ROLE | {"party_id": "map"}]}, "twice"),
        ({"roles": [ROLE | {"role": "DRIVER"}]}, "role"),
        ({"roles": [ROLE | {"business_details": {}}]}, "business_details.name"),
    ],
)
def test_bad_credentials_are_refused_with_their_cause(region, platform, change, named):
    reply = send("post", invited(region), platform.credentials(**change))
    assert outcome(reply) == (200, 2001) and named in reply.json()["status_message"]
    assert platform.asked == [] and not Partner.objects.get().registered_at


@pytest.mark.parametrize(
    ("body", "status"),
    [("{", 400), ("", 400), ('"' + "x" * 70_000 + '"', 413)],
    ids=["cut short", "empty", "large"],
)
def test_a_body_that_cannot_be_read_is_an_http_error(region, body, status):
    assert outcome(send("post", invited(region), body)) == (status, 2000)


@pytest.mark.parametrize(
    ("path", "answer", "code"),
    [
        ("/versions", lambda call: call.answer({}, 401), 3001),
        ("/versions", lambda call: call.answer(b"<html>secret"), 3001),
        ("/versions", lambda call: call.answer({"status_code": 2000, "data": []}), 3001),
        ("/versions", [{"version": "2.2.1", "secret": 1}], 3001),
        ("/versions", [], 3002),
        ("/2.2.1", None, 3001),
        ("/2.2.1", {"endpoints": [{"identifier": "cdrs"}]}, 3003),
    ],
)
def test_a_failed_call_back_has_its_code_and_leaves_the_token_alone(region, platform, path, answer, code):
    platform.answers[path] = answer
    for method, token in (("post", invited(region)), ("put", registered(region))):
        before = list(Partner.objects.order_by("pk").values())
        reply = send(method, token, platform.credentials())
        assert outcome(reply) == (200, code) and "secret" not in reply.text
        assert list(Partner.objects.order_by("pk").values()) == before


def test_a_token_revoked_during_the_handshake_registers_nobody(transactional_db, clock, platform):
    token, versions = invited(), platform.answers["/versions"]

    def revoke_and_answer(call):
        partners.invite(Partner.objects.get(), now=NOW)
        connection.close()
        call.answer({"status_code": 1000, "data": versions})

    platform.answers["/versions"] = revoke_and_answer
    assert send("post", token, platform.credentials()).status_code == 401
    assert not Partner.objects.get().registered_at


@pytest.mark.parametrize("rate", ["ocpi", "ocpi_handshake"])
def test_a_partner_has_a_rate(region, platform, settings, monkeypatch, rate):
    monkeypatch.setitem(settings.REST_FRAMEWORK["DEFAULT_THROTTLE_RATES"], rate, (1, 60))
    token = send("post", invited(region), platform.credentials()).json()["data"]["token"]
    reply = send("put", token, platform.credentials())
    assert outcome(reply) == (429, 2000) and int(reply["Retry-After"]) > 0
    assert outcome(send("put", registered(region), platform.credentials())) == (200, 1000)


def test_every_answer_is_an_envelope_with_the_ids_of_the_call(region, settings):
    settings.PUBLIC_URL = "https://charging.example.org"
    client, ids = caller(registered(region)), {"X-Request-ID": "r-1", "X-Correlation-ID": "c-1"}
    for who, path, status in (
        (client, "versions/", 200),
        (client, "2.1.1", 404),
        (Client(), "versions", 401),
    ):
        reply = who.get(f"/ocpi/{path}", headers=ids)
        assert (reply.status_code, reply.json()["timestamp"]) == (status, "2026-06-03T12:00:00Z")
        assert {name: reply[name] for name in ids} == ids
    reply = client.get("/ocpi/versions")
    assert reply["X-Request-ID"] and reply.json()["data"][0]["url"] == f"{settings.PUBLIC_URL}/ocpi/2.2.1"
