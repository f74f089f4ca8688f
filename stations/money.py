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


# Roughly how many units of a currency buy what one euro does, to a power of ten. Any other is taken as 1.
SIZES = {
    10: "AED BOB BRL BWP BYN CNY DKK GEL GHS GTQ HKD ILS LYD MAD MDL MOP MVR MYR NAD NOK PEN PGK PLN QAR"
    " RON SAR SEK SZL TJS TMT TND TTD XCD ZAR",
    100: "AFN ALL BDT BTN CVE CZK DOP DZD EGP ETB GMD HNL HTG INR ISK JMD JPY KES KGS MKD MUR MXN MZN NIO"
    " NPR PHP RSD RUB SRD THB TRY TWD UAH UYU XPF ZMW",
    1000: "AMD AOA ARS CLP CRC DJF GYD HUF IQD KMF KRW KZT LKR MWK NGN PKR RWF SOS XAF XOF YER",
    10_000: "BIF CDF COP GNF IDR KHR MGA MMK MNT PYG TZS UGX UZS",
    100_000: "IRR LAK LBP VND",
}


def size(currency: str) -> int:
    """What to multiply an amount by that was chosen with euros or dollars in mind."""
    return next((factor for factor, codes in SIZES.items() if currency in codes.split()), 1)
