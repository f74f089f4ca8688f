from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import Conflict
from payments import currencies
from payments.models import Bill, Payer, Payment
from reservations import actions
from reservations.models import Request
from stations import money
from tests.billing import checked_in, stay_for
from tests.calling import new_driver, refusal
from tests.driving import reserve
from tests.factories import CENTRE, later, make_region, make_space
from tests.payments.paying import DAY, HOUR, Driver, correct, town, work

CREATE = "POST /v1/payment_intents"
CONFIRM = "POST /v1/payment_intents/ID/confirm"


def test_with_payment_off_nobody_needs_a_card_and_nothing_is_kept(region, client):
    stay_for(region, 60)
    caller = new_driver()
    assert not Payer.objects.exists()
    assert caller.get("payments/").json()["enabled"] is False
    assert refusal(caller.post("payments/card/")) == (409, "payment_off")
    assert client.post("/stripe/webhook/").status_code == 403


def test_a_stay_is_charged_once_when_it_ends(stripe, driver, region):
    request_id = driver.stay(region)
    assert driver.balance == ("0.00", "4.00")
    work()
    work()
    assert stripe.charged() == [400]
    assert driver.balance == ("4.00", "0.00")
    [bill] = driver.get("payments/bills/").json()["results"]
    assert (bill["request"], bill["state"], bill["payments"][0]["amount"]) == (request_id, "paid", "4.00")
    assert [call.given for call, _ in stripe.traffic if call.route == CONFIRM] == [{"off_session": "true"}]
    assert driver.payer.due_at is None


def test_the_fee_for_a_cancelled_reservation_is_charged_too(stripe, driver):
    region = town()
    region.tariffs.update(per_reserved_minute="0.20")
    make_space(region)
    actions.cancel_request(reserve(region, vehicle=driver.vehicle), now=later(300))
    work()
    assert stripe.charged() == [100]


def test_stays_from_before_payment_was_on_are_never_charged(stripe, driver, region, settings):
    key = settings.STRIPE_KEY
    settings.STRIPE_KEY = ""
    earlier = driver.stay(region)
    settings.STRIPE_KEY = key
    correct(earlier, "9.00")
    driver.stay(region, HOUR)
    work()
    assert stripe.charged() == [400]


def test_a_partners_driver_is_left_to_the_partner(driver, region):
    request_id = checked_in(region, vehicle=driver.vehicle)
    Request.objects.update(guest=True)
    actions.finish_stay(request_id, now=later(60))
    assert not Bill.objects.exists()


def test_a_card_is_needed_only_where_there_are_prices(stripe, region):
    driver = Driver(stripe, card=None)
    make_space(region)
    asking = {"vehicle": driver.vehicle.pk, "position": CENTRE._asdict()}
    assert refusal(driver.post("requests/", asking)) == (409, "card_needed")
    driver.stay(make_region())
    work()
    assert (driver.states, driver.account["problem"], stripe.traffic) == ([], None, [])


def test_a_card_is_needed_where_a_partners_bill_would_be_passed_on(stripe):
    region = make_region()
    make_space(region, operator_starts=True)
    with pytest.raises(Conflict, match="Save a payment card"):
        Driver(stripe, card=None).stay(region)


def test_amounts_under_the_minimum_are_gathered(stripe, driver):
    region = town(fee="0.20")
    for hour in range(2):
        driver.stay(region, hour * HOUR)
        work()
    assert CREATE not in stripe.routes()
    assert driver.account["balances"] == [
        {"currency": "EUR", "paid": "0.00", "owed": "0.40", "minimum": "0.50"}
    ]
    driver.stay(region, 2 * HOUR)
    work()
    assert stripe.charged() == [60]
    assert driver.states == ["paid"] * 3


def test_a_higher_minimum_is_learnt_from_stripe_and_is_not_the_drivers_fault(stripe, driver):
    stripe.minimums["eur"] = 100
    region = town(fee="0.60")
    driver.stay(region)
    Driver(stripe).stay(region)
    work()
    assert stripe.routes().count(CREATE) == 1
    assert driver.account["problem"] is None
    driver.stay(region, HOUR)
    work()
    assert stripe.charged() == [120]


@pytest.mark.parametrize(
    ("currency", "fee", "units", "owed"),
    [
        ("JPY", "431", 431, "0"),
        ("ISK", "431", 43100, "0"),
        ("UGX", "5000", 500000, "0"),
        ("HUF", "431", 43100, money.written(Decimal(0), "HUF")),
        ("KWD", "1.125", 1120, "0.005"),
    ],
)
def test_stripe_is_given_its_own_units(stripe, driver, currency, fee, units, owed):
    driver.stay(town(currency, fee))
    work()
    assert (stripe.charged(currency=currency.lower()), driver.balance[1]) == ([units], owed)


def test_thousandths_that_a_card_cannot_be_charged_go_with_the_next_stay(stripe, driver):
    region = town("KWD", "1.125")
    for hour in range(2):
        driver.stay(region, hour * HOUR)
        work()
    assert (stripe.charged(), driver.balance) == ([1120, 1130], ("2.250", "0.000"))


@settings(derandomize=True, deadline=None)
@given(
    st.sampled_from(["EUR", "JPY", "ISK", "UGX", "HUF", "IDR", "MGA", "KWD", "LYD"]), st.integers(0, 10**10)
)
def test_an_amount_comes_back_from_stripes_units_whole(currency, count):
    amount = count * money.minor_unit(currency)
    payable = currencies.payable(amount, currency)
    assert 0 <= amount - payable < currencies.step(currency)
    assert currencies.from_units(currencies.to_units(payable, currency), currency) == payable


def test_each_region_has_its_own_payment(stripe, driver, region):
    driver.stay(region)
    driver.stay(town("JPY", "500"), HOUR)
    work()
    assert (stripe.charged(currency="eur"), stripe.charged(currency="jpy")) == ([400], [500])


def test_a_correction_upward_charges_the_difference(stripe, driver, region):
    request_id = driver.stay(region)
    work()
    correct(request_id, "5.50")
    work()
    assert stripe.charged() == [400, 150]


@pytest.mark.parametrize("route", [CREATE, CONFIRM])
@pytest.mark.parametrize("replies", [True, False])
def test_a_lost_call_or_reply_costs_nothing_even_once_its_key_has_expired(
    stripe, driver, region, route, replies
):
    driver.stay(region)
    stripe.lose(route, replies=replies)
    work(0)
    assert (driver.payer.error, driver.payer.problem) == ("Stripe cannot be reached.", "")
    stripe.mend_network()
    stripe.forget_keys()
    work(2 * DAY)
    assert stripe.charged() == [400]
    assert (driver.balance, driver.payer.error) == (("4.00", "0.00"), "")


@pytest.mark.parametrize("route", [CREATE, CONFIRM])
def test_an_error_that_stripe_has_stored_under_a_key_is_not_met_again(stripe, driver, region, route):
    poisoned = []

    def network(call, answer):
        if call.route == route and not poisoned:
            poisoned.append(call.key)
            answer()
        return (500, {"error": {"type": "api_error"}}) if call.key in poisoned else answer()

    stripe.network = network
    driver.stay(region)
    work(0)
    work(60)
    assert (stripe.charged(), driver.balance) == ([400], ("4.00", "0.00"))


def test_a_call_that_arrives_after_its_payment_was_given_up_charges_nothing(stripe, driver, region):
    delayed = []
    stripe.network = lambda call, answer: delayed.append(answer) if call.route == CONFIRM else answer()
    request_id = driver.stay(region)
    work(0)
    stripe.mend_network()
    correct(request_id, "3.00", 60)
    work(60)
    delayed[0]()
    assert stripe.charged() == [300]
    assert list(Payment.objects.order_by("pk").values_list("state", flat=True)) == ["cancelled", "paid"]


def test_a_wrong_key_waits_ever_longer_and_never_blocks_the_driver(stripe, driver, region, settings):
    key = settings.STRIPE_KEY
    settings.STRIPE_KEY = "sk_test_revoked"
    driver.stay(region)
    work(0)
    assert driver.payer.due_at == later(10)
    work(10)
    assert (driver.payer.due_at, driver.payer.error) == (later(30), "Stripe refuses EVPARK_STRIPE_KEY.")
    assert refusal(driver.post("payments/pay/")) == (503, "unavailable")
    driver.stay(region, 10 * DAY)
    settings.STRIPE_KEY = key
    work()
    assert (sum(stripe.charged()), Bill.objects.count()) == (800, 2)


def test_a_stay_that_ends_while_its_payer_is_being_worked_on_is_not_missed(
    stripe, driver, region, monkeypatch
):
    driver.stay(region)
    with monkeypatch.context() as patch:
        patch.setattr("payments.cards.detach_old_cards", lambda payer: driver.stay(region, HOUR))
        work()
    work()
    assert stripe.charged() == [400, 400]
