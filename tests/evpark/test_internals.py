"""Each fails if a library changes something undocumented that we lean on. See docs/internals.md."""

import asyncio
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from asgiref.testing import ApplicationCommunicator
from channels.generic.websocket import AsyncWebsocketConsumer
from channels.layers import get_channel_layer
from django.core.handlers.asgi import ASGIHandler
from django.db import connection
from django.http import JsonResponse
from django.urls import path
from django.views.decorators.csrf import csrf_exempt
from packaging.requirements import Requirement
from packaging.version import Version
from psycopg.pq import Format

from core import pubsub
from core.api.consumers import BoundedConsumer
from core.database.base import TimeLoader
from core.database.prepared import cursor_for
from evpark.handler import Handler


@csrf_exempt
def echo(request):
    response = JsonResponse(
        {"body": request.body.decode(), "query": request.GET.dict(), "path": request.path}
    )
    response.set_cookie("flavour", "ginger")
    return response


urlpatterns = [path("echo/", echo)]


@pytest.mark.parametrize("library", ["django", "channels", "channels-redis"])
def test_a_later_minor_release_is_not_installed_untried(library):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (allowed,) = (
        each.specifier for each in map(Requirement, project["dependencies"]) if each.name == library
    )
    installed = Version(version(library))
    assert installed in allowed
    assert f"{installed.major}.{installed.minor + 1}" not in allowed


def test_a_connection_reads_times_with_our_loader(db):
    with connection.cursor() as cursor:
        timestamptz = cursor.adapters.types["timestamptz"].oid
        assert cursor.adapters.get_loader(timestamptz, Format.TEXT) is TimeLoader


def test_a_prepared_statement_is_in_djangos_log_of_queries(db, django_assert_num_queries):
    with django_assert_num_queries(2) as log:
        for number in range(2):
            with cursor_for(1) as cursor:
                cursor.execute("SELECT %s::int", [number])
    assert [query["sql"][:7] for query in log.captured_queries] == ["SELECT "] * 2


def test_what_we_publish_reaches_a_group_of_the_channel_layer(services):
    message = {"type": "changed", "text": "Straße"}

    async def listen():
        layer = get_channel_layer()
        channel = await layer.new_channel()
        await layer.group_add("heard", channel)
        async with asyncio.timeout(30):
            while pubsub.listening(["heard", "unheard"]) != [True, False]:
                await asyncio.sleep(0.01)
            pubsub.publish([("unheard", {"type": "other"}), ("heard", message)])
            received = await layer.receive(channel)
        await layer.flush()
        return received

    assert asyncio.run(listen()) == message


@pytest.mark.parametrize("base", [AsyncWebsocketConsumer, BoundedConsumer])
def test_our_loop_calls_a_consumer_as_that_of_channels_does(base, transactional_db):
    events = []

    class Echo(base):
        channel_layer_alias = "none"

        async def receive(self, text_data=None, bytes_data=None):
            await self.send(f"{self.scope['path']} {text_data}")

        async def disconnect(self, code):
            events.append(code)

        def leave(self):
            pass

    async def converse():
        client = ApplicationCommunicator(Echo.as_asgi(), {"type": "websocket", "path": "/here/"})
        await client.send_input({"type": "websocket.connect"})
        events.append((await client.receive_output(30))["type"])
        await client.send_input({"type": "websocket.receive", "text": "hello"})
        events.append((await client.receive_output(30))["text"])
        await client.send_input({"type": "websocket.disconnect", "code": 1001})
        await client.wait(30)

    asyncio.run(converse())
    assert events == ["websocket.accept", "/here/ hello", 1001]


@pytest.mark.urls(__name__)
@pytest.mark.parametrize(("address", "status"), [("/echo/", 200), ("/echo", 301), ("/missing/", 404)])
def test_our_handler_answers_as_djangos_does(address, status, transactional_db):
    scope = {
        "type": "http",
        "method": "POST",
        "path": address,
        "query_string": b"a=1",
        "headers": [(b"host", b"localhost")],
    }

    async def post(handler):
        client = ApplicationCommunicator(handler, dict(scope))
        await client.send_input({"type": "http.request", "body": b"words"})
        messages = [await client.receive_output(30) for _ in ("head", "body")]
        await client.wait(30)
        return messages

    ours = asyncio.run(post(Handler()))
    assert ours[0]["status"] == status
    assert ours == asyncio.run(post(ASGIHandler()))
