"""Our rows and Stripe's have parted: a backup was restored, or the key was changed."""

from contextlib import contextmanager

import pytest
from django.db import transaction

from payments import recovery
from payments.models import Payment, Refund
from reservations import actions
from reservations.models import Request
from tests.billing import checked_in
from tests.factories import later
from tests.payments.account import GOOD
from tests.payments.paying import DAY, HOUR, correct, town, work


@contextmanager
def lost_in_a_restore(stripe):
    backup = transaction.savepoint()
    yield
    transaction.savepoint_rollback(backup)
    stripe.forget_keys()


def settle(t):
    """What is found has a worker look again."""
    work(t)
    work(t)


@pytest.mark.parametrize("under_way", [False, True])
def test_a_bill_that_was_paid_and_refunded_since_the_backup_is_not_charged_again(
    stripe, driver, region, under_way
):
    request_id = driver.stay(region)
    if under_way:
        stripe.lose("POST /v1/payment_intents", replies=False)
        work(0)
        stripe.mend_network()
    with lost_in_a_restore(stripe):
        work(HOUR)
        correct(request_id, "3.00", HOUR)
        work(HOUR)
    settle(DAY)
    assert (stripe.charged(), stripe.refunded(), driver.balance) == ([400], [100], ("3.00", "0.00"))


def test_stays_that_were_paid_together_are_found_as_each_is_billed_again(stripe, driver, monkeypatch):
    monkeypatch.setattr(recovery, "LONGEST_VALUE", 30)
    region = town(fee="0.30")
    driver.stay(region)
    parked = checked_in(region, HOUR, vehicle=driver.vehicle)
    with lost_in_a_restore(stripe):
        actions.finish_stay(parked, now=later(HOUR + 60))
        work(2 * HOUR)
    correct(Request.objects.exclude(pk=parked).get().pk, "0.80", 2 * HOUR)
    settle(2 * HOUR)
    assert stripe.charged() == [60, 50]
    actions.finish_stay(parked, now=later(3 * HOUR))
    correct(parked, "0.90", 3 * HOUR)
    settle(3 * HOUR)
    assert (stripe.charged(), driver.balance) == ([60, 50, 60], ("1.70", "0.00"))


def test_a_new_request_with_the_id_of_a_lost_one_is_charged(stripe, driver, region):
    request_id = driver.stay(region)
    with lost_in_a_restore(stripe):
        work(0)
    Request.objects.filter(pk=request_id).update(created_at=later(-DAY))
    work(0)
    assert stripe.charged() == [400, 400]


def test_what_a_test_key_left_unfinished_does_not_stop_charges_with_the_live_one(stripe, driver, region):
    paid = driver.stay(region)
    work(0)
    driver.stay(region, HOUR)
    stripe.lose("POST /v1/payment_intents/ID/confirm", replies=False)
    work(HOUR)
    stripe.mend_network()
    stripe.objects.clear()
    correct(paid, "0", HOUR)
    work(2 * HOUR)
    assert (driver.payer.error, driver.payer.problem, Refund.objects.get().state) == ("", "no_card", "failed")
    driver.save_card(GOOD)
    assert stripe.charged() == [400]


def test_a_payment_that_a_wrong_key_could_not_see_is_not_made_twice(stripe, driver, region):
    driver.stay(region)
    stripe.lose("POST /v1/payment_intents/ID/confirm", replies=True)
    work(0)
    stripe.mend_network()
    own, stripe.objects = stripe.objects, {}
    work(HOUR)
    stripe.objects = own
    driver.save_card(GOOD)
    assert (stripe.charged(), Payment.objects.filter(state="paid").count()) == ([400], 1)
    assert driver.account["problem"] is None
