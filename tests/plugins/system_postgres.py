"""The system's own PostgreSQL, as an operator would have it: over TCP, with a password, and no superuser."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from evpark.embedded.locks import wait_until
from evpark.embedded.mqtt import free_port
from tests.plugins.programs import require_program


@pytest.fixture
def system_postgres():
    """The URL of an empty database."""
    debian = os.pathsep.join(map(str, Path("/usr/lib/postgresql").glob("*/bin")))
    programs = Path(require_program("initdb", path=debian)).parent
    folder, port = tempfile.mkdtemp(dir="/tmp"), free_port()
    options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    if os.geteuid() == 0:
        shutil.chown(folder, "daemon")
        options["user"] = "daemon"
    initdb = ["-U", "admin", "-E", "UTF8", "--locale=C", "--no-sync", "--auth-host=scram-sha-256"]
    subprocess.run([programs / "initdb", "-D", folder, *initdb], check=True, **options)
    server = subprocess.Popen(
        [programs / "postgres", "-D", folder, "-k", folder, "-p", str(port), "-F"], **options
    )
    try:
        probe = [programs / "pg_isready", "-q", "-h", folder, "-p", str(port)]
        assert wait_until(lambda: subprocess.run(probe).returncode == 0, 60)
        with psycopg.connect(
            host=folder, port=port, user="admin", dbname="postgres", autocommit=True
        ) as admin:
            admin.execute("CREATE ROLE evpark LOGIN PASSWORD 'p@ss word'")
            admin.execute("CREATE DATABASE evpark OWNER evpark")
        yield f"postgres://evpark:p%40ss%20word@127.0.0.1:{port}/evpark"
    finally:
        server.send_signal(signal.SIGQUIT)
        server.wait()
        shutil.rmtree(folder)
