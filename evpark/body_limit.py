"""A limit on request bodies. Django applies its own only after it has stored the whole body."""

import json
from collections.abc import Awaitable, Callable
from importlib import import_module

from channels.db import database_sync_to_async
from django.conf import settings
from django.contrib.auth import get_user
from django.http import HttpRequest, parse_cookie

from core.asgi import Message, Receive, Scope, Send


class BodyLimit:
    def __init__(self, application: Callable[..., Awaitable[None]]) -> None:
        self.application = application

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = {name: value.decode("latin-1") for name, value in scope["headers"]}
        declared = int(headers.get(b"content-length", 0))
        limit = settings.MAX_BODY_BYTES
        is_upload = headers.get(b"content-type", "").startswith("multipart/form-data")
        if declared > limit and is_upload and await _is_staff(headers.get(b"cookie", "")):
            limit = settings.MAX_UPLOAD_BYTES
        if declared > limit:
            return await _refuse(send, limit)
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received <= limit:
                return message
            await _refuse(send, limit)
            return {"type": "http.disconnect"}

        await self.application(scope, receive_within_limit, send)


@database_sync_to_async
def _is_staff(cookies: str) -> bool:
    request = HttpRequest()
    key = parse_cookie(cookies).get(settings.SESSION_COOKIE_NAME)
    request.session = import_module(settings.SESSION_ENGINE).SessionStore(key)
    return get_user(request).is_staff


async def _refuse(send: Send, limit: int) -> None:
    detail = f"The request is larger than the limit of {limit // 2**20} MiB."
    body = json.dumps({"code": "too_large", "detail": detail, "fields": {}}).encode()
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    await send({"type": "http.response.start", "status": 413, "headers": headers})
    await send({"type": "http.response.body", "body": body})
