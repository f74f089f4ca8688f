import logging
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import kombu
import pytest
from django.conf import settings
from psycopg_pool import ConnectionPool

from benchmarks.failure import FAULTS
from benchmarks.rig.servers import PATIENCE_S, ROOT, Postgres, Redis
from evpark.celery import app

BRIEFLY = f"--brief --faults {len(FAULTS)} --drivers 40 --tau 1 --round 40 --outage 1.5"


def test_the_promise_holds_while_each_part_is_killed_in_turn():
    command = [sys.executable, "-m", "benchmarks.failure", *BRIEFLY.split()]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sorted(re.findall(r"(\w+) +for .* agreed after", done.stderr)) == sorted(FAULTS)
    assert "parked and left" in done.stdout and "No breach of the promise." in done.stdout


def test_a_caller_who_waits_for_the_database_is_served_when_it_returns():
    """The pool gives up reconnecting after a while, and by itself tries again only for a new caller."""
    server, gave_up = Postgres(durable=False), threading.Semaphore(0)
    ours = settings.DATABASES["default"]["OPTIONS"]["pool"]

    def give_up(pool):
        ours["reconnect_failed"](pool)
        gave_up.release()

    try:
        server.create()
        server.kill()
        options = ours | {"reconnect_timeout": 0.1, "reconnect_failed": give_up, "timeout": PATIENCE_S}
        with ConnectionPool(server.url, open=True, **options) as pool, ThreadPoolExecutor(1) as caller:
            waiting = caller.submit(pool.getconn)
            assert all(gave_up.acquire(timeout=10) for _ in range(4))
            server.start()
            with waiting.result() as connection:
                assert connection.execute("SELECT 1").fetchone() == (1,)
    finally:
        server.remove()


@pytest.mark.parametrize("ours", [True, False], ids=["our options", "the defaults"])
def test_a_worker_takes_another_task_after_redis_died_during_one_only_with_our_options(tmp_path, ours):
    redis = Redis(tmp_path).start()
    options = app.conf.broker_transport_options if ours else {}
    connection = kombu.Connection(redis.url, transport_options=options)
    try:
        queue = connection.SimpleQueue("decisions")
        queue.consumer.qos(prefetch_count=1)
        queue.put({})
        task = queue.get(timeout=PATIENCE_S)
        assert not queue.channel.qos.can_consume()
        redis.kill()
        task.ack_log_error(logging.getLogger(__name__), connection.connection_errors)
        redis.start()
        assert queue.channel.qos.can_consume() == ours
        connection.release()
    finally:
        redis.kill()
