"""The stand-in for Stripe, served on loopback: idempotency keys, its hosted pages, and replies that get lost."""

import hmac
import json
import re
import threading
import time
from contextlib import suppress
from copy import deepcopy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from tests.payments.account import Account, Refused
from tests.payments.description import stripes_description

KEY = "sk_test_stand_in"
WEBHOOK_SECRET = "whsec_stand_in"
ROUTES = {
    "POST /v1/customers": Account.create_customer,
    "POST /v1/customers/ID": Account.update_customer,
    "DELETE /v1/customers/ID": Account.delete_customer,
    "POST /v1/checkout/sessions": Account.create_session,
    "GET /v1/checkout/sessions/ID": Account.read_session,
    "POST /v1/checkout/sessions/ID/expire": Account.expire_session,
    "GET /v1/payment_methods/ID": Account.read,
    "POST /v1/payment_methods/ID/detach": Account.detach_card,
    "POST /v1/payment_intents": Account.create_intent,
    "GET /v1/payment_intents": Account.list_intents,
    "GET /v1/payment_intents/ID": Account.read,
    "POST /v1/payment_intents/ID/confirm": Account.confirm_intent,
    "POST /v1/payment_intents/ID/cancel": Account.cancel_intent,
    "POST /v1/refunds": Account.create_refund,
    "GET /v1/refunds": Account.list_refunds,
    "GET /v1/disputes": Account.list_disputes,
    "GET /v1/events": Account.list_events,
}
ID = re.compile(r"\b[a-z]+_\d+")
PAGE = """<!doctype html><html lang="en"><title>A stand-in for Stripe</title><link rel="icon" href="data:,">
<form method="post">{}</form>"""
FORMS = {
    "checkout": '<label>Card number <input name="number"></label><button>Save card</button>',
    "bank": '<button name="approve" value="1">Approve</button><button>Refuse</button>',
}


class Call(NamedTuple):
    method: str
    path: str
    given: dict
    key: str | None

    @property
    def route(self):
        return f"{self.method} {ID.sub('ID', self.path)}"


def decoded(form):
    """`a[b][0]=c` as {"a": {"b": ["c"]}}."""

    def with_lists(value):
        if not isinstance(value, dict):
            return value
        inner = {name: with_lists(part) for name, part in value.items()}
        return list(inner.values()) if inner and all(name.isdecimal() for name in inner) else inner

    tree = {}
    for name, value in parse_qsl(form, keep_blank_values=True):
        *outer, last = re.findall(r"[^\[\]]+", name)
        branch = tree
        for part in outer:
            branch = branch.setdefault(part, {})
        branch[last] = value
    return with_lists(tree)


def signature(body, secret=WEBHOOK_SECRET, age_s=0):
    moment = int(time.time()) - age_s
    return f"t={moment},v1={hmac.new(secret.encode(), f'{moment}.{body}'.encode(), 'sha256').hexdigest()}"


class StandIn(Account):
    """`network(call, answer)` lies between a client and the account. A reply of None is lost."""

    def __init__(self):
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.stand_in = self
        super().__init__(f"http://127.0.0.1:{self.server.server_port}")
        self.lock = threading.RLock()
        self.replies = {}
        self.traffic = []
        self.mend_network()
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.server.shutdown()
        self.server.server_close()

    def mend_network(self):
        self.network = lambda call, answer: answer()

    def lose(self, route, *, replies):
        """From now on, calls on this route never arrive, or their `replies` do not."""

        def network(call, answer):
            if call.route != route:
                return answer()
            if replies:
                answer()
            return None

        self.network = network

    def forget_keys(self, keys=None):
        """As Stripe may, after a day."""
        with self.lock:
            for key in list(self.replies) if keys is None else keys:
                del self.replies[key]

    def answer(self, call):
        with self.lock:
            if call.key in self.replies:
                first, reply = self.replies[call.key]
                if first != call:
                    reply = (400, Refused(400, "idempotency_error").body)
            else:
                try:
                    reply = (200, deepcopy(ROUTES[call.route](self, call.given, *ID.findall(call.path))))
                except Refused as refusal:
                    reply = (refusal.status, refusal.body)
                if call.key:
                    self.replies[call.key] = (call, reply)
            self.traffic.append((call, reply))
            return reply

    def routes(self):
        return [call.route for call, _ in self.traffic]

    def faults(self):
        """Where a call, a reply or an event has differed from Stripe's description, if that is at hand."""
        if (description := stripes_description()) is None:
            return []
        found = [
            (event["type"], fault) for event in self.events for fault in description.faults_of_event(event)
        ]
        for call, (status, body) in self.traffic:
            found += [
                (call, fault) for fault in description.faults_of_call(call.method, call.path, call.given)
            ]
            found += [
                (body, fault) for fault in description.faults_of_reply(call.method, call.path, status, body)
            ]
        return found


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):  # The client may have been killed.
            super().handle()

    def serve(self):
        stand_in = self.server.stand_in
        address = urlsplit(self.path)
        length = int(self.headers.get("Content-Length", 0))
        if len(form := self.rfile.read(length)) < length:
            return
        given = decoded(form.decode() or address.query)
        if not address.path.startswith("/v1/"):
            self.serve_page(stand_in, *address.path.split("/")[1:], given)
        elif self.headers["Authorization"] != f"Bearer {KEY}":
            self.send(401, json.dumps(Refused(401).body))
        else:
            call = Call(self.command, address.path, given, self.headers.get("Idempotency-Key"))
            if reply := stand_in.network(call, lambda: stand_in.answer(call)):
                self.send(reply[0], json.dumps(reply[1]))
            else:
                self.close_connection = True

    do_GET = do_POST = do_DELETE = serve

    def serve_page(self, stand_in, page, name, given):
        if self.command == "GET":
            self.send(200, PAGE.format(FORMS[page]), "text/html")
        elif page == "checkout":
            self.send(303, "", Location=stand_in.enter_card(name, given["number"][-4:]))
        else:
            self.send(303, "", Location=stand_in.answer_bank(name, "approve" in given))

    def send(self, status, text, kind="application/json", **headers):
        self.send_response(status)
        for name, value in {"Content-Type": kind, "Content-Length": len(text), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *args):
        pass
