import json
import random

import pytest
from django.utils import timezone

from core.errors import Conflict
from payments import events, metrics, overview, staff
from payments.models import Payment, Refund
from reservations.models import Request
from tests.factories import NOW
from tests.payments.account import GOOD
from tests.payments.paying import DAY, HOUR, correct, deliver, town, work
from tests.payments.server import signature

BY_STAFF = {"now": NOW, "actor": "staff:1"}


@pytest.fixture
def paid(driver, region):
    """The id of a request that has paid 4.00."""
    request_id = driver.stay(region)
    work(0)
    return request_id


@pytest.fixture
def intent(stripe, paid):
    return stripe.all("payment_intent")[0]


def hear_all(stripe):
    deliver(*stripe.events)
    work()


def test_a_correction_downward_is_refunded_with_its_reason(stripe, driver, paid):
    correct(paid, "2.50")
    assert driver.states == ["refund_due"]
    work()
    hear_all(stripe)
    assert (stripe.charged(), stripe.refunded(), driver.balance) == ([400], [150], ("2.50", "0.00"))
    assert list(Refund.objects.values_list("state", "reason", "actor")) == [
        ("made", "The charger was slow", "staff:1")
    ]


def test_a_stay_paid_in_two_parts_is_refunded_from_both(stripe, driver, paid):
    for total in ("5.00", "0"):
        correct(paid, total)
        work()
    assert (sorted(stripe.refunded()), driver.states) == ([100, 400], ["refunded"])


def test_staff_refund_one_payment_and_leave_the_other(stripe, driver, paid):
    correct(paid, "5.00")
    work()
    payment = Payment.objects.get(amount=1)
    staff.refund_payment(payment, "No overstay after all", **BY_STAFF)
    work()
    assert (stripe.refunded(), driver.balance) == ([100], ("4.00", "0.00"))
    with pytest.raises(Conflict, match="left to refund"):
        staff.refund_payment(payment, "Once more", **BY_STAFF)


def test_a_refund_by_staff_goes_to_the_payment_that_they_chose(stripe, driver, paid, intent):
    correct(paid, "5.00")
    work()
    staff.refund_payment(Payment.objects.get(amount=4), "Goodwill", **BY_STAFF)
    work()
    assert (stripe.kept(intent), driver.balance) == (0, ("1.00", "0.00"))


@pytest.mark.parametrize("replies", [True, False])
def test_a_refund_is_made_once_even_after_its_key_has_expired(stripe, paid, replies):
    correct(paid, "3.00")
    stripe.lose("POST /v1/refunds", replies=replies)
    work(0)
    stripe.mend_network()
    stripe.forget_keys()
    work(2 * DAY)
    assert (stripe.refunded(), Refund.objects.get().state) == ([100], "made")


@pytest.mark.parametrize(("again", "refunded"), [(True, [400]), (False, [])])
def test_a_refund_that_fails_later_waits_for_staff(stripe, driver, paid, again, refunded):
    correct(paid, "0")
    work()
    stripe.fail_refund(stripe.all("refund")[0])
    deliver(stripe.events[-1])
    work()
    assert (stripe.refunded(), driver.states, metrics.troubles(NOW)["failed_refund"]) == (
        [],
        ["refund_due"],
        1,
    )
    staff.close_failed_refund(Refund.objects.get(), "Spoke to the driver", again=again, **BY_STAFF)
    hear_all(stripe)
    assert (stripe.refunded(), driver.states, metrics.troubles(NOW)["failed_refund"]) == (
        refunded,
        ["refunded"],
        0,
    )


def test_a_refund_in_stripes_dashboard_corrects_the_statements_and_is_not_charged_again(stripe, driver):
    region = town(fee="0.30")
    stays = [driver.stay(region, hour * HOUR) for hour in range(2)]
    work()
    stripe.create_refund({"payment_intent": stripe.all("payment_intent")[0]["id"], "amount": 40})
    hear_all(stripe)
    hear_all(stripe)
    statements = [Request.objects.get(pk=pk).statement for pk in stays]
    assert [statement["total"] for statement in statements] == ["0.00", "0.20"]
    assert [note["reason"] for note in statements[1]["corrections"]] == ["Refunded through Stripe"]
    assert (stripe.charged(), stripe.refunded(), driver.balance) == ([60], [40], ("0.20", "0.00"))


def test_a_second_refund_under_our_own_key_still_enters_the_books(stripe, driver, paid, intent):
    correct(paid, "3.00")
    work()
    stripe.create_refund(stripe.all("refund")[0])
    hear_all(stripe)
    assert (stripe.kept(intent), driver.balance) == (200, ("2.00", "0.00"))


def test_staff_who_both_correct_here_and_refund_there_pay_back_once(stripe, driver, paid, intent):
    correct(paid, "1.00")
    stripe.create_refund({"payment_intent": intent["id"], "amount": 200})
    work()
    assert (stripe.refunded(), driver.balance) == ([200, 100], ("1.00", "0.00"))


@pytest.mark.parametrize(
    ("outcome", "refunded", "state"), [("won", [400], "refunded"), ("lost", [], "disputed")]
)
def test_a_dispute_holds_back_a_refund_until_it_is_won(
    stripe, driver, paid, intent, outcome, refunded, state
):
    dispute = stripe.dispute(intent)
    hear_all(stripe)
    assert (driver.account["card"], metrics.troubles(NOW)["dispute"]) == (None, 1)
    correct(paid, "0")
    work()
    assert "POST /v1/refunds" not in stripe.routes()
    stripe.close_dispute(dispute, outcome)
    hear_all(stripe)
    assert (stripe.refunded(), driver.states, Payment.objects.get().dispute) == (refunded, [state], outcome)


def test_a_lost_dispute_is_not_charged_again(stripe, driver, intent):
    stripe.close_dispute(stripe.dispute(intent), "lost")
    hear_all(stripe)
    driver.save_card(GOOD)
    assert (stripe.charged(), driver.account["problem"], driver.balance) == ([400], None, ("0.00", "0.00"))


def test_an_inquiry_leaves_the_card(stripe, driver, intent):
    stripe.dispute(intent, "warning_needs_response")
    hear_all(stripe)
    assert (Payment.objects.get().dispute, driver.account["card"]["last4"]) == ("inquiry", GOOD)


@pytest.mark.parametrize("seed", range(2))
def test_webhooks_may_come_twice_and_in_any_order(stripe, driver, paid, intent, seed):
    stripe.create_refund({"payment_intent": intent["id"], "amount": 100})
    stripe.close_dispute(stripe.dispute(intent), "won")
    for event in random.Random(seed).sample(stripe.events * 2, 2 * len(stripe.events)):
        deliver(event)
        work()
    assert (Payment.objects.get().dispute, Refund.objects.count(), driver.balance) == (
        "won",
        1,
        ("3.00", "0.00"),
    )


def test_webhooks_may_never_come(stripe, driver, intent):
    for _ in range(3):
        stripe.create_refund({"payment_intent": intent["id"], "amount": 100})
    events.read_list(timezone.now())
    work()
    assert driver.balance == ("1.00", "0.00")
    stripe.dispute(intent)
    events.read_list(timezone.now())
    work()
    assert Payment.objects.get().dispute == "open"


def test_a_webhook_counts_only_with_a_fresh_signature_by_the_secret(stripe, intent, client):
    stripe.dispute(intent)
    body = json.dumps(stripe.events[-1])
    for sent, header in [
        (body, ""),
        (body, "t=now,v1"),
        (body, "t=1,v1=é"),
        (body, signature(body, "whsec_other")),
        (body, signature(body, age_s=HOUR)),
        (body + " ", signature(body)),
        (b"\xff", signature(body)),
        ("{", signature("{")),
    ]:
        reply = client.post(
            "/stripe/webhook/", sent, "application/json", headers={"Stripe-Signature": header}
        )
        assert reply.status_code == 400
    assert Payment.objects.get().news == 0


def test_events_of_other_software_on_the_account_are_ignored(stripe, driver, intent):
    stripe.announce("invoice.paid", {"id": "in_1", "object": "invoice"})
    stripe.announce("charge.refunded", {"id": "ch_9", "object": "charge", "payment_intent": None})
    stripe.announce("payment_intent.succeeded", intent | {"id": "pi_999"})
    deliver(*stripe.events[-3:])
    assert driver.payer.due_at is None


def test_a_receipt_says_what_is_paid_and_refunded(paid):
    correct(paid, "2.50")
    assert overview.receipt_note(paid) == "Paid by card: 4.00 EUR. To be refunded: 1.50 EUR."
    work()
    assert overview.receipt_note(paid) == "Paid by card: 4.00 EUR. Refunded: 1.50 EUR."
