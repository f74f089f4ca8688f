"""A driver's phone: the HTTP API and the driver's socket, through outages. No Django.

Thousands can share one `Api` and one event loop.
"""

import asyncio
import json
import secrets
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, suppress
from typing import Any

import aiohttp

from devices.nodes.mqtt import retry_pause_s
from stations.geo import Point

Json = dict[str, Any]

LIVE_STATES = ("waiting", "offered", "reserved", "parked")
LONGEST_PAUSE_S = 8
TIMEOUT_S = 30
# Like the app, a phone checks a socket that has been quiet for this long.
PING_S = 15


class CallFailed(Exception):
    """The server's answer was a 4xx, so asking again would not help."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(f"{status} {text[:300]}")
        self.status = status


def _session(base: str, connections: int) -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        base,
        connector=aiohttp.TCPConnector(limit=connections),
        cookie_jar=aiohttp.DummyCookieJar(),
        timeout=aiohttp.ClientTimeout(sock_connect=TIMEOUT_S, sock_read=TIMEOUT_S),
    )


class Api:
    def __init__(
        self,
        url: str,
        connections: int = 4,
        on_answer: Callable[[str, str, int, float], None] | None = None,
    ) -> None:
        """Needs a running event loop.

        `on_answer` gets each attempt's method, path, status (0 for no answer) and seconds.
        """
        self._on_answer = on_answer
        self._http = _session(f"{url}/api/v1/", connections)
        self._sockets = _session(f"{url}/ws/v1/", 0)

    def open_socket(self, token: str) -> AbstractAsyncContextManager[aiohttp.ClientWebSocketResponse]:
        return self._sockets.ws_connect(
            "driver/",
            headers={"Authorization": f"Token {token}"},
            heartbeat=PING_S,
            timeout=aiohttp.ClientWSTimeout(ws_close=1),
        )

    async def call(self, token: str, method: str, path: str, body: Json | None = None) -> Json:
        """Tries until the server answers. Its key keeps a POST from being carried out twice."""
        headers = {"Authorization": f"Token {token}"}
        if method == "POST":
            headers["Idempotency-Key"] = secrets.token_hex(16)
        failures = 0
        while True:
            status, text = await self._attempt(method, path, headers, body)
            if 200 <= status < 300:
                return json.loads(text)
            if 0 < status < 500 and status != 429:
                raise CallFailed(status, text)
            failures += 1
            await asyncio.sleep(retry_pause_s(failures, LONGEST_PAUSE_S))

    async def _attempt(
        self, method: str, path: str, headers: dict[str, str], body: Json | None
    ) -> tuple[int, str]:
        status = 0
        text = ""
        started = time.monotonic()
        with suppress(aiohttp.ClientError):
            async with self._http.request(method, path, headers=headers, json=body) as answer:
                status = answer.status
                text = await answer.text()
        if self._on_answer:
            self._on_answer(method, path, status, time.monotonic() - started)
        return status, text

    async def close(self) -> None:
        await self._http.close()
        await self._sockets.close()


class DriverClient:
    """Keep `listen()` running as a task. `request` is then the newest state of the driver's newest request."""

    def __init__(self, api: Api, token: str, on_change: Callable[[Json], None] | None = None) -> None:
        self.api = api
        self.token = token
        self._on_change = on_change
        self.request: Json = {"id": 0, "version": 0, "state": "", "offer": None, "reservation": None}
        self.connected = asyncio.Event()
        self._socket: aiohttp.ClientWebSocketResponse | None = None
        self._changed = asyncio.Event()

    @property
    def live(self) -> bool:
        return self.request["state"] in LIVE_STATES

    async def listen(self) -> None:
        failures = 0
        while True:
            with suppress(OSError, aiohttp.ClientError):
                async with self.api.open_socket(self.token) as self._socket:
                    self.connected.set()
                    async for message in self._socket:
                        frame = json.loads(message.data) if message.type == aiohttp.WSMsgType.TEXT else {}
                        if frame.get("type") == "request":
                            failures = 0
                            self._learn(frame["request"])
            self.connected.clear()
            failures += 1
            await asyncio.sleep(retry_pause_s(failures, LONGEST_PAUSE_S))

    async def wait_for_change(self, timeout_s: float) -> None:
        """Returns at once if the request has changed since the last wait."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._changed.wait()
        self._changed.clear()

    async def report(self, position: Point) -> None:
        """Dropped while the socket is down, since the next one says more."""
        if self._socket and self.connected.is_set():
            with suppress(OSError, aiohttp.ClientError):
                await self._socket.send_str(json.dumps({"type": "position", **position._asdict()}))

    async def ask(self, vehicle: int, position: Point, **wishes: Any) -> None:
        await self._change(
            "POST", "requests/", {"vehicle": vehicle, "position": position._asdict(), **wishes}
        )

    async def act(self, action: str, **body: Any) -> None:
        """`action` is accept, decline, check-in, taken, finish, cancel or any other route of a request."""
        await self._change("POST", f"requests/{self.request['id']}/{action}/", body)

    async def change_limits(self, limits: Json) -> None:
        await self._change("PATCH", f"requests/{self.request['id']}/", limits)

    async def refresh(self) -> None:
        for request in (await self.api.call(self.token, "GET", "requests/?page_size=1"))["results"]:
            self._learn(request)

    async def route(self, region: str, origin: Point, target: Point) -> tuple[list[Point], float]:
        """The way along the streets, and its speed in m/s."""
        query = f"from={origin.lat:.6f},{origin.lon:.6f}&to={target.lat:.6f},{target.lon:.6f}"
        route = await self.api.call(self.token, "GET", f"regions/{region}/route/?{query}")
        return [Point(*point) for point in route["points"]], route["metres"] / max(route["seconds"], 1)

    async def _change(self, method: str, path: str, body: Json) -> None:
        self._learn(await self.api.call(self.token, method, path, body))

    def _learn(self, request: Json) -> None:
        if (request["id"], request["version"]) > (self.request["id"], self.request["version"]):
            self.request = request
            self._changed.set()
            if self._on_change:
                self._on_change(request)
