"""Real workers collect from the stand-in for Stripe, and are killed or cut off at random moments."""

import os
import random
import subprocess
import sys
import threading
from collections import Counter
from decimal import Decimal

from django.db import connection
from django.utils import timezone

from core.embedded.locks import wait_until
from payments.audit import disagreements
from payments.models import Payer, Payment
from payments.tasks import collect
from reservations.models import Request
from tests.payments.paying import HOUR, Driver, correct, town
from tests.payments.server import KEY
from tests.plugins.stack import MANAGE, PATIENCE_S

FAULTS = ["killed before a call", "killed during a call", "killed after a reply", "reply lost"]
# Long enough to reach the commits that follow a reply, and the next call.
LONGEST_DELAY_S = 0.03
# Where a fault strikes: mostly at the calls that move money, and otherwise at whichever comes next.
TARGETS = ["POST /v1/payment_intents", *["POST /v1/payment_intents/ID/confirm"] * 3, "POST /v1/refunds", None]


def nobody_is_working():
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'")
        return cursor.fetchone() == (0,)


class Crashes:
    def __init__(self, stripe, seed):
        self.stripe = stripe
        self.random = random.Random(seed)
        self.region = town()
        self.drivers = [Driver(stripe) for _ in range(3)]
        self.worker = None
        self.billed = Counter()
        self.lowered = Counter()
        self.stays = []
        self.uncorrected = []
        self.moments = Counter()

    def run(self, faults):
        """Work that one fault cuts off is left for the next to strike too."""
        try:
            for fault in faults:
                self.start_worker()
                struck = self.arm(fault)
                self.add_work()
                while not self.work_until(struck.is_set):
                    self.add_work()
                if fault != "reply lost":
                    self.worker.wait(PATIENCE_S)
                # A key lasts a day, so it cannot expire between two of the library's tries.
                keys = list(self.stripe.replies)
                self.wait(nobody_is_working)
                self.stripe.mend_network()
                if self.random.random() < 0.5:
                    self.stripe.forget_keys(keys)
            self.start_worker()
            self.work_until(lambda: False)
        finally:
            if self.worker:
                self.worker.kill()
                self.worker.wait()

    def arm(self, fault):
        struck = threading.Event()
        target = self.random.choice(TARGETS)
        delay_s = self.random.uniform(0, LONGEST_DELAY_S)
        arming = threading.Lock()

        def network(call, answer):
            with arming:
                if not struck.is_set() and target in (call.route, None):
                    self.moments[fault, call.route] += 1
                    reply = strike(answer)
                    struck.set()
                    return reply
            reply = answer()
            # The library's own tries are lost too, or it would hide the fault from us.
            return None if struck.is_set() and fault == "reply lost" else reply

        def strike(answer):
            reply = None if fault == "killed before a call" else answer()
            if fault == "killed after a reply":
                threading.Timer(delay_s, self.worker.kill).start()
                return reply
            if fault != "reply lost":
                self.worker.kill()
            return None

        self.stripe.network = network
        return struck

    def add_work(self):
        """A stay ends, with a price of its own. Now and then, staff also lower one that is paid."""
        driver = self.random.choice(self.drivers)
        customer = driver.payer.customer_id
        cents = self.random.randrange(100, 3000)
        self.region.tariffs.update(start_fee=Decimal(cents) / 100)
        self.stays.append(driver.stay(self.region, len(self.stays) * HOUR))
        self.uncorrected.append((self.stays[-1], customer))
        self.billed[customer] += cents
        request_id, customer = self.uncorrected[0]
        is_paid = Payment.objects.filter(state="paid", shares__bill=request_id).exists()
        if is_paid and self.random.random() < 0.3:
            del self.uncorrected[0]
            correct(request_id, Request.objects.get(pk=request_id).total - Decimal("0.75"))
            self.lowered[customer] += 75

    def start_worker(self):
        if self.worker is None or self.worker.poll() is not None:
            environ = {**os.environ, "EVPARK_STRIPE_KEY": KEY, "EVPARK_STRIPE_URL": self.stripe.url}
            environ |= {"EVPARK_LOG_LEVEL": "ERROR", "EVPARK_DB_POOL": "8"}
            line = [sys.executable, MANAGE, "worker", "prompt", "--skip-checks"]
            self.worker = subprocess.Popen(line, env=environ, stderr=subprocess.DEVNULL)

    def work_until(self, has_struck):
        """Plays beat. Returns whether the fault came before the work ran out."""
        waiting = Payer.objects.filter(due_at__isnull=False)

        def tick():
            if has_struck() or not waiting.exists():
                return True
            waiting.filter(due_at__gt=timezone.now()).update(due_at=timezone.now(), errors=0)
            collect.apply_async(expires=1)
            return False

        self.wait(tick)
        return has_struck()

    def wait(self, condition):
        assert wait_until(condition, PATIENCE_S), list(Payer.objects.values("due_at", "error"))

    def wrongs(self):
        """Judged by what the stand-in holds. A second charge counts even if it was refunded."""
        found = list(disagreements())
        for customer, billed in self.billed.items():
            intents = self.stripe.all("payment_intent", customer=customer, status="succeeded")
            charged = sum(intent["amount"] for intent in intents)
            refunded = charged - sum(map(self.stripe.kept, intents))
            if (charged, refunded) != (billed, self.lowered[customer]):
                found.append(
                    f"{customer}: charged {charged} of {billed}, refunded {refunded} of {self.lowered[customer]}"
                )
        theirs = {intent["id"] for intent in self.stripe.all("payment_intent", status="succeeded")}
        paid = Payment.objects.filter(state="paid")
        if theirs != set(paid.values_list("intent_id", flat=True)):
            found.append("The payments that count as paid are not those that succeeded.")
        if sorted(paid.values_list("shares__bill", flat=True)) != self.stays:
            found.append("Not every stay is in exactly one payment.")
        return found
