"""Two of each part, on the system's own PostgreSQL, Redis and Mosquitto."""

import json
from types import SimpleNamespace

import httpx
import psycopg
import pytest
import redis

from benchmarks.rig.cluster import VITAL, running_cluster
from devices.nodes.virtual import VirtualNode
from tests.calling import hear_state, open_socket
from tests.devices.rig import Running, eventually

TWO_TOWNS = """
import json
from django.utils import timezone
from accounts.tokens import issue_token
from devices.registry import register_node
from tests.factories import *

towns = []
for point in (CENTRE, at(north=300_000)):
    region = make_region(tau_s=2, vacancy_s=0)
    node = register_node([make_space(region, point).pk], now=timezone.now(), actor="test").config()
    car = make_vehicle()
    asking = {"vehicle": car.pk, "position": {"lat": point.lat + 0.005, "lon": point.lon}}
    towns.append({"region": region.pk, "node": node, "token": issue_token(car.owner), "asking": asking})
print(json.dumps(towns))
"""
# As if the message that calls for an immediate answer were lost, so that the request is left to a decision.
ASK_UNHEARD = """
from django.utils import timezone
from allocation.receivers import queue_allocation
from reservations import actions, signals
from reservations.models import Vehicle
from stations.geo import Point

assert signals.allocation_needed.disconnect(queue_allocation)
print(actions.create_request(Vehicle.objects.get(pk={vehicle}), Point(**{position}), now=timezone.now()).pk)
"""
SLOW_WORK = """
from simulation.tasks import run_experiment
from stations.tasks import work_on_upload
run_experiment.delay(0), work_on_upload.delay(0)
"""


def shell(cluster, code):
    done = cluster.run("shell", "--verbosity=0", "--command", code)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def cluster():
    with running_cluster(durable=False) as running:
        running.add(*VITAL, *VITAL)
        running.wait_until_healthy()
        yield running


@pytest.fixture(scope="module")
def towns(cluster):
    made = [SimpleNamespace(**town) for town in json.loads(shell(cluster, TWO_TOWNS))]
    for town in made:
        town.node = VirtualNode(town.node)
        town.running = Running(town.node.run)
    yield made
    for town in made:
        town.running.stop()


@pytest.fixture
def database(cluster):
    with psycopg.connect(cluster.settings["DATABASE_URL"], autocommit=True) as connection:
        yield connection


def decisions(database, town):
    query = "SELECT at FROM allocation_decision WHERE kind = 'periodic' AND region_id = %s ORDER BY at"
    return [at for (at,) in database.execute(query, [town.region])]


def two_more_decisions(database, town):
    before = len(decisions(database, town))
    eventually(lambda: len(decisions(database, town)) >= before + 2)


def post(url, town, path, body):
    headers = {"Authorization": f"Token {town.token}"}
    reply = httpx.post(f"{url}/api/v1/{path}", json=body, headers=headers, timeout=60, trust_env=False)
    return reply.raise_for_status().json()


def park_and_leave(town, listening_url, calling_url):
    def shows(light):
        eventually(lambda: town.node.lights == [light])

    shows("green")
    with open_socket(listening_url, token=town.token) as socket:
        path = f"requests/{post(calling_url, town, 'requests/', town.asking)['id']}/"
        post(calling_url, town, f"{path}accept/", {"offer": hear_state(socket, "offered")["offer"]["id"]})
        station = hear_state(socket, "reserved")["reservation"]["station"]
        shows("red")
        post(calling_url, town, f"{path}position/", {"lat": station["lat"], "lon": station["lon"]})
        shows("yellow_blink")
        for occupied, state, light in ((True, "parked", "off"), (False, "completed", "green")):
            town.running.loop.call_soon_threadsafe(town.node.set_occupied, 0, occupied)
            hear_state(socket, state)
            shows(light)


def test_any_web_server_serves_a_driver_and_two_gateways_record_each_change_once(cluster, towns, database):
    park_and_leave(towns[0], *cluster.urls)
    query = """SELECT detail->>'occupancy' FROM reservations_event
               WHERE kind = 'occupancy' AND region_id = %s ORDER BY id"""
    history = [occupancy for (occupancy,) in database.execute(query, [towns[0].region])]
    assert history == ["unknown", "vacant", "occupied", "vacant"]


def test_a_region_whose_decision_is_stuck_holds_up_no_other(cluster, towns, database):
    stuck, other = towns
    blocked = """SELECT FROM pg_stat_activity
                 WHERE wait_event_type = 'Lock' AND application_name LIKE 'evpark decisions%'"""
    eventually(lambda: stuck.node.lights == ["green"])
    with psycopg.connect(cluster.settings["DATABASE_URL"]) as holder:
        holder.execute(
            "SELECT FROM stations_space WHERE id = %s FOR NO KEY UPDATE", stuck.node.uplink.config["spaces"]
        )
        request = int(shell(cluster, ASK_UNHEARD.format(**stuck.asking)))
        eventually(lambda: database.execute(blocked).rowcount)
        two_more_decisions(database, other)
        assert database.execute(blocked).rowcount == 1
    post(cluster.urls[0], stuck, f"requests/{request}/cancel/", {})


def test_slow_work_waits_on_a_queue_of_its_own(cluster, towns, database):
    with redis.Redis.from_url(cluster.settings["REDIS_URL"]) as queues:
        shell(cluster, SLOW_WORK)
        two_more_decisions(database, towns[0])
        waiting = {json.loads(message)["headers"]["task"] for message in queues.lrange("slow", 0, -1)}
        assert waiting >= {"simulation.tasks.run_experiment", "stations.tasks.work_on_upload"}
        cluster.add("slow")
        eventually(lambda: not queues.llen("slow"))


def test_two_beats_make_each_decision_once(towns, database):
    for town in towns:
        eventually(lambda town=town: len(decisions(database, town)) >= 6)
        first, *others = decisions(database, town)
        # Each beat ticks twice in a τ, so unguarded there would be four times as many.
        assert len(others) <= (others[-1] - first).total_seconds() / 2 + 2


def test_the_second_of_each_carries_on_alone(cluster, towns):
    assert cluster.show_errors() == 0
    for role in VITAL:
        cluster.parts[role].kill()
    park_and_leave(towns[1], cluster.urls[1], cluster.urls[1])
    assert cluster.audit()
