"""Whether statements, corrections, payments and refunds agree.

This adds up the rows by itself, and shares no sum with the code that charges.
"""

from collections.abc import Iterator

from django.db import connection

from payments import currencies
from payments.models import Payment

SHARES_DIFFER = """
    SELECT payment.id, payment.amount, coalesce(sum(share.amount), 0)
    FROM payments_payment payment LEFT JOIN payments_share share ON share.payment_id = payment.id
    GROUP BY payment.id HAVING payment.amount <> coalesce(sum(share.amount), 0) ORDER BY 1
"""
WRONG_BILL = """
    SELECT DISTINCT payment.id, bill.request_id
    FROM payments_payment payment
    JOIN payments_share share ON share.payment_id = payment.id
    JOIN payments_bill bill ON bill.request_id = share.bill_id
    JOIN reservations_statement entry ON entry.request_id = bill.request_id
    WHERE payment.payer_id <> bill.payer_id OR payment.currency <> entry.currency ORDER BY 1, 2
"""
REFUNDED_TOO_MUCH = """
    SELECT payment.id, share.bill_id
    FROM payments_share share
    JOIN payments_payment payment ON payment.id = share.payment_id
    JOIN payments_refund refund ON refund.share_id = share.id AND refund.state IN ('pending', 'made', 'otherwise')
    GROUP BY share.id, payment.id HAVING sum(refund.amount) > share.amount OR payment.state <> 'paid' ORDER BY 1, 2
"""
# A payer with news is left out, since a worker has yet to act on it.
UNEVEN_BILLS = """
    WITH billed AS (
        SELECT request_id AS id, sum(total) AS amount FROM reservations_statement GROUP BY 1
    ), refunded AS (
        SELECT share_id AS id, bool_or(state = 'failed') AS failed,
            sum(amount) FILTER (WHERE state IN ('pending', 'made', 'otherwise')) AS amount
        FROM payments_refund GROUP BY 1
    ), kept AS (
        SELECT share.bill_id AS id, sum(share.amount - coalesce(refunded.amount, 0)) AS amount,
            bool_or(refunded.failed OR payment.dispute IN ('open', 'lost')) AS with_staff
        FROM payments_share share
        JOIN payments_payment payment ON payment.id = share.payment_id AND payment.state = 'paid'
        LEFT JOIN refunded ON refunded.id = share.id
        GROUP BY 1
    ), uneven AS (
        SELECT bill.*, coalesce(billed.amount, 0) AS billed, coalesce(kept.amount, 0) AS kept,
            coalesce(kept.with_staff, false) AS with_staff
        FROM payments_bill bill
        LEFT JOIN billed ON billed.id = bill.request_id
        LEFT JOIN kept ON kept.id = bill.request_id
        WHERE coalesce(billed.amount, 0) <> coalesce(kept.amount, 0)
    )
    SELECT request_id, currency, billed, kept, with_staff,
        sum(greatest(billed - kept, 0)) OVER (PARTITION BY payer_id, region_id, currency),
        payer.problem <> '' OR payer.due_at IS NOT NULL,
        (SELECT max(amount) FROM payments_payment WHERE state = 'too_small' AND currency = uneven.currency)
    FROM uneven JOIN payments_payer payer ON payer.id = uneven.payer_id
    WHERE payer.news = 0 ORDER BY 1
"""


def disagreements() -> Iterator[str]:
    for payment, amount, shares in _rows(SHARES_DIFFER):
        yield f"payment {payment} is of {amount}, but its shares add up to {shares}"
    for payment, request in _rows(WRONG_BILL):
        yield f"payment {payment} pays for request {request}, which has another payer or currency"
    for payment, request in _rows(REFUNDED_TOO_MUCH):
        yield f"payment {payment} has refunded more for request {request} than it took"
    for payment in Payment.objects.filter(state=Payment.State.PAID, intent_id=None):
        yield f"payment {payment.pk} counts as paid, but has no id at Stripe"
    for request, currency, billed, kept, with_staff, debt, followed_up, refused in _rows(UNEVEN_BILLS):
        facts = f"request {request} was billed {billed} {currency} and has paid {kept}"
        gathered = currencies.payable(debt, currency)
        too_small = gathered < currencies.listed_minimum(currency) or gathered <= (refused or 0)
        if currencies.payable(kept - billed, currency) > 0 and not with_staff:
            yield f"{facts}, and no refund is under way"
        elif kept < billed and not (followed_up or too_small):
            yield f"{facts}, and nothing is being done to collect the rest"


def _rows(query: str) -> list[tuple]:
    with connection.cursor() as cursor:
        cursor.execute(query)
        return cursor.fetchall()
