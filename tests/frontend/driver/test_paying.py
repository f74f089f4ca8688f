"""Paying, through the pages of the stand-in for Stripe."""

from decimal import Decimal

import pypdfium2
import pytest
from django.utils import timezone

from reservations import actions
from stations.models import Tariff
from tests.factories import make_space
from tests.frontend.driver.phone import car_arrives, only_request
from tests.payments.conftest import stripe  # noqa: F401
from tests.payments.paying import work


@pytest.fixture
def space(region):
    region.currency = "EUR"
    region.default_tariff = Tariff.objects.create(region=region, name="City", start_fee=Decimal("4.00"))
    region.save()
    return make_space(region, name="Mill Lane")


def save_card(phone, number):
    phone.page.get_by_label("Card number").fill(number)
    phone.page.get_by_role("button", name="Save card").click()
    phone.sees(f"Visa •••• {number[-4:]}")


def stay(phone, region, space):
    phone.reserve(region)
    car_arrives(space)
    actions.finish_stay(only_request().pk, now=timezone.now())
    phone.shows("Stay complete")


def test_from_saving_a_card_to_opening_the_receipt(returning, region, space, stripe):  # noqa: F811
    phone = returning()
    phone.allow("409")
    phone.tap("Find a space near")
    phone.sees("Save a payment card first.")
    phone.tap("Save a card")
    save_card(phone, "4242424242424242")
    phone.tap("Done")

    stay(phone, region, space)
    phone.sees("This will be charged to Visa •••• 4242.")
    work()
    phone.sees("Paid by card.")
    assert stripe.charged() == [400]

    phone.tap("Menu", "Payment")
    phone.sees("Mill Lane", "· Paid")
    phone.is_accessible()
    phone.tap("Mill Lane")
    with phone.page.context.expect_event("response", lambda reply: reply.url.endswith("/receipt/")) as opened:
        phone.sheet.get_by_role("link", name="Receipt (PDF)").click()
    assert (opened.value.status, opened.value.headers["content-type"]) == (200, "application/pdf")
    # Chromium hands the file to its viewer, so it is fetched once more to be read.
    (page,) = pypdfium2.PdfDocument(phone.page.request.get(opened.value.url).body())
    receipt = page.get_textpage().get_text_range()
    assert all(text in receipt for text in ("Receipt 1", "Mill Lane", "Paid by card: 4.00 EUR."))


def test_a_driver_confirms_a_payment_at_their_bank(returning, region, space, stripe):  # noqa: F811
    phone = returning()
    phone.tap("Menu", "Payment", "Save a card")
    save_card(phone, "4000002760003184")
    phone.tap("Done")
    stay(phone, region, space)
    work()
    phone.sees("Your bank wants you to confirm a payment.")
    phone.tap("See to it")
    phone.sees("Please pay by", "€4.00 owed")
    phone.is_accessible()
    phone.tap("Pay now")
    phone.page.get_by_role("button", name="Approve").click()
    phone.sees("· Paid")
    assert stripe.charged() == [400]
