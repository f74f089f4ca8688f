"""A stand-in for one account at Stripe: its objects, and the rules by which they change.

Objects have the fields that Stripe's description requires, and those that EVPark reads.
"""

import time
from copy import deepcopy
from itertools import count

# What the bank does with a card, by its last four digits, as with Stripe's own test cards.
GOOD = "4242"
NO_FUNDS = "9995"
STOLEN = "9979"
AUTHENTICATES = "3184"
DECLINES = {NO_FUNDS: "insufficient_funds", STOLEN: "stolen_card"}


class Refused(Exception):
    def __init__(self, status, kind="invalid_request_error", **error):
        self.status = status
        self.body = {"error": {"type": kind, "message": "Refused by the stand-in.", **error}}


class Account:
    def __init__(self, url):
        self.url = url
        self.objects = {}
        self.events = []
        self.minimums = {"eur": 50, "usd": 50, "jpy": 50}
        self.declines = dict(DECLINES)
        self.serial = count(1)

    def make(self, prefix, kind, **fields):
        name = f"{prefix}_{next(self.serial)}"
        self.objects[name] = {
            "id": name,
            "object": kind,
            "created": int(time.time()),
            "livemode": False,
            **fields,
        }
        return self.objects[name]

    def find(self, name, param="id"):
        if name not in self.objects:
            raise Refused(404 if param == "id" else 400, code="resource_missing", param=param)
        return self.objects[name]

    def all(self, kind, **wanted):
        return [
            one for one in self.objects.values() if one["object"] == kind and wanted.items() <= one.items()
        ]

    def announce(self, kind, subject):
        self.events.append(
            self.make("evt", "event", type=kind, pending_webhooks=1, data={"object": deepcopy(subject)})
        )

    def page(self, path, rows, given):
        """Newest first, and short, so that paging is always put to the test."""
        rows = rows[::-1]
        if after := given.get("starting_after"):
            rows = rows[[row["id"] for row in rows].index(after) + 1 :]
        return {"object": "list", "url": path, "data": rows[:2], "has_more": len(rows) > 2}

    # The API

    def create_customer(self, given):
        return self.make("cus", "customer", metadata=given.get("metadata", {}))

    def update_customer(self, given, name):
        self.find(name).update(given)
        return self.find(name)

    def delete_customer(self, given, name):
        del self.objects[self.find(name)["id"]]
        for card in self.all("payment_method", customer=name):
            card["customer"] = None
        return {"id": name, "object": "customer", "deleted": True}

    def create_session(self, given):
        session = self.make(
            "cs",
            "checkout.session",
            customer=self.find(given["customer"], "customer")["id"],
            mode=given["mode"],
            status="open",
            setup_intent=None,
            success_url=given["success_url"],
            cancel_url=given["cancel_url"],
            expires_at=int(given["expires_at"]),
            payment_method_types=given["allowed_payment_method_types"],
            payment_status="no_payment_required",
            automatic_tax={"enabled": False},
            custom_fields=[],
            custom_text=given["custom_text"],
            shipping_options=[],
        )
        session["url"] = f"{self.url}/checkout/{session['id']}"
        return session

    def read_session(self, given, name):
        session = self.find(name)
        if session["setup_intent"] and "setup_intent.payment_method" in given.get("expand", []):
            setup = self.find(session["setup_intent"])
            return session | {"setup_intent": setup | {"payment_method": self.find(setup["payment_method"])}}
        return session

    def expire_session(self, given, name):
        if self.find(name)["status"] != "open":
            raise Refused(400)
        self.find(name).update(status="expired", url=None)
        return self.find(name)

    def read(self, given, name):
        return self.find(name)

    def detach_card(self, given, name):
        if self.find(name)["customer"] is None:
            raise Refused(400)
        self.find(name)["customer"] = None
        return self.find(name)

    def create_intent(self, given):
        amount = int(given["amount"])
        if len(given["metadata"]) > 50 or any(len(value) > 500 for value in given["metadata"].values()):
            raise Refused(400, param="metadata")
        if amount < self.minimums.get(given["currency"], 1):
            raise Refused(400, code="amount_too_small", param="amount")
        if given["currency"] in ("kwd", "bhd") and amount % 10:
            raise Refused(400, param="amount")
        if self.find(given["payment_method"], "payment_method")["customer"] != given["customer"]:
            raise Refused(400, param="payment_method")
        return self.make(
            "pi",
            "payment_intent",
            **{name: given[name] for name in ("currency", "customer", "payment_method", "metadata")},
            amount=amount,
            status="requires_confirmation",
            capture_method="automatic",
            confirmation_method="automatic",
            payment_method_types=given["allowed_payment_method_types"],
            last_payment_error=None,
            next_action=None,
        )

    def list_intents(self, given):
        own = self.all("payment_intent", customer=self.find(given["customer"], "customer")["id"])
        since = int(given["created"]["gte"])
        return self.page("/v1/payment_intents", [one for one in own if one["created"] >= since], given)

    def confirm_intent(self, given, name):
        intent = self.find(name)
        if intent["status"] != "requires_confirmation":
            raise Refused(400, code="payment_intent_unexpected_state")
        card = self.find(intent["payment_method"])
        if card["customer"] is None:
            raise Refused(400)
        last4 = card["card"]["last4"]
        if last4 in self.declines:
            raise self.fail(intent, code="card_declined", decline_code=self.declines[last4])
        if last4 == AUTHENTICATES and given.get("off_session"):
            raise self.fail(intent, code="authentication_required", decline_code="authentication_required")
        if last4 == AUTHENTICATES:
            redirect = {"url": f"{self.url}/bank/{name}", "return_url": given["return_url"]}
            intent.update(
                status="requires_action", next_action={"type": "redirect_to_url", "redirect_to_url": redirect}
            )
        else:
            self.succeed(intent)
        return intent

    def succeed(self, intent):
        intent.update(status="succeeded", next_action=None)
        self.announce("payment_intent.succeeded", intent)

    def fail(self, intent, **error):
        intent.update(status="requires_payment_method", payment_method=None, next_action=None)
        intent["last_payment_error"] = {"type": "card_error", **error}
        self.announce("payment_intent.payment_failed", intent)
        return Refused(402, "card_error", payment_intent=deepcopy(intent), **error)

    def cancel_intent(self, given, name):
        intent = self.find(name)
        if intent["status"] in ("succeeded", "canceled"):
            raise Refused(400, code="payment_intent_unexpected_state")
        intent.update(status="canceled", last_payment_error=None, next_action=None)
        return intent

    def create_refund(self, given):
        intent = self.find(given["payment_intent"], "payment_intent")
        disputes = self.all("dispute", payment_intent=intent["id"])
        if any(dispute["status"] in ("needs_response", "lost") for dispute in disputes):
            raise Refused(400, code="charge_disputed")
        if int(given["amount"]) > self.kept(intent):
            raise Refused(400, code="charge_already_refunded")
        refund = self.make(
            "re",
            "refund",
            amount=int(given["amount"]),
            currency=intent["currency"],
            payment_intent=intent["id"],
            metadata=given.get("metadata", {}),
            status="succeeded",
        )
        self.announce("charge.refunded", {"id": "ch_1", "object": "charge", "payment_intent": intent["id"]})
        return refund

    def list_refunds(self, given):
        self.find(given["payment_intent"], "payment_intent")
        return self.page("/v1/refunds", self.all("refund", payment_intent=given["payment_intent"]), given)

    def list_disputes(self, given):
        return self.page("/v1/disputes", self.all("dispute", payment_intent=given["payment_intent"]), given)

    def list_events(self, given):
        since = int(given["created"]["gte"])
        found = [
            event for event in self.events if event["type"] in given["types"] and event["created"] >= since
        ]
        return self.page("/v1/events", found, given)

    # What people and banks do

    def make_card(self, customer, last4):
        card = {"brand": "visa", "last4": last4, "exp_month": 12, "exp_year": 2040, "funding": "credit"}
        return self.make(
            "pm", "payment_method", type="card", card=card, customer=customer, billing_details={}
        )

    def enter_card(self, session_id, last4):
        session = self.find(session_id)
        assert session["status"] == "open"
        method = self.make_card(session["customer"], last4)
        setup = self.make(
            "seti",
            "setup_intent",
            status="succeeded",
            usage="off_session",
            payment_method=method["id"],
            payment_method_types=["card"],
        )
        session.update(status="complete", setup_intent=setup["id"], url=None)
        self.announce("checkout.session.completed", session)
        return session["success_url"]

    def answer_bank(self, intent_id, approve):
        intent = self.find(intent_id)
        return_url = intent["next_action"]["redirect_to_url"]["return_url"]
        if approve:
            self.succeed(intent)
        else:
            self.fail(intent, code="payment_intent_authentication_failure")
        return f"{return_url}&payment_intent={intent_id}"

    def fail_refund(self, refund):
        refund.update(status="failed", failure_reason="expired_or_canceled_card")
        self.announce("refund.failed", refund)

    def dispute(self, intent, status="needs_response"):
        dispute = self.make(
            "dp",
            "dispute",
            **{name: intent[name] for name in ("amount", "currency")},
            payment_intent=intent["id"],
            status=status,
            charge="ch_1",
            reason="fraudulent",
            is_charge_refundable=False,
            balance_transactions=[],
            metadata={},
            evidence={},
            evidence_details={"has_evidence": False, "past_due": False, "submission_count": 0},
        )
        self.announce("charge.dispute.created", dispute)
        return dispute

    def close_dispute(self, dispute, status):
        dispute["status"] = status
        self.announce("charge.dispute.closed", dispute)

    # What came of it all

    def kept(self, intent):
        refunds = self.all("refund", payment_intent=intent["id"], status="succeeded")
        return (intent["status"] == "succeeded") * intent["amount"] - sum(
            refund["amount"] for refund in refunds
        )

    def charged(self, **wanted):
        return [intent["amount"] for intent in self.all("payment_intent", status="succeeded", **wanted)]

    def refunded(self):
        return [refund["amount"] for refund in self.all("refund", status="succeeded")]
