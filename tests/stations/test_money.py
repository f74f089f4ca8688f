from datetime import timedelta
from decimal import Decimal as D
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reservations.statements import as_json, with_total
from stations import money
from stations.terms import Flow, Rates, Terms, total
from tests.factories import NOW

DECIMALS = {"JPY": 0, "EUR": 2, "KWD": 3}
prices = st.decimals(0, 500, places=4)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    currency=st.sampled_from(list(DECIMALS)),
    rates=st.tuples(prices, prices, prices),
    kwh=st.decimals(0, 200, places=3),
    minutes=st.integers(0, 2000),
    percent=st.decimals(0, 30, places=3),
    included=st.booleans(),
    corrected_units=st.integers(0, 10**6),
)
def test_a_bill_is_whole_minor_units_that_add_up_and_each_is_the_nearest(
    currency, rates, kwh, minutes, percent, included, corrected_units
):
    start_fee, per_kwh, per_minute = rates
    terms = Terms("UTC", start_fee, Rates(per_kwh, per_minute), (), None, currency, percent, included)
    left_at = NOW + timedelta(minutes=minutes)
    lines = terms.bill(reserved_at=NOW, parked_at=NOW, left_at=left_at, flows=[Flow(NOW, left_at, kwh)])
    unit = Fraction(1, 10 ** DECIMALS[currency])

    def nearest(exact):
        return (Fraction(exact) / unit + Fraction(1, 2)) // 1 * unit

    items = sum(map(nearest, (start_fee, per_kwh * kwh, per_minute * minutes)))
    share = Fraction(percent) / 100
    tax = nearest(items * share / (1 + share) if included else items * share)
    assert (total(lines), terms.tax_in(lines)) == (items if included else items + tax, tax)
    assert all(-line.amount.as_tuple().exponent == DECIMALS[currency] for line in lines)

    new_total = D(corrected_units).scaleb(-DECIMALS[currency])
    issued = {"lines": list(map(as_json, lines)), "currency": currency, "tax_percent": str(percent)}
    corrected = with_total(issued, new_total)
    assert sum(D(line["amount"]) for line in corrected["lines"]) == D(corrected["total"]) == new_total
    assert D(corrected["tax"]) == nearest(Fraction(new_total) * share / (1 + share))


@pytest.mark.parametrize(
    ("amount", "currency", "text"),
    [
        (D("431.000"), "JPY", "431"),
        (D("1000.000"), "JPY", "1000"),
        (D("45.5000"), "JPY", "45.5"),
        (D("0.1"), "KWD", "0.100"),
        (D("-0.000"), "EUR", "0.00"),
        (-1e-12, "EUR", "0.00"),
        (431.0, "JPY", "431"),
    ],
)
def test_an_amount_is_written_with_its_currencys_decimals(amount, currency, text):
    assert money.written(amount, currency) == text
