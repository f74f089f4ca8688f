"""Amounts in their currency's minor unit: whole yen, cents, or thousandths of a dinar. No Django."""

from decimal import ROUND_HALF_UP, Decimal
from functools import cache

from babel.numbers import get_currency_precision

# Columns keep this many. Only units of account, which nobody pays in, have more.
MOST_DECIMALS = 3


@cache
def decimals(currency: str) -> int:
    """Two for a currency that is not known."""
    return min(get_currency_precision(currency), MOST_DECIMALS)


@cache
def minor_unit(currency: str) -> Decimal:
    return Decimal(1).scaleb(-decimals(currency))


def rounded(amount: Decimal, currency: str, rounding: str = ROUND_HALF_UP) -> Decimal:
    # Adding zero turns -0.00 into 0.00.
    return amount.quantize(minor_unit(currency), rounding) + 0


def written(amount: Decimal | float, currency: str) -> str:
    """With the currency's decimals. A rate that is finer than the minor unit keeps its own."""
    if isinstance(amount, float):
        return f"{round(amount, decimals(currency)) + 0:.{decimals(currency)}f}"
    exact = Decimal(amount)
    whole = rounded(exact, currency)
    return f"{whole if whole == exact else exact.normalize():f}"


def tax_within(total: Decimal, percent: Decimal, currency: str) -> Decimal:
    return rounded(total * percent / (100 + percent), currency)
