"""The client for Stripe. Only an installation that takes payment imports this module, or any that uses it."""

from functools import cache

import stripe
from django.conf import settings

TIMEOUT_S = 10
# The library repeats a POST under the same idempotency key, and only when Stripe's answer allows it.
RETRIES = 2

# Or the library would keep an id in the home directory, and report timings under it.
stripe.enable_telemetry = False


def api() -> stripe.V1Services:
    return _client(settings.STRIPE_KEY, settings.STRIPE_URL).v1


@cache
def _client(key: str, url: str) -> stripe.StripeClient:
    return stripe.StripeClient(
        key,
        base_addresses={"api": url},
        max_network_retries=RETRIES,
        http_client=stripe.RequestsClient(timeout=TIMEOUT_S),
    )


def is_missing(error: stripe.InvalidRequestError) -> bool:
    """The object was deleted in Stripe's dashboard, or was made with a test key that has been replaced."""
    return error.code == "resource_missing"
