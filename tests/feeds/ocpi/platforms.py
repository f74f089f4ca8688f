"""The other side: a partner's server on loopback, and its calls to us."""

import json
import threading
from base64 import b64encode
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from django.test import Client
from django.utils import timezone

from feeds.ocpi import partners
from feeds.ocpi.models import Partner

ROLE = {"role": "NSP", "party_id": "MAP", "country_code": "NL", "business_details": {"name": "<b>Maps</b>"}}
CREDENTIALS, LOCATIONS = "/ocpi/2.2.1/credentials", "/ocpi/2.2.1/locations"


def authorization(token):
    return f"Token {b64encode(token.encode()).decode()}"


def caller(token):
    return Client(enforce_csrf_checks=True, headers={"Authorization": authorization(token)})


def invited(*regions):
    """Token A of a new partner."""
    now = timezone.now()
    partner = Partner.objects.create(
        name="Maps", operator="Town Power", country_code="DE", party_id="TWN", invited_at=now
    )
    partner.regions.set(regions)
    return partners.invite(partner, now=now)


def registered(*regions):
    """Token C of a new partner."""
    partner = partners.find_partner(invited(*regions), timezone.now())
    platform = partners.Platform("https://maps.example/versions")
    partners.register(partner, platform, [ROLE], own_url="http://testserver/ocpi", now=timezone.now())
    return partners.replace_token(partner)


def outcome(reply):
    return reply.status_code, reply.json()["status_code"]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers))
        answer = self.server.answers.get(self.path.partition("?")[0])
        with suppress(OSError):
            answer(self) if callable(answer) else self.answer({"status_code": 1000, "data": answer})

    def do_POST(self):
        raw = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.body = json.loads(raw) if raw else None
        self.server.received.append((self.command, self.path, self.body))
        self.do_GET()

    do_PUT = do_DELETE = do_POST

    def answer(self, body, status=200, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *args):
        pass


class Platform(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.asked, self.connections = f"http://127.0.0.1:{self.server_port}", [], 0
        self.tls = None
        self.received = []
        self.answers = {
            "/versions": [{"version": v, "url": f"{self.url}/{v}"} for v in ("2.1.1", "2.2.1")],
            "/2.2.1": {"version": "2.2.1", "endpoints": [{"identifier": "credentials", "role": "SENDER"}]},
        }
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def get_request(self):
        connection, peer = super().get_request()
        self.connections += 1
        return self.tls.wrap_socket(connection, server_side=True) if self.tls else connection, peer

    def credentials(self, **changes):
        return {"token": "token-B", "url": f"{self.url}/versions", "roles": [ROLE]} | changes
