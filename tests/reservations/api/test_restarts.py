"""Open sockets outlive the loss of this test run's own Redis and database connections."""

import asyncio
import os
import signal

from django.db import connection
from redis import RedisError

from core.embedded.locks import wait_until
from reservations import receivers
from reservations.api import reconciling
from tests.calling import PATIENCE_S, hear_state, new_driver, open_socket, settle


def subscriptions(redis_connection):
    try:
        return len(redis_connection.pubsub_channels("*driver.*"))
    except RedisError:
        return 0


def test_messages_arrive_again_after_redis_is_killed(web, driver, redis_connection, monkeypatch):
    monkeypatch.setattr(reconciling, "repeat", lambda *_: asyncio.sleep(0))
    latecomer = new_driver()
    with open_socket(web, token=driver.token) as before:
        settle(before)
        killed = redis_connection.info()["process_id"]
        os.kill(killed, signal.SIGKILL)
        with open_socket(web, token=latecomer.token) as during:
            assert settle(during) == []
            assert wait_until(lambda: subscriptions(redis_connection) == 2, PATIENCE_S)
            assert redis_connection.info()["process_id"] != killed
            for who, socket in ((driver, before), (latecomer, during)):
                who.ask()
                assert hear_state(socket, "waiting")


def test_reconciling_goes_on_after_every_database_connection_is_cut(web, driver, monkeypatch):
    monkeypatch.setattr(reconciling, "EVERY_S", 0.05)
    monkeypatch.setattr(receivers, "publish", lambda messages: None)
    with open_socket(web, token=driver.token) as socket:
        settle(socket)
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )
            assert cursor.fetchall()
        driver.ask()
        assert hear_state(socket, "waiting")
