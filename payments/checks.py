"""System checks for Stripe's settings. None repeats a value, since they are secrets."""

from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.checks import CheckMessage, Error, Warning, register

LIVE = ("sk_live_", "rk_live_")
TEST = ("sk_test_", "rk_test_")


@register()
def check_stripe(**kwargs: Any) -> list[CheckMessage]:
    key = settings.STRIPE_KEY
    secret = settings.STRIPE_WEBHOOK_SECRET
    address = urlsplit(settings.STRIPE_URL)
    faults = [
        (
            key and not key.startswith(LIVE + TEST),
            Error(
                "EVPARK_STRIPE_KEY is not a secret key of Stripe's.",
                hint="It starts with sk_ or rk_. The publishable key, pk_, is not needed.",
                id="payments.E001",
            ),
        ),
        (
            secret and not secret.startswith("whsec_"),
            Error(
                "EVPARK_STRIPE_WEBHOOK_SECRET is not a webhook's signing secret.",
                hint="It starts with whsec_, and is on the webhook's page in Stripe's dashboard.",
                id="payments.E002",
            ),
        ),
        (
            address.scheme != "https" and address.hostname not in ("127.0.0.1", "::1", "localhost"),
            Error(
                "EVPARK_STRIPE_URL would send the secret key unencrypted.",
                hint="Unset it, or use https.",
                id="payments.E003",
            ),
        ),
        (
            key and settings.DEMO,
            Error(
                "The demo cannot take payment, since its simulated drivers have no cards.",
                hint="Unset EVPARK_STRIPE_KEY.",
                id="payments.E004",
            ),
        ),
        (
            secret and not key,
            Warning(
                "EVPARK_STRIPE_WEBHOOK_SECRET is set, but payment is off.",
                hint="Set EVPARK_STRIPE_KEY too.",
                id="payments.W001",
            ),
        ),
        (
            key and not secret,
            Warning(
                "Without a webhook, refunds and disputes at Stripe are noticed only after some minutes.",
                hint="Add a webhook in Stripe's dashboard, and set EVPARK_STRIPE_WEBHOOK_SECRET.",
                id="payments.W002",
            ),
        ),
        (
            key and not settings.MAIL_CONFIGURED,
            Warning(
                "Drivers cannot be mailed when a payment fails.", hint="Set EMAIL_URL.", id="payments.W003"
            ),
        ),
    ]
    return [message for found, message in faults if found]


@register(deploy=True)
def check_live_key(**kwargs: Any) -> list[CheckMessage]:
    if settings.STRIPE_KEY.startswith(TEST):
        message = "EVPARK_STRIPE_KEY is a test key, so stays count as paid though no money moves."
        return [Warning(message, hint="Use the live key.", id="payments.W004")]
    return []
