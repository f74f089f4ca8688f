"""The driver's routes, and Stripe's webhook. What calls Stripe is imported only when payment is on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils import timezone, translation
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.base import ApiView
from core.api.errors import ApiError
from core.api.fields import read
from core.api.paging import PageQuery, page_of, paged
from core.api.throttling import limit
from core.errors import Conflict
from payments import overview
from payments.api import serializers
from payments.messages import PAGE
from payments.models import Payer

logger = logging.getLogger(__name__)


class PayerView(ApiView):
    # A key would put the call to Stripe inside a transaction. These routes are safe to repeat without one.
    takes_idempotency_key = False

    @contextmanager
    def calling_stripe(self, rate: str) -> Iterator[Payer]:
        if not settings.STRIPE_KEY:
            raise Conflict("payment_off", "This installation takes no payment.")
        import stripe

        from payments import reconciling

        limit(rate, self.user.pk, "tries")
        payer, _ = Payer.objects.get_or_create(user=self.user)
        try:
            with reconciling.turn_of(payer.pk, timezone.now()) as payer:
                payer.change(language=translation.get_language())
                yield payer
        except stripe.StripeError as error:
            logger.error("A call for payer %d failed: %s", payer.pk, reconciling.describe(error))
            raise ApiError(
                503, "unavailable", "The payment service is not available. Try again shortly."
            ) from None

    def return_url(self) -> str:
        return self.request.build_absolute_uri(f"/?{PAGE}")

    def outcome(self, payer: Payer, url: str | None) -> Response:
        return Response(
            serializers.PaymentOutcome(overview.overview(payer, timezone.now()) | {"url": url}).data
        )


class AccountView(ApiView):
    @extend_schema(
        summary="Read my payment card, and what is paid and owed", responses=serializers.PaymentAccount
    )
    def get(self, request: Request) -> Response:
        payer = Payer.objects.filter(user=self.user).first() or Payer()
        return Response(serializers.PaymentAccount(overview.overview(payer, timezone.now())).data)


class BillsView(ApiView):
    @extend_schema(
        summary="List my stays with what is paid of each, newest first",
        parameters=[PageQuery],
        responses=page_of("PaymentBillPage", serializers.PaymentBill),
    )
    def get(self, request: Request) -> Response:
        return paged(
            request,
            read(PageQuery, request.query_params),
            overview.bills_of(self.user.pk),
            lambda bills: serializers.PaymentBill(overview.shown_bills(bills), many=True).data,
        )


class CardView(PayerView):
    @extend_schema(
        summary="Open Stripe's page for saving a card", request=None, responses=serializers.CardPage
    )
    def post(self, request: Request) -> Response:
        with self.calling_stripe("payments") as payer:
            from payments import cards

            return Response(
                {"url": cards.open_checkout(payer, self.user.email, self.return_url(), timezone.now())}
            )

    @extend_schema(summary="Remove my payment card", responses={204: None})
    def delete(self, request: Request) -> Response:
        with self.calling_stripe("payments") as payer:
            from payments import cards

            cards.remove_card(payer, timezone.now())
        return Response(status=204)


class RefreshView(PayerView):
    @extend_schema(
        summary="Ask Stripe how things stand, on returning from its page or a bank's",
        request=None,
        responses=serializers.PaymentOutcome,
    )
    def post(self, request: Request) -> Response:
        with self.calling_stripe("payment_checks") as payer:
            from payments import reconciling

            return self.outcome(payer, reconciling.reconcile(payer, timezone.now()))


class PayView(PayerView):
    @extend_schema(summary="Pay what is owed now", request=None, responses=serializers.PaymentOutcome)
    def post(self, request: Request) -> Response:
        with self.calling_stripe("payments") as payer:
            from payments import reconciling

            return self.outcome(payer, reconciling.reconcile(payer, timezone.now(), self.return_url()))


@csrf_exempt
@require_POST
def webhook(request: HttpRequest) -> HttpResponse:
    if not (settings.STRIPE_KEY and settings.STRIPE_WEBHOOK_SECRET):
        return HttpResponse("EVPARK_STRIPE_WEBHOOK_SECRET is not set.\n", "text/plain", 403)
    from payments import events

    event = events.verified(request.body, request.headers.get("Stripe-Signature", ""))
    if event is None:
        return HttpResponse("The signature is wrong or too old.\n", "text/plain", 400)
    events.note(event, timezone.now())
    return HttpResponse(status=200)
