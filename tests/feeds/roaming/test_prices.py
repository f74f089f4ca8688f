"""Tariffs in OCPI's words and back."""

import random
from datetime import time, timedelta
from decimal import Decimal

import pytest

from core.api.fields import read
from feeds.roaming import serializers
from feeds.roaming.cpo.tariffs import describe
from feeds.roaming.emsp.prices import terms_of_connectors
from stations.models import Region
from stations.terms import Rates, Terms
from stations.weekly import Period
from tests.factories import NOW
from tests.feeds.roaming.peers import element

REGION = Region(timezone="Europe/Berlin", currency="EUR")


def tariff(*elements, **fields):
    body = describe("T1", Terms(currency="EUR"), NOW) | {"country_code": "NL", "party_id": "OPR"}
    return read(serializers.Tariff, body | {"elements": list(elements)} | fields)


def terms(*connectors):
    return terms_of_connectors([[each] for each in connectors], REGION, NOW)


@pytest.mark.parametrize("seed", range(20))
def test_a_tariff_that_we_publish_reads_back_with_the_same_rates_all_week(seed):
    rng = random.Random(seed)

    def rates():
        return Rates(*(Decimal(rng.choice([0, 15, 40])) / 100 for _ in range(3)))

    def period():
        return Period(
            tuple(rng.sample(range(7), rng.randint(1, 7))), *(time(rng.choice([0, 6, 22])) for _ in range(2))
        )

    bands = tuple((period(), rates()) for _ in range(rng.randint(0, 3)))
    ours = Terms(REGION.timezone, Decimal(1), rates(), bands, currency="EUR", tax_percent=Decimal(25))
    theirs = terms(tariff(*describe("T1", ours, NOW)["elements"]))
    assert not theirs.estimate and theirs.start_fee == 1
    for moment in (NOW + timedelta(hours=hour) for hour in range(7 * 24)):
        assert theirs.rates_at(moment) == ours.rates_at(moment), moment


@pytest.mark.parametrize(
    "inexact",
    [
        tariff(element({"max_kwh": 5}, ENERGY=0), element(ENERGY=0.4)),
        tariff(element({"max_power": 50}, ENERGY=0.2), element({"min_power": 50}, ENERGY=0.4)),
        tariff(element(ENERGY=0.4, PARKING_TIME=6)),
        tariff(element(ENERGY=0.4), min_price={"excl_vat": 5}),
        tariff({"price_components": [{"type": "ENERGY", "price": 0.5, "step_size": 1000}]}),
    ],
)
def test_a_price_that_depends_on_more_than_the_hour_is_an_estimate(inexact):
    assert terms(inexact).estimate and terms(inexact).rates.per_kwh == Decimal("0.5")


def test_plugs_with_different_prices_give_the_dearest_as_an_estimate():
    cheap, dear = tariff(element(ENERGY=0.2)), tariff(element(ENERGY=0.4))
    assert not terms(cheap, cheap).estimate
    assert terms(cheap, dear).estimate and terms(cheap, dear).rates.per_kwh == Decimal("0.5")


@pytest.mark.parametrize(
    "fields", [{"currency": "SEK"}, {"type": "AD_HOC_PAYMENT"}, {"end_date_time": "2020-01-01T00:00:00Z"}]
)
def test_a_tariff_that_would_not_apply_gives_no_price(fields):
    assert terms(tariff(element(ENERGY=0.4), **fields)) is None
