import os
import socket
import stat
import sys

import httpx
import pytest

from core.embedded.locks import wait_until
from core.embedded.mqtt import free_port, is_free
from tests.evpark.commands import alive, manage, refusal

CHILDREN = ("web", "decisions", "prompt", "beat", "gateway", "broker")


def test_a_second_copy_is_told_where_the_first_is(stack):
    line = refusal(stack.run("serve", "--port", free_port(), check=False))
    assert "already running" in line and stack.url in line


def test_a_busy_port_is_explained_before_anything_starts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        line = refusal(manage("serve", "--port", port, EVPARK_DATA_DIR=str(tmp_path)))
    assert line == f"Port {port} is already in use. Choose another with --port."
    assert not (tmp_path / "services/postgres").exists()


def test_secrets_are_private_and_on_no_command_line(stack):
    httpx.get(f"{stack.url}/admin/login/").raise_for_status()
    key = stack.shell("from django.conf import settings; print(settings.SECRET_KEY)")
    assert len(key) > 50 and key == (stack.data_dir / "secrets/secret_key").read_text()
    assert {stat.S_IMODE(path.stat().st_mode) for path in (stack.data_dir / "secrets").iterdir()} == {0o600}
    visible = stack.log + str([stack.part(name).cmdline() for name in (*CHILDREN, "postgres", "valkey")])
    assert key not in visible and httpx.URL(stack.mqtt_url).password not in visible


def test_every_port_is_on_loopback(stack):
    sockets = [found for name in CHILDREN for found in stack.part(name).net_connections()]
    listening = [found.laddr.ip for found in sockets if found.status == "LISTEN"]
    assert listening == ["127.0.0.1", "127.0.0.1"]


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_a_second_core_gets_a_web_server_that_takes_its_share_of_the_connections(stack):
    def ports_of(name, status):
        part = stack.part(name)
        found = part.net_connections() if part else []
        return [each.laddr.port for each in found if each.status == status]

    assert wait_until(lambda: stack.port in ports_of("web2", "LISTEN"), 60)
    phones = [socket.create_connection(("127.0.0.1", stack.port)) for _ in range(80)]
    assert wait_until(
        lambda: all(stack.port in ports_of(name, "ESTABLISHED") for name in ("web", "web2")), 10
    )
    for phone in phones:
        phone.close()


@pytest.mark.timeout(600)
def test_the_platform_outlives_the_death_of_each_part_and_of_its_launcher(new_stack):
    stack = new_stack().start()
    stack.shell("User.objects.create_user('kept@example.org')")
    assert "ERROR" not in stack.log

    parts = [stack.part(name) for name in (*CHILDREN, "postgres", "valkey", "keeper")]
    for part in parts:
        part.kill()
    assert wait_until(lambda: not alive(parts), 60)
    stack.wait_until_healthy()
    assert all(stack.part(name) for name in CHILDREN)

    orphans = stack.processes()
    stack.process.kill()
    stack.process.wait()
    stack.start()
    assert stack.shell("print(User.objects.get().email)") == "kept@example.org"

    assert stack.part("slow") is None
    stack.shell("from evpark.celery import app; app.send_task('celery.accumulate', queue='slow')")
    assert wait_until(lambda: stack.part("slow"), 60)

    running = stack.processes()
    assert stack.stop() == 0
    assert wait_until(lambda: not alive(running | orphans), 1)
    assert is_free(stack.port)
