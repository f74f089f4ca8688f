"""The JSON examples of the OCPI 2.2.1 specification, sent as a partner would send them."""

import json
from datetime import date
from decimal import Decimal

import pytest

from core.api.fields import read
from feeds.ocpi import serializers as handshake
from feeds.roaming import serializers
from feeds.roaming.emsp.bills import bill_from
from feeds.roaming.emsp.prices import terms_of
from tests.factories import make_space


@pytest.fixture
def examples(reference_dir):
    def named(pattern):
        found = {
            path.stem: json.loads(path.read_text())
            for path in sorted(reference_dir.glob(f"data/ocpi/{pattern}.json"))
        }
        if not found:
            pytest.skip("The reference data has no OCPI examples")
        return found

    return named


def taken(reply):
    return reply.json().get("status_message", "") == "" and reply.status_code in (200, 201)


def test_credentials_and_versions_are_read(examples):
    for body in examples("credentials_example*").values():
        assert read(handshake.Credentials, body)["token"] == body["token"]
    for body in examples("version_details_example*").values():
        assert read(handshake.VersionDetails, body)["endpoints"] == body["endpoints"]
    for body in examples("versions_info_example").values():
        assert read(handshake.Versions, {"versions": body})["versions"] == body


def test_each_token_can_reserve(examples, region, provider):
    for name, token in (examples("token_example*") | examples("token_put_example")).items():
        assert provider.reserve(make_space(region), name=name, token=token) == ["ACCEPTED"]
        assert provider.session["cdr_token"]["contract_id"] == token["contract_id"]


def test_sessions_and_their_patches_are_taken(examples, operator):
    for body in examples("session_example*").values():
        path = "emsp/sessions/{country_code}/{party_id}/{id}".format(**body)
        assert taken(operator.send("put", path, body))
    for patch in reversed(examples("session_patch*").values()):
        assert taken(operator.send("patch", path, patch))
    session = operator.get(path)
    assert (session["kwh"], session["total_cost"]["incl_vat"], len(session["charging_periods"])) == (
        15,
        0.88,
        4,
    )


def test_the_cdr_is_taken_and_gives_its_bill(examples, operator):
    (body,) = examples("cdr_example").values()
    reply = operator.send("post", "emsp/cdrs", body)
    assert reply.status_code == 201 and operator.client.get(reply["Location"]).json()["data"] == body
    bill = bill_from([], [read(serializers.Cdr, body)], "EUR")
    assert bill == {
        "amounts": {"time": "4.40"},
        "tax": "0.40",
        "tax_percent": "10",
        "energy_kwh": 15.342,
        "final": True,
    }


def test_every_tariff_is_taken_and_gives_terms(examples, region, operator):
    terms = {}
    for name, body in examples("tariff*").items():
        assert taken(
            operator.send("put", "emsp/tariffs/{country_code}/{party_id}/{id}".format(**body), body)
        ), name
        terms[name.split("_")[1]] = terms_of(read(serializers.Tariff, body), region, date(2019, 6, 1))
    simple, reserving = terms["9"], terms["16"]
    assert (simple.start_fee, simple.rates.per_kwh, simple.estimate) == (
        Decimal("0.6"),
        Decimal("0.275"),
        False,
    )
    assert (reserving.reservation_fee, reserving.rates.per_reserved_minute) == (
        Decimal("2.4"),
        Decimal("0.1"),
    )
    assert terms["4"].estimate and terms["12"].estimate and not any(terms["5"].rates)
