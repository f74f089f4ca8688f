"""Short ways to call the API and its sockets in tests."""

import json

from django.utils import timezone
from rest_framework.test import APIClient
from websockets.sync.client import connect

from accounts.tokens import issue_token
from allocation.decisions import run_decision
from tests.factories import CENTRE, make_user, make_vehicle

PASSWORD = "plum-ladder-47"
PATIENCE_S = 60


class Caller(APIClient):
    """Paths are under /api/v1/, and bodies are JSON. With a user, it carries their token."""

    def __init__(self, user=None, token=None, **options):
        super().__init__(**options)
        self.default_format = "json"
        self.user, self.token = user, token or (user and issue_token(user))
        if self.token:
            self.credentials(HTTP_AUTHORIZATION=f"Token {self.token}")

    def generic(self, method, path, *args, **kwargs):
        return super().generic(
            method, path if path.startswith(("/", "http")) else f"/api/v1/{path}", *args, **kwargs
        )

    def ask(self, position=CENTRE, **wishes):
        """Asks with a new vehicle, and returns the request's path."""
        body = {"vehicle": make_vehicle(self.user).pk, "position": position._asdict(), **wishes}
        reply = self.post("requests/", body)
        assert reply.status_code == 201, reply.json()
        return f"requests/{reply.json()['id']}/"


def new_driver():
    return Caller(make_user(PASSWORD))


def decide_now(region):
    region.refresh_from_db()
    run_decision(region, timezone.now(), work=100)


def refusal(reply):
    """The status, code and named fields of an error."""
    body = reply.json()
    assert body.keys() == {"code", "detail", "fields"}, body
    assert all(name in body["detail"] for name in body["fields"])
    return reply.status_code, body["code"], *body["fields"]


def open_socket(web, path="driver/", token=None, **headers):
    if token:
        headers["Authorization"] = f"Token {token}"
    url = f"{web.replace('http', 'ws')}/ws/v1/{path}"
    return connect(url, additional_headers=headers, proxy=None, max_queue=None, open_timeout=PATIENCE_S)


def hear(socket, wanted=lambda frame: True):
    while not wanted(frame := json.loads(socket.recv(PATIENCE_S))):
        pass
    return frame


def hear_state(socket, state):
    return hear(socket, lambda frame: frame.get("request", {}).get("state") == state)["request"]


def say(socket, kind, **fields):
    socket.send(json.dumps({"type": kind, **fields}))


def settle(socket):
    """The frames that came before the server had dealt with all that was sent."""
    say(socket, "ping")
    return list(iter(lambda: hear(socket), {"type": "pong"}))
