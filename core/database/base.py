"""Django's PostgreSQL backend, which here also starts the embedded services on first use."""

import atexit
import select
import shutil
from datetime import UTC, datetime
from typing import Any

import psycopg
from django.db.backends.postgresql import base, client, operations
from psycopg.abc import Buffer
from psycopg.adapt import Loader

from core.database import prepared
from core.embedded.locks import wait_until
from core.embedded.postgres import shipped_program
from core.embedded.use import own_services


class DatabaseClient(client.DatabaseClient):
    executable_name = "psql" if shutil.which("psql") else str(shipped_program("psql"))


class DatabaseOperations(operations.DatabaseOperations):
    def last_executed_query(self, cursor: Any, sql: str, params: Any) -> str:
        """For the log of queries. psycopg keeps no text of a statement that it had already prepared."""
        return super().last_executed_query(cursor, sql, params) or sql


class DatabaseWrapper(base.DatabaseWrapper):
    client_class = DatabaseClient
    ops_class = DatabaseOperations
    pool: Any

    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        own_services().join()
        if not self.pool:
            return super().get_new_connection(conn_params)
        if self.pool.closed:
            # A pool would hide a wrong address or password behind a time-out.
            psycopg.connect(**conn_params).close()
            atexit.register(self.pool.close)
            # Asked before its first connection is ready, the pool would open a second.
            self.pool.open()
            wait_until(lambda: self.pool.get_stats()["pool_available"], 0.5)
        connection = super().get_new_connection(conn_params)
        try:
            # A server that ends a connection says so, or closes it. Otherwise it is silent while idle.
            if connection.closed or _readable(connection.fileno()):
                self.pool.check_connection(connection)
        except psycopg.OperationalError:
            # After a restart all are dead. The pool's own check would pause longer and longer at each.
            self.pool.putconn(connection)
            self.pool.check()
            connection = super().get_new_connection(conn_params)
        return connection

    def _configure_connection(self, connection: Any) -> bool:
        """Django's undocumented hook for each new connection of the pool: see docs/internals.md."""
        super()._configure_connection(connection)  # type: ignore[misc]
        connection.adapters.register_loader("timestamptz", TimeLoader)
        prepared.configure(connection)
        return True  # There is something to commit.


class TimeLoader(Loader):
    """Django's own parses in Python, which takes longer than all the rest of reading a row."""

    timezone = UTC

    def load(self, data: Buffer) -> datetime:
        return datetime.fromisoformat(str(data, "ascii"))


def _readable(descriptor: int) -> bool:
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(0))
