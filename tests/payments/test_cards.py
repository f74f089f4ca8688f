from datetime import timedelta

import pytest
from django.utils import timezone

from payments import events, reconciling, retention
from payments.audit import disagreements
from payments.checks import check_live_key, check_stripe
from payments.models import Bill, Payer, Payment, Refund, Share
from reservations import actions
from reservations.models import Request
from tests.billing import checked_in
from tests.calling import PASSWORD, refusal
from tests.factories import NOW
from tests.payments.account import GOOD, NO_FUNDS
from tests.payments.description import stripes_description
from tests.payments.paying import HOUR, Driver, correct, deliver, town, work
from tests.payments.server import ROUTES


def test_a_driver_who_closes_the_tab_has_their_card_saved_by_the_webhook(stripe):
    driver = Driver(stripe, card=None)
    session = driver.open_checkout()
    work()
    stripe.enter_card(session, GOOD)
    deliver(*stripe.events)
    work()
    assert driver.account["card"] == {"brand": "visa", "last4": GOOD, "exp_month": 12, "exp_year": 2040}


def test_without_a_webhook_the_card_is_saved_a_minute_later(stripe):
    driver = Driver(stripe, card=None)
    session = driver.open_checkout()
    work()
    stripe.enter_card(session, GOOD)
    reconciling.reconcile_due(timezone.now() + timedelta(minutes=1))
    assert (driver.account["card"]["last4"], driver.payer.due_at) == (GOOD, None)


def test_a_second_page_closes_the_first(stripe):
    driver = Driver(stripe, card=None)
    driver.open_checkout()
    driver.open_checkout()
    assert [session["status"] for session in stripe.all("checkout.session")] == ["expired", "open"]
    assert [customer["email"] for customer in stripe.all("customer")] == [driver.user.email]


def test_stripe_forgets_a_card_that_is_replaced_or_removed(stripe, driver):
    customer = driver.payer.customer_id
    driver.save_card(NO_FUNDS)
    assert [card["card"]["last4"] for card in stripe.all("payment_method", customer=customer)] == [NO_FUNDS]
    assert driver.delete("payments/card/").status_code == 204
    work()
    assert (driver.account["card"], stripe.all("payment_method", customer=customer)) == (None, [])


def test_cards_cannot_be_tried_without_end(driver, settings):
    rates = settings.REST_FRAMEWORK["DEFAULT_THROTTLE_RATES"] | {"payments": (1, HOUR)}
    settings.REST_FRAMEWORK = settings.REST_FRAMEWORK | {"DEFAULT_THROTTLE_RATES": rates}
    driver.open_checkout()
    assert refusal(driver.post("payments/card/")) == (429, "throttled")


def test_a_driver_sees_and_exports_only_their_own_payments(stripe, driver, region):
    driver.stay(region)
    work()
    other = Driver(stripe, card=None)
    assert (other.states, other.account["balances"], other.account["card"]) == ([], [], None)
    exported = driver.get("me/export/").json()
    assert (exported["payment_card"]["last4"], exported["payments"][0]["paid"]) == (GOOD, "4.00")


def test_deleting_an_account_waits_for_the_last_stay_pays_it_and_keeps_only_the_books(stripe, driver, region):
    driver.save_card(GOOD)
    request_id = checked_in(region, (timezone.now() - NOW).total_seconds() - 60, vehicle=driver.vehicle)
    assert refusal(driver.delete("me/", {"password": PASSWORD})) == (409, "card_in_use")
    actions.finish_stay(request_id, now=timezone.now())
    assert driver.delete("me/", {"password": PASSWORD}).status_code == 204
    work()
    assert (stripe.charged(), stripe.all("customer")) == ([400], [])
    assert {name: value for name, value in Payer.objects.values().get().items() if value}.keys() == {"id"}
    correct(request_id, "0")
    work()
    assert stripe.refunded() == [400]


def test_an_old_bill_no_longer_leads_to_its_driver_unless_a_newer_one_shares_its_payment(
    stripe, driver, region
):
    alone = driver.stay(region)
    cheap = town(fee="0.30")
    gathered = [driver.stay(cheap, hour * HOUR) for hour in (1, 2)]
    work()
    unpaid = driver.stay(cheap, 3 * HOUR)
    work()
    Request.objects.filter(pk__in=[alone, gathered[0], unpaid]).update(driver=None)
    retention.detach_old_bills(NOW)
    assert set(Bill.objects.filter(payer__user=driver.user).values_list("pk", flat=True)) == {
        *gathered,
        unpaid,
    }
    correct(alone, "0")
    work()
    assert stripe.refunded() == [400]


@pytest.mark.parametrize(
    ("damage", "found"),
    [
        (lambda: Payment.objects.update(amount=5), "its shares add up to 4.000"),
        (lambda: Payment.objects.update(currency="USD"), "another payer or currency"),
        (lambda: Payment.objects.update(intent_id=None), "no id at Stripe"),
        (lambda: Refund.objects.update(amount=9), "refunded more"),
        (lambda: Refund.objects.all().delete(), "billed 3.000 EUR and has paid 4.000, and no refund"),
        (lambda: Refund.objects.update(amount=2), "nothing is being done to collect"),
    ],
)
def test_the_audit_finds_what_does_not_agree(driver, region, damage, found):
    request_id = driver.stay(region)
    work()
    correct(request_id, "3.00")
    work()
    assert list(disagreements()) == []
    damage()
    assert any(found in line for line in disagreements())
    for model in (Refund, Share, Payment, Bill):
        model.objects.all().delete()


@pytest.mark.parametrize(
    ("given", "found"),
    [
        ({"STRIPE_KEY": "", "STRIPE_WEBHOOK_SECRET": ""}, []),
        ({}, []),
        ({"STRIPE_KEY": "pk_live_1"}, ["E001"]),
        ({"STRIPE_WEBHOOK_SECRET": "we_1"}, ["E002"]),
        ({"STRIPE_URL": "http://proxy.invalid"}, ["E003"]),
        ({"DEMO": True}, ["E004"]),
        ({"STRIPE_KEY": ""}, ["W001"]),
        ({"STRIPE_WEBHOOK_SECRET": ""}, ["W002"]),
        ({"MAIL_CONFIGURED": False}, ["W003"]),
        ({"STRIPE_KEY": "rk_test_1"}, ["W004"]),
    ],
)
def test_a_bad_setting_is_named(settings, given, found):
    good = {"STRIPE_KEY": "sk_live_1", "STRIPE_WEBHOOK_SECRET": "whsec_1", "MAIL_CONFIGURED": True}
    for name, value in (good | given).items():
        setattr(settings, name, value)
    assert [message.id for message in check_stripe() + check_live_key()] == [
        f"payments.{code}" for code in found
    ]


def test_every_kind_of_call_is_made_and_fits_stripes_description(stripe, region, reference_dir):
    """The fixture checks the traffic. The stand-in answers no other route, so this is all that we call."""
    if stripes_description() is None:
        pytest.skip("The reference data lacks data/stripe/spec3.json")
    driver = Driver(stripe, card=None)
    driver.save_card(NO_FUNDS)
    request_id = driver.stay(region)
    work()
    driver.post("payments/pay/")
    driver.open_checkout()
    driver.save_card(GOOD)
    correct(request_id, "0")
    work()
    stripe.dispute(stripe.all("payment_intent", status="succeeded")[0])
    events.read_list(timezone.now())
    driver.delete("me/", {"password": PASSWORD})
    work()
    assert set(stripe.routes()) == set(ROUTES)

    wrong = stripes_description().faults_of_call
    assert wrong("POST", "/v1/payment_intents", {"amount": "4.00", "currency": "eur"})
    assert wrong("POST", "/v1/payment_intents", {"amount": "400"})
    assert wrong("POST", "/v1/checkout/sessions", {"success_url": "/", "custom_text": {"sumbit": ""}})
    assert wrong("GET", "/v1/refunds", {"intent": "pi_1"})
    assert stripes_description().faults_of_reply("POST", "/v1/refunds", 200, {"id": "re_1"})
