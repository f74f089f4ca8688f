from datetime import datetime
from uuid import uuid4

from django.conf import settings
from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Least
from django.utils.translation import gettext

from reservations.models import Request
from stations.models import Region
from stations.money import MOST_DECIMALS, written


class Problem(models.TextChoices):
    """Why a driver has to do something."""

    DECLINED = "declined", "The card was declined"
    AUTHENTICATION = "authentication", "The bank wants the driver to confirm"
    NO_CARD = "no_card", "There is no card"


class Payers(models.QuerySet["Payer"]):
    def wake(self, now: datetime) -> None:
        """Have a worker look at these as soon as it can."""
        self.update(due_at=Least("due_at", now), news=F("news") + 1)


class Payer(models.Model):
    """A driver as Stripe knows them. Once the account is gone, this only holds their bills together."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    language = models.CharField(max_length=10, blank=True)
    customer_id = models.CharField(max_length=255, blank=True)
    checkout_id = models.CharField(max_length=255, blank=True, help_text="While Stripe's page is open.")

    card_id = models.CharField(max_length=255, blank=True)
    card = models.JSONField(null=True, help_text="Its brand, last four digits and expiry.")
    old_card_ids = models.JSONField(default=list, help_text="Those that Stripe has yet to forget.")

    problem = models.CharField(max_length=14, choices=Problem, blank=True)
    retry_at = models.DateTimeField(null=True, help_text="Without it, a problem waits for the driver.")
    blocked_at = models.DateTimeField(null=True, help_text="From then, the problem stops new requests.")
    told = models.CharField(max_length=14, blank=True, help_text="What the driver was last told of.")

    due_at = models.DateTimeField(null=True, help_text="When a worker should next look.")
    news = models.PositiveIntegerField(default=0, help_text="Changes that no worker has dealt with yet.")
    errors = models.PositiveIntegerField(default=0, help_text="How many tries in a row ended in an error.")
    error = models.CharField(max_length=200, blank=True)

    objects = Payers.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["due_at"], condition=Q(due_at__isnull=False), name="payers_due"),
            models.Index(fields=["checkout_id"], condition=~Q(checkout_id=""), name="payers_in_checkout"),
        ]

    def __str__(self) -> str:
        return gettext("Payer {id}").format(id=self.pk)

    @staticmethod
    def turn(payer_id: int) -> str:
        """The name of the advisory lock that is held by whoever works on this payer."""
        return f"payer {payer_id}"

    def change(self, **fields: object) -> None:
        """Writes these fields alone, since others change `news` and `user` without the payer's turn."""
        vars(self).update(fields)
        self.save(update_fields=fields)

    def is_blocked(self, now: datetime) -> bool:
        return self.blocked_at is not None and self.blocked_at <= now


class Bill(models.Model):
    """A statement that was issued while payment was on, and who pays it. The amount is the request's total."""

    request = models.OneToOneField(Request, models.PROTECT, primary_key=True, related_name="+")
    payer = models.ForeignKey(Payer, models.PROTECT, related_name="bills")
    region = models.ForeignKey(Region, models.PROTECT, related_name="+")
    currency = models.CharField(max_length=3)

    def __str__(self) -> str:
        return f"Bill for request {self.request_id}"


class Payment(models.Model):
    """One try at charging a card, for one or more bills. It is recorded before Stripe hears of it."""

    class State(models.TextChoices):
        PENDING = "pending", "Under way"
        PAID = "paid"
        FAILED = "failed"
        TOO_SMALL = "too_small", "Under Stripe's minimum"
        CANCELLED = "cancelled"

    class Dispute(models.TextChoices):
        INQUIRY = "inquiry"
        OPEN = "open"
        WON = "won"
        LOST = "lost"

    payer = models.ForeignKey(Payer, models.PROTECT, related_name="payments")
    region = models.ForeignKey(Region, models.PROTECT, related_name="+")
    currency = models.CharField(max_length=3)
    amount = models.DecimalField(max_digits=17, decimal_places=MOST_DECIMALS)
    state = models.CharField(max_length=9, choices=State, default=State.PENDING)
    failure = models.CharField(max_length=100, blank=True, help_text="In Stripe's words.")
    dispute = models.CharField(max_length=7, choices=Dispute, blank=True)
    created_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)

    key = models.UUIDField(default=uuid4)
    intent_id = models.CharField("id at Stripe", max_length=255, null=True, blank=True, unique=True)
    news = models.PositiveIntegerField(default=0, help_text="Events of refunds or disputes not yet read.")

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(amount__gt=0), name="payment_is_positive"),
            models.UniqueConstraint(
                fields=["payer"], condition=Q(state="pending"), name="one_payment_under_way"
            ),
        ]
        indexes = [
            models.Index(
                fields=["state", "created_at"], condition=~Q(state="paid"), name="payments_not_paid"
            ),
            models.Index(fields=["dispute"], condition=~Q(dispute=""), name="disputed_payments"),
        ]

    def __str__(self) -> str:
        return gettext("Payment {id} of {amount} {currency}").format(
            id=self.pk, amount=written(self.amount, self.currency), currency=self.currency
        )

    @property
    def refundable(self) -> bool:
        """In a dispute, the bank has already taken the money back."""
        return self.state == self.State.PAID and self.dispute not in (self.Dispute.OPEN, self.Dispute.LOST)


class Share(models.Model):
    """The part of a payment that is for one bill."""

    payment = models.ForeignKey(Payment, models.PROTECT, related_name="shares", db_index=False)
    bill = models.ForeignKey(Bill, models.PROTECT, related_name="shares")
    amount = models.DecimalField(max_digits=17, decimal_places=MOST_DECIMALS)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["payment", "bill"], name="one_share_per_bill")]

    def __str__(self) -> str:
        return f"Share of payment {self.payment_id}"


class Refund(models.Model):
    """Money on its way back to a card. Like a payment, it is recorded before Stripe hears of it."""

    class State(models.TextChoices):
        PENDING = "pending", "Under way"
        MADE = "made"
        FAILED = "failed"
        REPLACED = "replaced"
        OTHERWISE = "otherwise", "Paid back another way"

    # In these, the money no longer counts as paid.
    RETURNED = (State.PENDING, State.MADE, State.OTHERWISE)

    share = models.ForeignKey(Share, models.PROTECT, related_name="refunds")
    amount = models.DecimalField(max_digits=17, decimal_places=MOST_DECIMALS)
    state = models.CharField(max_length=9, choices=State, default=State.PENDING)
    failure = models.CharField(max_length=100, blank=True, help_text="In Stripe's words.")
    actor = models.CharField(max_length=100)
    reason = models.CharField(max_length=200)
    created_at = models.DateTimeField()

    key = models.UUIDField(default=uuid4)
    stripe_id = models.CharField("id at Stripe", max_length=255, blank=True)

    class Meta:
        ordering = ["id"]
        constraints = [models.CheckConstraint(condition=Q(amount__gt=0), name="refund_is_positive")]

    def __str__(self) -> str:
        return gettext("Refund {id}").format(id=self.pk)
