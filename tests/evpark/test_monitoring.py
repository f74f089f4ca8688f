import json
import logging
import threading
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from allocation.models import Decision
from core.logs import LineFormatter
from evpark.health import parts_up, record_worker_heartbeat
from reservations.models import Heartbeat
from tests.factories import make_region

TOKEN = "a-token-for-prometheus"


@pytest.fixture
def all_well(db, redis_connection):
    now = timezone.now()
    Heartbeat.objects.bulk_create([Heartbeat("sweep", now), Heartbeat("gateway", now)])
    redis_connection.mset({"alive:decisions": now.isoformat(), "alive:prompt": now.isoformat()})
    return now


def test_health_answers_a_probe_under_any_host_name_and_without_tls(all_well, client, settings):
    settings.SECURE_SSL_REDIRECT = True
    response = client.get("/healthz", headers={"host": "web-2"})
    assert (response.status_code, response.json()) == (200, {"status": "ok", "down": []})


def test_health_names_what_is_down_and_logs_no_error(all_well, client, redis_connection, caplog):
    Heartbeat.objects.filter(part="sweep").update(at=all_well - timedelta(minutes=1))
    redis_connection.delete("alive:decisions")
    response = client.get("/healthz")
    assert (response.status_code, response.json()["down"]) == (503, ["beat", "decisions worker"])
    assert not caplog.records


def test_beat_counts_as_stalled_after_twenty_seconds(all_well):
    assert parts_up(all_well + timedelta(seconds=19))["beat"]
    assert not parts_up(all_well + timedelta(seconds=21))["beat"]


def test_a_worker_that_leaves_its_tasks_waiting_counts_as_down(all_well, redis_connection):
    working = threading.Event()

    def up_at(seconds):
        now = all_well + timedelta(seconds=seconds)
        record_worker_heartbeat("decisions", working, now)
        return parts_up(now)["decisions worker"]

    assert up_at(100)
    redis_connection.lpush("decisions", "a task")
    assert [up_at(119), up_at(121)] == [True, False]
    working.set()
    assert [up_at(122), up_at(141), up_at(143)] == [True, True, False]


def test_the_pool_replaces_connections_that_the_server_has_dropped(transactional_db):
    pool = connection.pool
    for idle in [pool.getconn() for _ in range(6)]:
        pool.putconn(idle)
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity"
            " WHERE application_name = current_setting('application_name') AND state = 'idle'"
        )
        assert cursor.rowcount >= 5
    connection.close()
    assert Heartbeat.objects.count() == 0


@pytest.mark.parametrize(
    ("token", "sent", "status"), [("", "Bearer ", 404), (TOKEN, "", 401), (TOKEN, "Bearer ü", 401)]
)
def test_metrics_need_the_token(client, settings, token, sent, status):
    settings.METRICS_TOKEN = token
    assert client.get("/metrics", headers={"authorization": sent}).status_code == status


def test_metrics_describe_parts_queues_decisions_and_routes(all_well, client, settings, redis_connection):
    settings.METRICS_TOKEN = TOKEN
    region = make_region()
    Decision.objects.create(
        region=region, kind="periodic", at=all_well, duration_s=0.25, objective=4, bound=3
    )
    redis_connection.lpush("slow", "one", "two")
    client.get("/admin/login/")
    text = client.get("/metrics", headers={"authorization": f"Bearer {TOKEN}"}).text
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert samples["evpark_up", "beat"] == 1
    assert samples["evpark_queue_length", "slow"] == 2
    assert samples["evpark_decision_duration_seconds", region.slug] == 0.25
    assert samples["evpark_decision_gap_ratio", region.slug] == 0.25
    assert samples["evpark_http_response_seconds_count", "admin/login/", "2xx"] >= 1


def logged(message, as_json=True):
    error = ValueError(message)
    record = logging.LogRecord("any", logging.ERROR, "", 0, "%s", (message,), (ValueError, error, None))
    return LineFormatter("web", as_json).format(record)


@pytest.mark.parametrize(
    ("message", "private"),
    [
        ("Cannot connect to redis://:hunter2@cache:6379/0", "hunter2"),
        ("mqtt://evpark:p@ss@broker", "ss@"),
        ("Authorization: Token 0123456789abcdef", "0123"),
        ("{'password': 'two words', 'plate': 'EV 123'}", "words"),
        ("{'password': 'two words', 'plate': 'EV 123'}", "EV 123"),
        ("Point(lat=42.3736, lon=-71.1097)", "71.1097"),
        ('{"destination_lat": 42.3736}', "42.3736"),
        ("/stations/?near=42.3736,-71.1097", "42.3736"),
        ("DETAIL:  Key (email)=(ann@example.org) already exists.", "ann@"),
    ],
)
def test_logs_hold_no_secret_and_no_position(message, private):
    assert private not in logged(message)


def test_an_ordinary_message_is_logged_as_it_is():
    line = json.loads(logged("Decision 7 took 0.125 s; flat=3"))
    assert (line["level"], line["role"], line["message"]) == (
        "ERROR",
        "web",
        "Decision 7 took 0.125 s; flat=3",
    )


def test_a_line_break_in_a_message_cannot_forge_a_line():
    assert all(line.startswith(" ") for line in logged("a\n12:00:00 INFO web: b", False).splitlines()[1:])
