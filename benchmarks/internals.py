"""What each use of a library's internals gains over the documented way to do the same.

python -m benchmarks.internals
"""

import asyncio
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from benchmarks import scratch

scratch.set_up(EVPARK_RATE_ANONYMOUS="0")

from asgiref.sync import async_to_sync  # noqa: E402
from channels.generic.websocket import AsyncWebsocketConsumer  # noqa: E402
from channels.layers import get_channel_layer  # noqa: E402
from django.core.handlers.asgi import ASGIHandler  # noqa: E402
from django.db import connection  # noqa: E402
from django.db.backends.postgresql.psycopg_any import register_tzloader  # noqa: E402
from django.db.models import QuerySet  # noqa: E402

from core import pubsub  # noqa: E402
from core.api.consumers import BoundedConsumer  # noqa: E402
from core.asgi import Message  # noqa: E402
from core.database import prepared  # noqa: E402
from core.database.base import TimeLoader  # noqa: E402
from core.database.compiled import compiled  # noqa: E402
from core.database.writes import update_all  # noqa: E402
from evpark.handler import Handler  # noqa: E402
from stations.models import Region, Space, Station  # noqa: E402

ROUNDS = 7
ROUND_S = 0.25
FRAMES = 200
REQUESTS = 20

Work = Callable[[], object]


class Comparison(NamedTuple):
    task: str
    documented: Work
    ours: Work
    # How many times one call does the task.
    repeats: int = 1


def queries(station: Station) -> Iterator[Comparison]:
    def spaces(ids: list[int]) -> QuerySet[Space]:
        return Space.objects.filter(pk__in=ids, retired=False).select_related("station")

    ids = list(station.spaces.values_list("pk", flat=True)[:5])
    quick = compiled(spaces)
    yield Comparison(
        "compiled: read 5 spaces and their station", lambda: list(spaces(ids)), lambda: quick(ids)
    )

    sql, values = spaces(ids).query.sql_with_params()

    def read(cursor: Any) -> None:
        with cursor:
            cursor.execute(sql, values)
            cursor.fetchall()

    yield Comparison(
        "prepared: run that query's SQL",
        lambda: read(connection.cursor()),
        lambda: read(prepared.cursor_for(5)),
    )

    rows = list(station.spaces.all())
    names = ["label", "max_kw", "accessible"]
    yield Comparison(
        "writes: update 3 columns of 100 spaces",
        lambda: Space.objects.bulk_update(rows, names),
        lambda: update_all(rows, names),
    )


def times() -> Comparison:
    def read(register: Work) -> None:
        register()
        with connection.cursor() as cursor:
            cursor.execute("SELECT now() FROM generate_series(1, 1000)")
            cursor.fetchall()

    raw = connection.connection
    return Comparison(
        "TimeLoader: read 1,000 times",
        lambda: read(lambda: register_tzloader(connection.timezone, raw)),
        lambda: read(lambda: raw.adapters.register_loader("timestamptz", TimeLoader)),
    )


def publishing(count: int) -> Comparison:
    layer: Any = get_channel_layer()
    messages = [(f"driver.{number}", {"type": "changed", "text": "x" * 1000}) for number in range(count)]

    async def send_all() -> None:
        for group, message in messages:
            await layer.group_send(group, message)

    return Comparison(
        f"pubsub: publish {count} at once", async_to_sync(send_all), lambda: pubsub.publish(messages)
    )


async def discard(message: Message) -> None:
    pass


def frames(loop: asyncio.AbstractEventLoop) -> Comparison:
    class Stock(AsyncWebsocketConsumer):
        channel_layer_alias = "none"

    class Ours(BoundedConsumer):
        async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
            pass

        def leave(self) -> None:
            pass

    def converse(consumer: type[AsyncWebsocketConsumer]) -> None:
        frame = {"type": "websocket.receive", "text": "{}"}
        incoming = iter([*[frame] * FRAMES, {"type": "websocket.disconnect", "code": 1000}])

        async def receive() -> Message:
            await asyncio.sleep(0)
            return next(incoming, None) or await asyncio.Future()

        loop.run_until_complete(consumer()({"type": "websocket"}, receive, discard))

    return Comparison("consumers: take a frame", lambda: converse(Stock), lambda: converse(Ours), FRAMES)


def requests(loop: asyncio.AbstractEventLoop) -> Comparison:
    scope = {
        "type": "http",
        "method": "GET",
        "path": "/api/v1/regions/",
        "headers": [(b"host", b"localhost")],
    }

    async def get(handler: ASGIHandler) -> None:
        incoming: asyncio.Queue[Message] = asyncio.Queue()
        incoming.put_nowait({"type": "http.request"})

        async def expect_success(message: Message) -> None:
            assert message.get("status", 200) == 200, message

        await handler(dict(scope), incoming.get, expect_success)

    async def rush(handler: ASGIHandler) -> None:
        await asyncio.gather(*(get(handler) for _ in range(REQUESTS)))

    stock = ASGIHandler()
    ours = Handler()
    return Comparison(
        f"handler: list the regions, {REQUESTS} at a time",
        lambda: loop.run_until_complete(rush(stock)),
        lambda: loop.run_until_complete(rush(ours)),
        REQUESTS,
    )


def seconds_per_call(work: Work) -> float:
    calls = 0
    began = time.perf_counter()
    while (spent := time.perf_counter() - began) < ROUND_S:
        work()
        calls += 1
    return spent / calls


def report(comparison: Comparison) -> None:
    """The two take turns, so that a busy moment falls on both."""
    rounds = [
        (seconds_per_call(comparison.documented), seconds_per_call(comparison.ours)) for _ in range(ROUNDS)
    ]
    documented, ours = (
        statistics.median(side) * 1e6 / comparison.repeats for side in zip(*rounds, strict=True)
    )
    print(
        f"{comparison.task:<48}{documented:>10,.0f} µs{ours:>10,.0f} µs{documented / ours:>7.1f}×", flush=True
    )


def main() -> None:
    region = Region.objects.create(slug="benchmark", name="Benchmark")
    station = Station.objects.create(region=region, name="Generated", lat=0, lon=0)
    Space.objects.bulk_create(Space(station=station, label=str(number)) for number in range(100))
    loop = asyncio.new_event_loop()
    print(f"{'':<48}{'documented':>13}{'ours':>13}")
    for comparison in (
        *queries(station),
        times(),
        publishing(1),
        publishing(100),
        frames(loop),
        requests(loop),
    ):
        report(comparison)


if __name__ == "__main__":
    main()
