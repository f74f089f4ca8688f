"""Both roles against extrawest-ocpi, over real connections.

It has no client for commands or for the handshake, so the tests send those for it.
"""

import os
import subprocess
from datetime import timedelta
from pathlib import Path

import httpx
import pytest
from django.utils import timezone

from benchmarks.rig.servers import listens
from core.embedded.locks import wait_until
from core.embedded.mqtt import free_port
from feeds.live.polling import poll
from feeds.ocpi import client, handshake
from feeds.ocpi.models import Partner
from feeds.ocpi.protocol import write_time
from feeds.roaming.models import Contact, RemoteHold
from feeds.roaming.reconciling import reconcile
from reservations import actions
from reservations.models import Request
from reservations.payloads import request_payload
from stations.models import Tariff
from tests.calling import PATIENCE_S, decide_now
from tests.factories import CENTRE, make_region, make_space, make_vehicle
from tests.feeds.ocpi.platforms import authorization, invited
from tests.feeds.roaming.peers import element
from tests.plugins.programs import unavailable

# Its pinned libraries conflict with ours, so .ci/run gives it an environment of its own.
PYTHON = Path(os.environ.get("OCPI_PEER_PYTHON", Path(__file__).parents[3] / ".venv/ocpi-peer/bin/python"))
PARTY = {"country_code": "NL", "party_id": "EXW"}


@pytest.fixture
def peer(settings, tmp_path):
    if not PYTHON.exists():
        unavailable("extrawest-ocpi is not installed")
    settings.OCPI_ALLOW_PRIVATE = True
    port = free_port()
    program = [PYTHON, Path(__file__).with_name("extrawest_platform.py"), str(port)]
    with subprocess.Popen(program, cwd=tmp_path, env={}) as process:
        try:
            assert wait_until(lambda: listens(port), PATIENCE_S)
            with httpx.Client(
                base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=PATIENCE_S
            ) as calls:
                yield calls
        finally:
            process.kill()


@pytest.fixture
def region(web):
    return make_region(currency="EUR")


def connect(peer, web, region, **fields):
    invited(region)
    Partner.objects.update(**fields)
    partner = Partner.objects.get()
    versions_url = str(peer.base_url.join("/ocpi/versions"))
    handshake.connect(partner, versions_url, "token-A", own_url=f"{web}/ocpi", now=timezone.now())
    return partner


def stored(peer, name):
    return peer.get(f"/store/{name}").json()


def token_for_us(peer):
    return stored(peer, "credentials")[-1]["credentials"]["token"]


def until(partner, condition):
    assert wait_until(lambda: reconcile(partner.pk) or condition(), PATIENCE_S), Contact.objects.get().error


def test_our_driver_reserves_charges_and_is_billed_at_its_charger(peer, web, region):
    def dated(**fields):
        return PARTY | fields | {"last_updated": write_time(timezone.now())}

    plug = {"standard": "IEC_62196_T2", "format": "SOCKET", "power_type": "AC_3_PHASE"}
    connector = dated(id="1", max_voltage=230, max_amperage=32, tariff_ids=["T1"], **plug)
    capabilities = ["RESERVABLE", "REMOTE_START_STOP_CAPABLE"]
    evse = dated(uid="E1", status="AVAILABLE", capabilities=capabilities, connectors=[connector])
    position = {"latitude": f"{CENTRE.lat:.6f}", "longitude": f"{CENTRE.lon:.6f}"}
    place = {
        "id": "L1",
        "address": "Quay 1",
        "city": "Berlin",
        "postal_code": "10115",
        "country": "DEU",
        "coordinates": position,
    }
    peer.put("/store/locations", json=[dated(publish=True, time_zone="Europe/Berlin", evses=[evse], **place)])
    tariffs = [dated(id=name, currency="EUR", elements=[element(ENERGY=0.32)]) for name in ("T0", "T1")]
    peer.put("/store/tariffs", json=tariffs)
    commands_url = str(peer.base_url.join("/ocpi/cpo/2.2.1/commands/"))
    partner = connect(peer, web, region, chargers="reserve", commands_url=commands_url)
    poll(partner.feeds.get().pk)
    until(partner, lambda: region.stations.exclude(spaces__operator_terms="").exists())

    def ask():
        request = actions.create_request(
            make_vehicle(), CENTRE, now=timezone.now(), auto_accept=True, energy_kwh=10
        )
        decide_now(region)
        until(partner, RemoteHold.objects.filter(hold__request=request, state="held").exists)
        return request.pk

    actions.cancel_request(ask(), now=timezone.now())
    until(partner, lambda: RemoteHold.objects.get().settled)
    trip = ask()
    hold = request_payload(trip, timezone.now())["reservation"]
    assert (hold["protection"], hold["price_known"], hold["price"]) == ("operator", True, "4.00")

    actions.start_charging(trip, now=timezone.now())
    until(partner, lambda: stored(peer, "asked")[-1]["command"] == "START_SESSION")
    used = {"cdr_token": stored(peer, "asked")[-1]["token"], "auth_method": "COMMAND", "currency": "EUR"}
    used |= {"start_date_time": write_time(timezone.now()), "evse_uid": "E1", "connector_id": "1"}
    peer.put("/store/sessions", json=[dated(id="S1", kwh=1, location_id="L1", status="ACTIVE", **used)])
    receiver = {"endpoints_url": f"{web}/ocpi/2.2.1", "auth_token": token_for_us(peer)}
    push = {"module_id": "sessions", "object_id": "S1", "receivers": [receiver]}
    pushed = peer.post("/push/2.2.1", json=push, headers={"Authorization": authorization("token-C")}).json()
    assert pushed["receiver_responses"][0]["response"]["status_code"] == 1000, pushed
    until(partner, lambda: request_payload(trip, timezone.now())["stay"]["charging"] == "on")
    actions.stop_charging(trip, now=timezone.now())
    until(partner, lambda: request_payload(trip, timezone.now())["stay"]["charging"] == "off")

    where = (
        place | used | {"evse_id": "NL*EXW*E1"} | {f"connector_{name}": value for name, value in plug.items()}
    )
    period = {"start_date_time": used["start_date_time"], "dimensions": [{"type": "ENERGY", "volume": 10}]}
    totals = {"total_cost": {"excl_vat": 3.2, "incl_vat": 4}, "total_energy": 10, "total_time": 1}
    ended = {"end_date_time": write_time(timezone.now()), "charging_periods": [period]}
    peer.put(
        "/store/cdrs", json=[dated(id="C1", session_id="S1", cdr_location=where, **used | totals | ended)]
    )
    Contact.objects.update(tried_at={})
    until(partner, Request.objects.filter(pk=trip, total=4).exists)
    assert [each["command"] for each in stored(peer, "asked")] == [
        "RESERVE_NOW",
        "CANCEL_RESERVATION",
        "RESERVE_NOW",
        "START_SESSION",
        "STOP_SESSION",
    ]
    assert Contact.objects.get().error == ""


def test_its_driver_reserves_with_us_and_it_takes_our_results_sessions_and_cdrs(peer, web, region):
    tariff = Tariff.objects.create(
        region=region, name="Town", start_fee=2, per_kwh="0.5", per_minute="0.1", tax_percent=19
    )
    space = make_space(region, tariff=tariff)
    partner = connect(peer, web, region, may_reserve=True)
    handshake.renew(partner, own_url=f"{web}/ocpi", now=timezone.now())
    assert client.token_for(partner) == "token-C" and len(stored(peer, "credentials")) == 2
    headers = {"Authorization": authorization(token_for_us(peer))}
    for kind in ("location", "tariff"):
        (ours,) = peer.get(f"{web}/ocpi/2.2.1/{kind}s", headers=headers).json()["data"]
        assert peer.post(f"/check/{kind}", json=ours).json() == "valid"

    def command(name, **body):
        results = len(stored(peer, "commands"))
        body["response_url"] = str(peer.base_url.join(f"/ocpi/emsp/2.2.1/commands/{results}"))
        response = peer.post(f"{web}/ocpi/2.2.1/commands/{name}", json=body, headers=headers).json()["data"]
        assert peer.post("/check/command_response", json=response).json() == "valid"
        until(partner, lambda: len(stored(peer, "commands")) > results)
        return stored(peer, "commands")[-1]["result"]

    token = PARTY | {"uid": "ada", "type": "APP_USER", "contract_id": "NL-EXW-C1"}
    place = {"token": token, "location_id": str(space.station_id)}
    expiry = write_time(timezone.now() + timedelta(minutes=15))
    assert command("RESERVE_NOW", reservation_id="r1", expiry_date=expiry, **place) == "ACCEPTED"
    assert command("RESERVE_NOW", reservation_id="r2", expiry_date=expiry, **place) == "EVSE_OCCUPIED"
    assert command("START_SESSION", **place) == "ACCEPTED"
    assert command("STOP_SESSION", session_id=stored(peer, "sessions")[-1]["id"]) == "ACCEPTED"
    until(partner, lambda: stored(peer, "cdrs"))
    assert [each["status"] for each in stored(peer, "sessions")] == ["RESERVATION", "ACTIVE", "COMPLETED"]
    assert stored(peer, "cdrs")[0]["total_cost"]["incl_vat"] == float(Request.objects.get().total) >= 2
    assert Contact.objects.get().error == ""
