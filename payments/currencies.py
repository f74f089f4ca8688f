"""Amounts as Stripe takes them, which is not always in the currency's minor unit. No Django.

The facts are from https://docs.stripe.com/currencies.
"""

from decimal import Decimal

from stations.money import minor_unit

# ISK and UGX have no decimals either, but Stripe still counts them in hundredths.
WHOLE = {
    "BIF",
    "CLP",
    "DJF",
    "GNF",
    "JPY",
    "KMF",
    "KRW",
    "MGA",
    "PYG",
    "RWF",
    "VND",
    "VUV",
    "XAF",
    "XOF",
    "XPF",
}
THOUSANDTHS = {"BHD", "JOD", "KWD", "OMR", "TND"}
USUAL_MINIMUM = "0.50"
MINIMUMS = {
    "AED": "2",
    "CZK": "15",
    "DKK": "2.50",
    "GBP": "0.30",
    "HKD": "4",
    "HUF": "175",
    "JPY": "50",
    "KRW": "50",
    "MXN": "10",
    "MYR": "2",
    "NOK": "3",
    "PLN": "2",
    "RON": "2",
    "SEK": "3",
    "THB": "10",
}


def _decimals(currency: str) -> int:
    return 0 if currency in WHOLE else 3 if currency in THOUSANDTHS else 2


def step(currency: str) -> Decimal:
    """What every amount must be a multiple of. A count of thousandths has to end in 0."""
    return max(minor_unit(currency), Decimal(1 if currency in WHOLE else "0.01"))


def payable(amount: Decimal, currency: str) -> Decimal:
    """As much of the amount as a card can be charged or refunded."""
    return amount // step(currency) * step(currency)


def listed_minimum(currency: str) -> Decimal:
    return Decimal(MINIMUMS.get(currency, USUAL_MINIMUM))


def to_units(amount: Decimal, currency: str) -> int:
    if amount != payable(amount, currency):
        raise ValueError(f"Stripe cannot take {amount} {currency}.")
    return int(amount.scaleb(_decimals(currency)))


def from_units(units: int, currency: str) -> Decimal:
    return Decimal(units).scaleb(-_decimals(currency))
