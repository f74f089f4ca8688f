import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from django.conf import settings
from environ import Env

from benchmarks.failure import FAULTS
from benchmarks.rig.servers import PATIENCE_S, ROOT, Postgres
from evpark.database.base import DatabaseWrapper

BRIEFLY = f"--brief --faults {len(FAULTS)} --drivers 40 --tau 1 --round 40 --outage 1.5"


def test_the_promise_holds_while_each_part_is_killed_in_turn():
    command = [sys.executable, "-m", "benchmarks.failure", *BRIEFLY.split()]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sorted(re.findall(r"(\w+) +for .* agreed after", done.stderr)) == sorted(FAULTS)
    assert "parked and left" in done.stdout and "No breach of the promise." in done.stdout


def test_a_caller_who_waits_for_the_database_is_served_when_it_returns(django_db_blocker):
    """The pool gives up reconnecting after a while, and by itself tries again only for a new caller."""
    server, gave_up = Postgres(durable=False), threading.Event()
    ours = settings.DATABASES["default"]

    def give_up(pool):
        ours["OPTIONS"]["pool"]["reconnect_failed"](pool)
        gave_up.set()

    pool = ours["OPTIONS"]["pool"] | {"reconnect_timeout": 0.2, "reconnect_failed": give_up, "timeout": 30}
    config = ours | Env.db_url_config(server.url, engine="evpark.database") | {"OPTIONS": {"pool": pool}}

    def ask():
        database = DatabaseWrapper(config, alias="restarted")
        with database.cursor() as cursor:
            answer = cursor.execute("SELECT 1").fetchone()
        database.close()
        return answer

    try:
        server.create()
        with django_db_blocker.unblock(), ThreadPoolExecutor(1) as caller:
            assert caller.submit(ask).result() == (1,)
            server.kill()
            waiting = caller.submit(ask)
            for _ in range(3):
                assert gave_up.wait(PATIENCE_S)
                gave_up.clear()
            server.start()
            assert waiting.result() == (1,)
    finally:
        DatabaseWrapper(config, alias="restarted").close_pool()
        server.remove()
