"""Django's views, each run whole on one of a few threads.

Django's own handler starts a thread for each request and crosses to it a dozen times, which costs more than
most of our views do. Under a rush it would also start more threads than the database has connections.
An answer is complete when its view returns, so none may stream.

This leans on undocumented methods of ASGIHandler: see docs/internals.md.
"""

import asyncio
import contextvars
from concurrent.futures import ThreadPoolExecutor
from typing import IO

from asgiref.typing import ASGIReceiveCallable, ASGISendCallable, HTTPScope, Scope
from django.core import signals
from django.core.exceptions import RequestAborted
from django.core.handlers.asgi import ASGIHandler, get_script_prefix
from django.http import HttpResponseBase, JsonResponse
from django.urls import set_script_prefix

DRIVER_THREADS = 4
PAGE_THREADS = 12
MAX_WAITING = 2000


class ThreadPool:
    def __init__(self, name: str, threads: int) -> None:
        self.threads = ThreadPoolExecutor(threads, name)
        self.waiting = 0


class Handler(ASGIHandler):
    def __init__(self) -> None:
        self.load_middleware(is_async=False)
        # So that slow pages, passwords and other people's servers never keep a driver waiting.
        self.drivers = ThreadPool("drivers", DRIVER_THREADS)
        self.others = ThreadPool("pages", PAGE_THREADS)

    async def __call__(self, scope: Scope, receive: ASGIReceiveCallable, send: ASGISendCallable) -> None:
        assert scope["type"] == "http"  # The router in evpark.asgi sends nothing else here.
        try:
            body = await self.read_body(receive)
        except RequestAborted:
            return
        path = scope["path"]
        pool = (
            self.drivers if path.startswith("/api/v1/requests/") or path.endswith("/route/") else self.others
        )
        with body:
            response = await self._queue(pool, scope, body) if pool.waiting < MAX_WAITING else _too_busy()
        await self.send_response(response, send)

    async def _queue(self, pool: ThreadPool, scope: HTTPScope, body: IO[bytes]) -> HttpResponseBase:
        pool.waiting += 1
        try:
            # In an empty context, so that a thread keeps nothing of the last request, such as its language.
            return await asyncio.wrap_future(
                pool.threads.submit(contextvars.Context().run, self._respond, scope, body)
            )
        finally:
            pool.waiting -= 1

    def _respond(self, scope: HTTPScope, body: IO[bytes]) -> HttpResponseBase:
        set_script_prefix(get_script_prefix(scope))
        signals.request_started.send(sender=self.__class__, scope=scope)
        request, response = self.create_request(scope, body)
        if request is not None:
            response = self.get_response(request)
        assert response is not None  # Django gives a request, or else the response that refuses it.
        response.close()  # Returns this thread's connection to the pool.
        return response


def _too_busy() -> JsonResponse:
    body = {"code": "unavailable", "detail": "The server is too busy. Try again shortly.", "fields": {}}
    return JsonResponse(body, status=503, headers={"Retry-After": "5"})
