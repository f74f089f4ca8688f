"""Another operator's web server, on loopback, and generated feeds for it to serve."""

import json
import threading
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import StringIO
from unittest.mock import patch
from urllib.parse import parse_qsl, urlsplit

from django.core.management import call_command

from feeds.live.models import Feed
from feeds.live.polling import poll
from reservations.availability import with_status
from stations.models import Space
from tests.factories import CENTRE, later

Call = namedtuple("Call", "path query headers")
Answer = namedtuple("Answer", "body status headers", defaults=(b"", 200, {}))


class Operator(ThreadingHTTPServer):
    """`pages` are by path: a body, an `Answer`, or a function from a `Call` to either."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.pages = {}
        self.calls = []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def url(self, path="/feed"):
        return f"http://127.0.0.1:{self.server_port}{path}"

    def lists(self, *locations):
        self.pages["/feed"] = envelope(locations)

    def handle_error(self, request, client_address):
        """The client hangs up on what it refuses."""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        call = Call(url.path, dict(parse_qsl(url.query)), self.headers)
        self.server.calls.append(call)
        page = self.server.pages.get(url.path, Answer(status=404))
        page = page(call) if callable(page) else page
        body, status, headers = page if isinstance(page, Answer) else Answer(page)
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.do_GET()

    def log_message(self, *args):
        pass


def envelope(data):
    return {"data": data, "status_code": 1000, "timestamp": "2026-06-03T12:00:00Z"}


def evse(uid, status="AVAILABLE", standard="IEC_62196_T2", **fields):
    connector = {"id": "1", "standard": standard, "power_type": "AC_3_PHASE", "max_electric_power": 22000}
    return {"uid": uid, "status": status, "connectors": [connector], **fields}


def location(name, /, *statuses, point=CENTRE, **fields):
    """A status may also be a whole EVSE."""
    return {
        "country_code": "DE",
        "party_id": "OPR",
        "id": name,
        "name": f"Site {name}",
        "address": f"{name} Street 1",
        "city": "Berlin",
        "country": "DEU",
        "coordinates": {"latitude": f"{point.lat:.6f}", "longitude": f"{point.lon:.6f}"},
        "evses": [
            one if isinstance(one, dict) else evse(f"{name}-{number}", one)
            for number, one in enumerate(statuses, 1)
        ],
        "last_updated": "2026-06-03T12:00:00Z",
        **fields,
    }


def add_feed(*arguments):
    """Gives the feed, with what the command printed as its `said`."""
    said = StringIO()
    call_command("add_feed", *arguments, stdout=said)
    feed = Feed.objects.order_by("pk").last()
    feed.said = said.getvalue()
    return feed


def poll_at(feed, t):
    with patch("django.utils.timezone.now", lambda: later(t)):
        poll(feed.pk)
    feed.refresh_from_db()


def statuses(t=0, **conditions):
    spaces = Space.objects.filter(retired=False, **conditions).order_by("pk")
    return list(with_status(spaces, later(t)).values_list("status", flat=True))
