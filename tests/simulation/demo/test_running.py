"""One real demo, on a small generated place."""

import asyncio
import re

import httpx
import pytest

from core.embedded.locks import wait_until
from simulation.demo.bays import Bays
from simulation.demo.client import Api, DriverClient
from simulation.demo.habits import TripPlan
from simulation.demo.trip import Trip
from stations.geo import Point
from tests.factories import at
from tests.plugins.stack import PATIENCE_S, Stack
from tests.simulation.demo.files import write_stations, write_streets


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    # Nothing listens there, so a demo that used this database would not start.
    running = Stack(folder, DATABASE_URL=f"postgresql://nobody@/real?host={folder}")
    try:
        files = ["--stations", write_stations(folder, spaces=6), "--streets", write_streets(folder)]
        yield running.start("demo", "--drivers", "3", *files)
    finally:
        running.stop()
    assert " ERROR " not in running.log and "Traceback" not in running.log


@pytest.fixture(scope="module")
def visitor(demo):
    email, password = re.search(r"driver +(\S+@\S+) +(\S+)", demo.output).groups()
    with httpx.Client(base_url=f"{demo.url}/api/v1/", trust_env=False, timeout=PATIENCE_S) as client:
        token = client.post("auth/token/", json={"email": email, "password": password}).json()["token"]
        client.headers["Authorization"] = f"Token {token}"
        yield client


def stations(visitor):
    return visitor.get("stations/").json()["results"]


def spaces(visitor):
    details = [visitor.get(f"stations/{station['id']}/").json() for station in stations(visitor)]
    return {space["id"]: space["status"] for station in details for space in station["spaces"]}


def vehicle_of(visitor):
    return visitor.get("vehicles/").json()["results"][0]["id"]


def eventually(condition):
    assert wait_until(condition, PATIENCE_S)


def test_the_town_is_part_occupied_and_simulated_drivers_get_spaces(visitor):
    eventually(lambda: set(spaces(visitor).values()) == {"free", "occupied", "held"})


def test_the_sensor_sees_a_visitor_arrive_and_leave_across_restarts(demo, visitor):
    wish = {"vehicle": vehicle_of(visitor), "position": at(0, 500)._asdict(), "auto_accept": True}
    path = f"requests/{visitor.post('requests/', json=wish).json()['id']}/"
    eventually(lambda: visitor.get(path).json()["state"] == "reserved")
    for part in ("broker", "traffic"):
        demo.part(part).kill()

    def drive_there():
        request = visitor.get(path).json()
        station = request["reservation"]["station"]
        visitor.post(f"{path}position/", json={"lat": station["lat"], "lon": station["lon"]})
        return request["state"] == "parked"

    eventually(drive_there)
    space = visitor.get(path).json()["reservation"]["space"]["id"]
    assert visitor.post(f"{path}finish/").json()["statement"]
    eventually(lambda: spaces(visitor)[space] in ("free", "held"))


def test_a_driver_takes_a_suggestion_drives_and_checks_in_where_there_is_no_sensor(demo, visitor):
    (bare,) = [station for station in stations(visitor) if station["unmonitored"]]
    destination = Point(bare["lat"] + 0.0001, bare["lon"])
    plan = TripPlan(destination, destination, {"max_distance_m": 1}, stay_s=0, patience_s=PATIENCE_S)
    seen, calls = [], []

    async def run_errand():
        api = Api(
            demo.url, on_answer=lambda method, path, *_: calls.append(f"{method} {path.split('/')[-2]}")
        )
        client = DriverClient(api, visitor.headers["Authorization"].split()[1], seen.append)
        listening = asyncio.create_task(client.listen())
        trip = Trip(client, plan, "demo", Bays(), step_s=0.2)
        await trip.ask(vehicle_of(visitor))
        while not client.request["waiting"]["suggestion"]:
            await client.wait_for_change(1)
        await client.change_limits(client.request["waiting"]["suggestion"])
        await trip.follow()
        listening.cancel()
        await api.close()

    async def in_time():
        async with asyncio.timeout(PATIENCE_S):
            await run_errand()

    asyncio.run(in_time())
    states = [request["state"] for request in seen if request["id"] == seen[-1]["id"]]
    assert list(dict.fromkeys(states)) == ["waiting", "offered", "reserved", "parked", "completed"]
    assert {"GET route", "POST check-in", "POST finish"} <= set(calls)


def test_the_printed_command_audits_the_demo_s_history(demo):
    settings = re.search(r"^ +((?:\w+=\S* )+).* audit$", demo.output, re.MULTILINE).group(1)
    demo.environ |= dict(setting.split("=") for setting in settings.split())
    assert re.search(r"[1-9]\d* events", demo.run("audit").stdout)
