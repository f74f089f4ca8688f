import os
import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core import checks
from django.db import connection

from core.datadir import DataDir
from core.embedded.mqtt import free_port
from core.keys import derived_secret, kept_secret
from evpark.celery import app
from evpark.settings import database_url
from tests.evpark.commands import manage, refusal


def test_an_https_address_is_all_that_a_clean_deployment_check_needs():
    done = manage("check", "--deploy", "--fail-level=DEBUG", EVPARK_PUBLIC_URL="https://charging.example.org")
    assert done.returncode == 0, done.stderr
    assert "no issues (0 silenced)" in done.stdout


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("EVPARK_TAU", "soon"),
        ("EVPARK_TAU", "nan"),
        ("EVPARK_DEBUG", "maybe"),
        ("EVPARK_LOG_LEVEL", "loud"),
        ("DATABASE_URL", "mysql://ann:hunter2@localhost/evpark"),
        ("REDIS_URL", "redis://:hunter2@localhost:port"),
        ("MQTT_URL", "localhost:1883"),
    ],
)
def test_a_bad_setting_is_named_in_one_line(name, value):
    line = refusal(manage("check", **{name: value}))
    assert line.startswith(f"{name} must be") and "hunter2" not in line


def test_a_database_that_does_not_answer_is_explained_in_one_line():
    url = f"postgres://ann:hunter2@127.0.0.1:{free_port()}/evpark"
    line = refusal(manage("upgrade", DATABASE_URL=url))
    assert "Connection refused" in line and "hunter2" not in line


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("PUBLIC_URL", "https://example.org/charging", "evpark.E001"),
        ("TILE_URL", "https://tiles.example.org/", "evpark.E002"),
        ("METRICS_TOKEN", "abc", "evpark.W001"),
    ],
)
def test_a_setting_that_cannot_work_gets_a_hint(settings, name, value, expected):
    setattr(settings, name, value)
    (found,) = [message for message in checks.run_checks() if message.id.startswith("evpark.")]
    assert found.id == expected and found.hint


def test_a_deployment_check_names_plain_http_the_demo_and_an_unshared_redis(settings, monkeypatch):
    settings.PUBLIC_URL, settings.DEMO = "http://charging.example.org", True
    monkeypatch.setenv("DATABASE_URL", "postgres:///evpark")
    monkeypatch.delenv("REDIS_URL", raising=False)
    found = checks.run_checks(include_deployment_checks=True)
    assert {"evpark.W002", "evpark.W003", "evpark.W004"} <= {message.id for message in found if message.hint}


@pytest.mark.parametrize(
    ("sender", "warned"),
    [("EVPark <evpark@localhost>", True), ("a@10.0.0.1", True), ("a@example.org", False)],
)
def test_a_deployment_check_names_a_sender_that_apple_would_refuse(settings, sender, warned):
    settings.DEFAULT_FROM_EMAIL = sender
    found = {message.id for message in checks.run_checks(include_deployment_checks=True)}
    assert ("evpark.W005" in found) == warned


def test_a_database_that_is_not_utf8_is_not_migrated(transactional_db):
    with connection.cursor() as cursor:
        cursor.execute(
            "CREATE DATABASE latin ENCODING LATIN1 LOCALE_PROVIDER libc LOCALE 'C' TEMPLATE template0"
        )
        try:
            done = manage("upgrade", DATABASE_URL=database_url.rpartition("/")[0] + "/latin")
        finally:
            cursor.execute("DROP DATABASE latin (FORCE)")
    assert done.returncode and "evpark.E003" in done.stderr and "createdb" in done.stderr


def test_of_several_racing_for_a_new_secret_all_get_the_same(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: kept_secret("push", data=DataDir(tmp_path)), range(8)))) == 1


def test_a_derived_secret_depends_on_its_purpose_and_on_the_key(settings):
    push = derived_secret("push")
    assert push == derived_secret("push") != derived_secret("other")
    settings.SECRET_KEY = "another key"
    assert push != derived_secret("push")


@pytest.mark.parametrize(
    ("task", "queue"),
    [
        ("allocation.tasks.decide", "decisions"),
        ("allocation.tasks.allocate", "prompt"),
        ("allocation.tasks.tick", "prompt"),
        ("reservations.tasks.anonymise", "slow"),
    ],
)
def test_solves_and_slow_work_stay_off_the_queue_of_immediate_allocation(task, queue):
    assert app.amqp.router.route({}, task)["queue"].name == queue


def test_every_task_that_beat_sends_exists(settings):
    app.loader.import_default_modules()
    assert {entry["task"] for entry in settings.CELERY_BEAT_SCHEDULE.values()} <= set(app.tasks)


def with_redis_at(url, expression):
    """The value of an expression in a process that is configured with this URL and connects to nothing."""
    program = f"from evpark.celery import app; from django.conf import settings; print({expression})"
    environ = {**os.environ, "REDIS_URL": url}
    return subprocess.check_output([sys.executable, "-c", program], env=environ, text=True).strip()


@pytest.mark.parametrize(
    ("query", "expected"), [("", ssl.CERT_REQUIRED), ("?ssl_cert_reqs=none", ssl.CERT_NONE)]
)
def test_the_task_queue_checks_the_certificate_of_redis_unless_told_not_to(query, expected):
    asked = "int(app.connection_for_write().ssl['ssl_cert_reqs'])"
    assert int(with_redis_at(f"rediss://localhost/0{query}", asked)) == expected


def test_installations_that_share_a_redis_server_do_not_hear_each_others_drivers():
    prefix = "settings.CHANNEL_LAYERS['default']['CONFIG'].get('prefix')"
    assert with_redis_at("redis://localhost/1", prefix) != with_redis_at("redis://localhost/2", prefix)
