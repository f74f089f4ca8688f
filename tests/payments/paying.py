"""Short ways to play a paying driver and the worker. Times are seconds after `factories.NOW`."""

import json
from decimal import Decimal

from django.test import Client
from django.utils import timezone

from payments import reconciling
from payments.models import Payer
from reservations import actions
from tests.billing import priced_region, stay_for
from tests.calling import PASSWORD, Caller
from tests.factories import later, make_user, make_vehicle
from tests.payments.account import GOOD
from tests.payments.server import signature

HOUR = 3600
DAY = 24 * HOUR


def town(currency="EUR", fee="4.00"):
    """Where every stay costs the fee."""
    return priced_region(currency, start_fee=Decimal(fee))


def work(t=None):
    """What the worker does, by default on the real clock, which the API uses too."""
    reconciling.reconcile_due(timezone.now() if t is None else later(t))


def correct(request_id, total, t=0, reason="The charger was slow"):
    actions.correct_statement(request_id, Decimal(total), reason, now=later(t), actor="staff:1")


def deliver(*events):
    for event in events:
        body = json.dumps(event)
        headers = {"Stripe-Signature": signature(body)}
        assert Client().post("/stripe/webhook/", body, "application/json", headers=headers).status_code == 200


class Driver(Caller):
    def __init__(self, stripe, card=GOOD):
        super().__init__(make_user(PASSWORD))
        self.stripe = stripe
        self.vehicle = make_vehicle(self.user)
        if card:
            self.bring_card(card)

    def bring_card(self, last4):
        """Leaves what `save_card` does, at a fraction of its cost."""
        customer = self.stripe.create_customer({})["id"]
        method = self.stripe.make_card(customer, last4)
        shown = {name: value for name, value in method["card"].items() if name != "funding"}
        Payer.objects.create(user=self.user, customer_id=customer, card_id=method["id"], card=shown)

    def open_checkout(self):
        """Returns the id of the session."""
        return self.post("payments/card/").json()["url"].rpartition("/")[2]

    def save_card(self, last4):
        self.stripe.enter_card(self.open_checkout(), last4)
        return self.post("payments/refresh/").json()

    def stay(self, region, t=0):
        return stay_for(region, 60, t - 60, vehicle=self.vehicle)

    @property
    def payer(self):
        return Payer.objects.get(user=self.user)

    @property
    def account(self):
        return self.get("payments/").json()

    @property
    def balance(self):
        """What is paid, and what is owed."""
        [balance] = self.account["balances"]
        return balance["paid"], balance["owed"]

    @property
    def states(self):
        return [bill["state"] for bill in self.get("payments/bills/").json()["results"]]
