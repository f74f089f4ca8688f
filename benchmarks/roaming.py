"""Two installations on loopback, from the OCPI handshake to matching statements. Exits 1 if they do not match.

One has a virtual charger, and the other a driver. Each is killed once on the way, and its database with it.

python -m benchmarks.roaming
"""

import asyncio
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import httpx
import psutil

from devices.chargers.virtual import VirtualCharger
from tests.plugins.stack import PATIENCE_S, Stack

T = TypeVar("T")

STATION = {"lat": 52.5, "lon": 13.4}
DRIVER = {"lat": 52.502, "lon": 13.4}
PARTNER = """
import json
from django.utils import timezone
from feeds.ocpi import handshake, partners
from feeds.ocpi.models import Partner
from stations.models import Region, Space, Station, Tariff
now = timezone.now()
region = Region.objects.create(slug="town", name="Town", currency="EUR", vacancy_s=1, tau_s=2)
partner = Partner.objects.create(name="Other", operator="Town", country_code="DE", invited_at=now, **{fields})
partner.regions.add(region)
"""
OPERATOR = """
prices = dict(per_kwh="0.60", start_fee="1", per_minute="0.10", per_reserved_minute="0.20", tax_percent=19)
tariff = Tariff.objects.create(region=region, name="Usual", **prices)
station = Station.objects.create(region=region, name="Market", tariff=tariff, **{station})
space = Space.objects.create(station=station, label="1", connectors=["type2"], max_kw=22)
print(json.dumps([space.pk, partners.invite(partner, now=now)]))
"""
PROVIDER = """
handshake.connect(partner, "{theirs}/ocpi/versions", "{token}", own_url="{ours}/ocpi", now=now)
partner.feeds.update(every_s=5)
"""
GUESTS_STATEMENT = "import json; print(json.dumps(Request.objects.filter(guest=True).latest('pk').statement))"


@contextmanager
def installation(folder: Path) -> Iterator[Stack]:
    folder.mkdir()
    stack = Stack(folder, EVPARK_OCPI_ALLOW_PRIVATE="1", DJANGO_SETTINGS_MODULE="evpark.settings")
    try:
        yield stack.start()
    except BaseException:
        print(f"The end of the {folder.name}'s log:\n{stack.log[-3000:]}", file=sys.stderr)
        raise
    finally:
        stack.stop()


def kill(stack: Stack) -> None:
    """As in a power cut: every process at once, with no warning."""
    processes = stack.processes()
    for act in (psutil.Process.suspend, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.Error):
                act(process)
    psutil.wait_procs(processes, 10)


async def until(what: str, find: Callable[[], T]) -> T:
    started = time.monotonic()
    while time.monotonic() < started + PATIENCE_S:
        with suppress(httpx.TransportError):
            if found := await asyncio.to_thread(find):
                print(f"{time.monotonic() - started:5.1f} s  {what}", flush=True)
                return found
        await asyncio.sleep(0.25)
    raise TimeoutError(f"This never happened: {what}")


class Driver:
    def __init__(self, stack: Stack) -> None:
        self.http = httpx.Client(base_url=f"{stack.url}/api/v1/", trust_env=False, timeout=60)
        account = self.post("auth/signup/", email="ada@example.org", password="plum-ladder-47")
        self.http.headers["Authorization"] = f"Token {account['token']}"
        self.vehicle = self.post("vehicles/", plate="B EV 1", connectors=["type2"])["id"]
        self.path = ""

    def post(self, path: str, **body: object) -> Any:
        reply = self.http.post(path, json=body)
        if not reply.is_success:
            raise RuntimeError(f"{path}: {reply.text}")
        return reply.json()

    def ask(self) -> None:
        asked = self.post("requests/", vehicle=self.vehicle, position=DRIVER, energy_kwh=10, auto_accept=True)
        self.path = f"requests/{asked['id']}/"

    def sees(self, *names: str) -> Any:
        found = self.http.get(self.path).json()
        for name in names:
            found = (found or {}).get(name)
        return found


async def play(operator: Stack, provider: Stack) -> bool:
    setting_up = PARTNER.format(fields={"party_id": "CPO", "may_reserve": True}) + OPERATOR.format(
        station=STATION
    )
    space_id, token = json.loads(operator.shell(setting_up))
    config = json.loads(operator.run("register_charger", "--space", space_id, "--json").stdout)
    charger = VirtualCharger(config | {"spaces": [space_id]}, operator.url, "1.6")
    (outlet,) = charger.outlets
    running = asyncio.create_task(charger.run())
    await until("The charger is connected", lambda: outlet.reported)

    connecting = PROVIDER.format(theirs=operator.url, ours=provider.url, token=token)
    setting_up = PARTNER.format(fields={"party_id": "MSP", "chargers": "reserve"}) + connecting
    await asyncio.to_thread(provider.shell, setting_up)
    priced = "print(Space.objects.filter(charger_holds=True).exclude(operator_terms='').first() or '')"
    await until(
        "After the handshake, the provider has the space and its tariff", lambda: provider.shell(priced)
    )
    driver = await asyncio.to_thread(Driver, provider)

    await asyncio.to_thread(driver.ask)
    hold = await until("The driver has a reservation", lambda: driver.sees("reservation"))
    await until("The charger holds the space", lambda: outlet.reservation)
    print(f"         It is protected by the {hold['protection']}, for {hold['price']} {hold['currency']}")
    held = "print(RemoteHold.objects.filter(state='held').first() or '')"
    await until("The provider has the result", lambda: provider.shell(held))

    kill(operator)
    charger.set_occupied(0, True)
    await asyncio.to_thread(operator.start)
    print("         The operator was killed, and the car arrived while it was down")
    await until("The charger is back", lambda: charger.connections > 1 and outlet.reported == "Preparing")
    await asyncio.to_thread(driver.post, f"{driver.path}start-charging/")
    await until("The driver sees the charge run", lambda: driver.sees("stay", "charging") == "on")
    await until("The driver sees energy flow", lambda: driver.sees("stay", "so_far", "energy_kwh"))
    await asyncio.to_thread(driver.post, f"{driver.path}stop-charging/")
    await until("The charger has stopped", lambda: outlet.transaction is None)

    kill(provider)
    charger.set_occupied(0, False)
    theirs = await until(
        "The operator has its statement", lambda: json.loads(operator.shell(GUESTS_STATEMENT))
    )
    await asyncio.to_thread(provider.start)
    print("         The provider was killed, and the car left while it was down")
    await until("The driver has the bill", lambda: len(driver.sees("statement", "lines") or ()) > 1)
    running.cancel()
    return hold["protection"] == "operator" and compare(theirs, driver.sees("statement"))


def compare(operators: dict[str, Any], drivers: dict[str, Any]) -> bool:
    shown = []
    for whose, statement in (("Operator", operators), ("Driver", drivers)):
        facts = {name: statement[name] for name in ("total", "tax", "currency", "energy_kwh")}
        shown.append(facts | {line["code"]: line["amount"] for line in statement["lines"]})
        print(f"{whose:9}{shown[-1]}")
    return shown[0] == shown[1] and operators["energy_kwh"] > 0


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="evpark-roaming-") as folder, ExitStack() as exits:
        stacks = [exits.enter_context(installation(Path(folder, name))) for name in ("operator", "provider")]
        matched = asyncio.run(play(*stacks))
        audits = [stack.run("audit", check=False) for stack in stacks]
        print("".join(audit.stdout + audit.stderr for audit in audits), end="")
    print("The statements match." if matched else "The statements differ.")
    sys.exit(not matched or any(audit.returncode for audit in audits))


if __name__ == "__main__":
    main()
