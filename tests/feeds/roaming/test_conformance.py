"""Points of the OCPI specification that only some partners depend on."""

import pytest

from feeds.live.polling import poll
from feeds.ocpi.client import is_own_address
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import write_time
from feeds.roaming.cpo import records
from reservations import actions
from reservations.models import Hold
from tests.devices.chargers.posts import DirectPost
from tests.driving import answered, seen
from tests.factories import later, make_space, make_station
from tests.feeds.roaming.peers import element

pytestmark = pytest.mark.slow

ROUTING = [f"OCPI-{end}-{part}" for end in ("from", "to") for part in ("country-code", "party-id")]


def give_roles(peer, *roles):
    listed = [{"role": role, "country_code": "NL", "party_id": party} for role, party in roles]
    Partner.objects.filter(pk=peer.partner.pk).update(roles=listed)


def speak_as(peer, party):
    peer.client.defaults |= {"HTTP_OCPI_FROM_COUNTRY_CODE": "NL", "HTTP_OCPI_FROM_PARTY_ID": party}


def token_of(party):
    return {"country_code": "NL", "party_id": party, "uid": "1", "type": "APP_USER", "contract_id": "C1"}


@pytest.mark.parametrize(
    ("roles", "to"),
    [
        ([("EMSP", "APP"), ("CPO", "OPR")], ["NL", "OPR"]),
        ([("HUB", "HUB")], ["NL", "HUB"]),
        ([("CPO", "ONE"), ("CPO", "TWO")], [None, None]),
    ],
)
def test_each_list_that_we_fetch_is_addressed(operator, platform, roles, to):
    give_roles(operator, *roles)
    operator.answer("locations", [])
    operator.rounds(1)
    poll(operator.feed.pk)
    sent = {
        path.partition("?")[0].rpartition("/")[2]: [headers[name] for name in ROUTING]
        for path, headers in platform.asked
    }
    assert sent == {module: ["DE", "TWN", *to] for module in ("locations", "sessions", "cdrs", "tariffs")}


def test_a_refusal_is_routed_too_but_no_answer_about_versions_or_credentials(provider):
    speak_as(provider, "APP")
    refusal = provider.send("get", "locations/0")
    assert [refusal.get(name) for name in ROUTING] == ["DE", "TWN", "NL", "APP"]
    for path in ("http://testserver/ocpi/versions", "credentials"):
        assert not any(map(provider.send("get", path).has_header, ROUTING))


def test_a_command_for_an_unknown_place_still_has_a_response(provider, region):
    provider.reserve(make_space(region), location_id="0")
    assert (provider.response["status_code"], provider.response["data"]["result"]) == (2003, "REJECTED")


def test_a_host_is_the_same_with_its_usual_port_and_with_no_other():
    partner = Partner(versions_url="https://maps.example/versions")
    assert is_own_address(partner, "https://MAPS.example:443/results/1")
    for other in ("https://maps.example:8443/", "https://maps.example:80/", "http://maps.example:443/"):
        assert not is_own_address(partner, other)


@pytest.mark.parametrize("roles", [[("HUB", "HUB")], [("EMSP", "ONE"), ("EMSP", "TWO")]])
def test_providers_behind_one_partner_cannot_see_replace_or_end_what_is_anothers(provider, region, roles):
    give_roles(provider, *roles)
    first, second = make_station(region, spaces=2).spaces.all()
    speak_as(provider, "ONE")
    assert provider.reserve(first, token=token_of("one")) == ["ACCEPTED"]
    speak_as(provider, "TWO")
    assert provider.cancel() == ["UNKNOWN_RESERVATION"]
    assert provider.reserve(second, token=token_of("ONE")) == []
    assert provider.reserve(second, token=token_of("TWO")) == ["ACCEPTED"]
    assert Hold.objects.live().count() == 2
    speak_as(provider, "")
    assert provider.command("CANCEL_RESERVATION", reservation_id="r1")["data"]["result"] == "REJECTED"

    speak_as(provider, "ONE")
    provider.start(first, token=token_of("ONE"))
    (session,) = provider.get("sessions")
    for party, response in (("TWO", "UNKNOWN_SESSION"), ("ONE", "ACCEPTED")):
        speak_as(provider, party)
        assert provider.command("STOP_SESSION", session_id=session["id"])["data"]["result"] == response
    provider.rounds()
    assert len(provider.get("cdrs")) == 1
    speak_as(provider, "TWO")
    assert provider.get("cdrs") == []


def test_a_hub_itself_reads_the_sessions_of_all_its_providers(provider, region):
    give_roles(provider, ("HUB", "HUB"))
    speak_as(provider, "HUB")
    for party in ("ONE", "TWO"):
        provider.reserve(make_space(region), token=token_of(party))
    assert len(provider.get("sessions")) == 2


def test_a_yes_that_was_not_delivered_never_follows_its_cancellation(provider, region, clock):
    space = make_space(region)
    provider.answer("result", lambda call: call.answer({}, 500))
    provider.reserve(space, response_url=provider.url("result"))
    provider.answer("result", None)
    actions.record_fault([space.pk], True, now=later(0), actor="device:test")
    provider.rounds()
    clock(5)
    assert provider.results("result") == ["ACCEPTED", "CANCELED_RESERVATION"]


def test_a_card_still_opens_the_charger_after_its_reservation_was_replaced(provider, region):
    post = DirectPost("1.6", [make_space(region)]).connect()
    post.boot()
    for space in (make_space(region), post.spaces[0]):
        provider.reserve(space, uid="04A1B2C3", kind="RFID")
    post.catch_up()
    assert post.verdict(post.start(1, "04A1B2C3")) == "Accepted"


def test_a_remark_has_no_line_break(provider, region, monkeypatch):
    shown = records.shown
    corrected = {"corrections": [{"reason": "Wrong\nmeter."}]}
    monkeypatch.setattr(records, "shown", lambda statement: shown(statement) | corrected)
    provider.start(make_space(region))
    provider.command("STOP_SESSION", session_id=provider.session["id"])
    provider.rounds()
    assert provider.got("cdrs")[0]["remark"].startswith("Wrong meter.")


@pytest.fixture
def trip(region, operator):
    operator.publish_tariff(element(ENERGY=0.32))
    operator.station()
    trip = answered(region, auto_accept=True, energy_kwh=10)
    operator.result("RESERVE_NOW", "ACCEPTED")
    return trip


def test_tax_that_a_cdr_states_only_in_its_tariff_is_billed(operator, trip):
    net = {"excl_vat": 3.2}
    tariffs = [{"elements": [element(ENERGY=0.32)]}]
    operator.push(operator.cdr(0, 10, total_cost=net, total_energy_cost=net, tariffs=tariffs))
    statement = seen(trip)["statement"]
    assert (statement["total"], statement["tax"]) == ("4.00", "0.80")
    assert [(line["code"], line["amount"]) for line in statement["lines"]] == [("energy", "4.00")]


def test_a_cdr_for_a_reservation_alone_does_not_hide_a_later_charge(operator, trip, clock):
    reserved = operator.cdr(1, session_id=None)
    clock(60)
    cost = {"excl_vat": 1.6, "incl_vat": 2}
    operator.push(operator.session("ACTIVE", 5, total_cost=cost, start_date_time=write_time(later(60))))
    operator.push(reserved)
    assert seen(trip, 60)["stay"]["so_far"]["total"] == "3.00"
    clock(600)
    operator.push(operator.cdr(4, 10, id="C2", session_id=None))
    assert seen(trip, 600)["stay"]["so_far"]["total"] == "5.00"
