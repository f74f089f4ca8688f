import pytest
from django.utils import timezone

from accounts import mail
from core.errors import Conflict
from payments import metrics
from tests.billing import checked_in
from tests.booking import book
from tests.calling import PASSWORD, refusal
from tests.factories import NOW, later, make_station
from tests.payments.account import AUTHENTICATES, GOOD, NO_FUNDS, STOLEN
from tests.payments.paying import DAY, HOUR, Driver, correct, town, work

CONFIRM = "POST /v1/payment_intents/ID/confirm"


@pytest.fixture
def letters(settings, monkeypatch):
    settings.MAIL_CONFIGURED = True
    sent = []
    monkeypatch.setattr(mail, "send", lambda user, subject, text: sent.append(text))
    return sent


def refusal_at(driver, region, t):
    with pytest.raises(Conflict) as refused:
        driver.stay(region, t + 60)
    return refused.value.code


def test_a_decline_asks_the_driver_is_tried_daily_and_in_the_end_blocks(stripe, region, letters):
    driver = Driver(stripe, NO_FUNDS)
    driver.stay(region)
    for t in (0, HOUR, DAY, 2 * DAY):
        work(t)
    assert stripe.routes().count(CONFIRM) == 3
    assert [text.split("\n\n") for text in letters] == [
        [
            "Your card was declined for 4.00 EUR. Try it again, or save another. "
            "Please pay within 72 hours, to keep asking for spaces.",
            "http://localhost:8000/?payments=1\n",
        ]
    ]
    assert not driver.payer.is_blocked(later(3 * DAY - 1))
    work(3 * DAY)
    assert "You cannot ask for a space until this is paid." in letters[1]
    assert refusal_at(driver, region, 3 * DAY) == "unpaid"
    assert (stripe.routes().count(CONFIRM), driver.payer.due_at) == (3, None)
    assert metrics.troubles(later(3 * DAY)).items() >= {"failing": 1, "blocked": 1, "stuck": 0}.items()

    assert driver.save_card(GOOD).items() >= {"problem": None, "blocked": False}.items()
    assert stripe.charged() == [400]
    driver.stay(region, 4 * DAY)


def test_a_card_that_has_funds_again_is_charged_by_the_next_try(stripe, region):
    driver = Driver(stripe, NO_FUNDS)
    driver.stay(region)
    work(0)
    driver.stay(region, HOUR)
    work(HOUR)
    stripe.declines.clear()
    work(DAY)
    assert (stripe.charged(), driver.account["problem"]) == ([800], None)


def test_a_stolen_card_is_not_tried_again(stripe, region):
    driver = Driver(stripe, STOLEN)
    driver.stay(region)
    for t in (0, DAY, 2 * DAY):
        work(t)
    assert (stripe.routes().count(CONFIRM), driver.account["problem"]) == (1, "declined")


def test_three_unpaid_stays_block_at_once_but_small_ones_gathered_count_as_one(stripe):
    region = town(fee="0.20")
    driver = Driver(stripe, NO_FUNDS)
    for hour in range(5):
        driver.stay(region, hour * HOUR)
        work(hour * HOUR)
    assert refusal_at(driver, region, 5 * HOUR) == "unpaid"


def test_a_waiver_lifts_the_block_and_the_next_failure_has_its_own_grace(stripe, region):
    driver = Driver(stripe, STOLEN)
    request_id = driver.stay(region)
    work(0)
    correct(request_id, "0", 5 * DAY)
    work(5 * DAY)
    assert driver.states == ["waived"]
    cheap = town(fee="0.20")
    for hour in range(3):
        driver.stay(cheap, 6 * DAY + hour * HOUR)
    work(7 * DAY)
    assert driver.payer.blocked_at == later(10 * DAY)


def test_a_refund_that_stripe_keeps_failing_on_does_not_stop_the_driver_paying(stripe, driver, region):
    refunded = driver.stay(region)
    work(0)
    stripe.declines[GOOD] = "insufficient_funds"
    driver.stay(region, HOUR)
    work(HOUR)
    stripe.declines.clear()
    correct(refunded, "3.00", HOUR)
    error = (500, {"error": {"type": "api_error"}})
    stripe.network = lambda call, answer: error if call.route == "POST /v1/refunds" else answer()
    assert driver.post("payments/pay/").json().items() >= {"problem": None, "blocked": False}.items()
    assert (stripe.charged(), driver.payer.errors) == ([400, 400], 1)
    stripe.mend_network()
    work((timezone.now() - NOW).total_seconds() + 60)
    assert stripe.refunded() == [100]


def test_a_decline_is_not_forgotten_if_the_reply_to_cancelling_it_is_lost(stripe, region):
    driver = Driver(stripe, STOLEN)
    driver.stay(region)
    stripe.lose("POST /v1/payment_intents/ID/cancel", replies=True)
    work(0)
    stripe.mend_network()
    work(HOUR)
    assert list(driver.payer.payments.values_list("state", "failure")) == [("failed", "stolen_card")]


@pytest.fixture
def at_the_bank(stripe, region):
    """A driver whose bank refused the charge without them, and who has pressed Pay now."""
    driver = Driver(stripe, AUTHENTICATES)
    driver.request_id = driver.stay(region)
    work()
    assert (driver.account["problem"], driver.account["retry_at"]) == ("authentication", None)
    driver.bank_url = driver.post("payments/pay/").json()["url"]
    driver.intent_id = driver.bank_url.rpartition("/")[2]
    return driver


def test_a_driver_confirms_on_the_banks_page_and_need_not_come_back(stripe, at_the_bank):
    assert at_the_bank.post("payments/pay/").json()["url"] == at_the_bank.bank_url
    stripe.answer_bank(at_the_bank.intent_id, approve=True)
    work((timezone.now() - NOW).total_seconds() + 61)
    assert (stripe.charged(), at_the_bank.account["problem"]) == ([400], None)


def test_a_driver_who_fails_at_the_bank_can_try_again(stripe, at_the_bank):
    stripe.answer_bank(at_the_bank.intent_id, approve=False)
    assert (
        at_the_bank.post("payments/refresh/").json().items()
        >= {"problem": "authentication", "url": None}.items()
    )
    assert at_the_bank.post("payments/pay/").json()["url"] not in (None, at_the_bank.bank_url)


def test_a_banks_page_that_is_left_is_closed(stripe, at_the_bank):
    work((timezone.now() - NOW).total_seconds() + HOUR)
    assert stripe.find(at_the_bank.intent_id)["status"] == "canceled"
    assert at_the_bank.account["problem"] == "authentication"


def test_another_card_takes_the_place_of_a_payment_that_waits_for_the_bank(stripe, at_the_bank):
    assert at_the_bank.save_card(GOOD)["problem"] is None
    assert (stripe.find(at_the_bank.intent_id)["status"], stripe.charged()) == ("canceled", [400])


def test_a_card_deleted_in_stripes_dashboard_asks_for_another(stripe, driver, region):
    driver.stay(region)
    stripe.delete_customer({}, driver.payer.customer_id)
    work()
    assert (driver.account["card"], driver.account["problem"]) == (None, "no_card")
    assert driver.save_card(GOOD)["problem"] is None
    assert stripe.charged() == [400]


def test_neither_the_card_nor_the_account_can_go_while_a_payment_has_failed(stripe, region):
    driver = Driver(stripe, NO_FUNDS)
    driver.stay(region)
    work()
    assert refusal(driver.delete("payments/card/")) == (409, "unpaid")
    assert refusal(driver.delete("me/", {"password": PASSWORD})) == (409, "unpaid")


def test_the_card_cannot_be_removed_during_a_stay(driver, region):
    checked_in(region, vehicle=driver.vehicle)
    assert refusal(driver.delete("payments/card/")) == (409, "card_in_use")


def test_a_booking_needs_a_card_that_stays_and_is_refused_once_blocked(stripe, driver, region):
    station = make_station(region, spaces=4)
    with pytest.raises(Conflict, match="Save a payment card"):
        book(station, DAY)
    book(station, 5 * DAY, vehicle=driver.vehicle)
    assert refusal(driver.delete("payments/card/")) == (409, "card_in_use")
    driver.save_card(STOLEN)
    driver.stay(region)
    work(0)
    with pytest.raises(Conflict, match="A payment has failed"):
        book(station, 6 * DAY, t=3 * DAY, vehicle=driver.vehicle)
