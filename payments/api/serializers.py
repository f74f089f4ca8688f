"""The shapes of replies. Amounts are decimal strings."""

from rest_framework import serializers

from payments.models import Problem


class PaymentCard(serializers.Serializer):
    brand = serializers.CharField()
    last4 = serializers.CharField()
    exp_month = serializers.IntegerField()
    exp_year = serializers.IntegerField()


class Balance(serializers.Serializer):
    currency = serializers.CharField()
    paid = serializers.CharField(help_text="Less refunds, and what the bank took back in disputes.")
    owed = serializers.CharField()
    minimum = serializers.CharField(help_text="Less than this is not charged, but added to the next stay.")


class PaymentAccount(serializers.Serializer):
    enabled = serializers.BooleanField(help_text="Whether this installation takes payment.")
    card = PaymentCard(allow_null=True)
    problem = serializers.ChoiceField(Problem.choices, allow_null=True)
    blocked = serializers.BooleanField(help_text="Whether the problem stops new requests.")
    blocked_at = serializers.DateTimeField(allow_null=True)
    retry_at = serializers.DateTimeField(allow_null=True, help_text="When the card is next tried.")
    balances = Balance(many=True)


class PaymentOutcome(PaymentAccount):
    url = serializers.CharField(
        allow_null=True, help_text="The bank's page, if the driver must confirm there."
    )


class CardPage(serializers.Serializer):
    url = serializers.CharField(help_text="Stripe's page. It leads back to the driver's app.")


class CardCharge(serializers.Serializer):
    amount = serializers.CharField(help_text="As on the card's statement. It may cover several bills.")
    at = serializers.DateTimeField()


class PaymentBill(serializers.Serializer):
    request = serializers.IntegerField()
    station = serializers.CharField()
    ended_at = serializers.DateTimeField()
    currency = serializers.CharField()
    total = serializers.CharField(help_text="The statement with its corrections.")
    paid = serializers.CharField()
    refunded = serializers.CharField()
    owed = serializers.CharField(help_text="Negative while a refund is due.")
    state = serializers.ChoiceField(["owed", "paid", "refund_due", "refunded", "waived", "disputed"])
    payments = CardCharge(many=True)
