"""Short jobs never wait for long ones, on a real worker with the slow queue's pool."""

import threading

import pytest
from celery import Celery
from celery.contrib.testing.worker import start_worker

from core import long_tasks
from core.embedded.locks import wait_until
from evpark.celery import app as project
from evpark.management.commands.worker import POOLS


@pytest.mark.slow
@pytest.mark.parametrize("base", [long_tasks.LongTask, None], ids=["guarded", "guard off"])
def test_a_short_job_passes_any_number_of_long_ones(base, monkeypatch):
    monkeypatch.setattr(long_tasks, "TRY_AGAIN_S", 0.1)
    app = Celery(broker="memory://", set_as_current=False, fixups=[])
    app.conf.update(broker_transport_options={"polling_interval": 0.02}, worker_hijack_root_logger=False)
    may_end, short_done, ended = threading.Event(), threading.Event(), []

    @app.task(base=base, shared=False, name="long")
    def long(number):
        may_end.wait(60)
        ended.append(number)

    @app.task(shared=False, name="short")
    def short():
        short_done.set()

    pool = {"pool": POOLS["slow"]["pool_cls"], "concurrency": POOLS["slow"]["concurrency"]}
    try:
        with start_worker(app, perform_ping_check=False, shutdown_timeout=60, **pool):
            for number in range(4):
                long.delay(number)
            short.delay()
            passed = short_done.wait(30 if base else 1)
            may_end.set()
            assert wait_until(lambda: sorted(ended) == [0, 1, 2, 3] and short_done.is_set(), 60)
    finally:
        # The test worker makes its own app the current one.
        project.set_default()
        project.set_current()
    assert passed == bool(base)
