import pytest
from django.core.management import CommandError, call_command
from django.test import Client

from accounts.models import Role
from payments.models import Bill, Payment, Refund, Share
from tests.factories import make_region, make_staff
from tests.payments.account import NO_FUNDS
from tests.payments.paying import Driver, deliver, work


def signed_in(region, role):
    client = Client()
    client.force_login(make_staff(region, role))
    return client


def act(client, action, row, **more):
    page = f"/admin/payments/{row._meta.model_name}/"
    return client.post(page, {"action": action, "_selected_action": row.pk, **more}, follow=True)


@pytest.fixture
def payment(driver, region):
    driver.stay(region)
    work()
    return Payment.objects.get()


def test_only_the_regions_accountant_refunds_and_only_with_a_reason(stripe, driver, region, payment):
    for role in (Role.ADMINISTRATOR, Role.ANALYST, Role.TECHNICIAN):
        act(signed_in(region, role), "refund", payment, reason="Goodwill")
    act(signed_in(make_region(), Role.ACCOUNTANT), "refund", payment, reason="Goodwill")
    accountant = signed_in(region, Role.ACCOUNTANT)
    assert "The money goes back to the card" in act(accountant, "refund", payment).text
    assert not Refund.objects.exists()

    assert "is being refunded" in act(accountant, "refund", payment, reason="Goodwill").text
    work()
    assert (stripe.refunded(), driver.states) == ([400], ["refunded"])

    stripe.fail_refund(stripe.all("refund")[0])
    deliver(*stripe.events)
    work()
    refund = Refund.objects.get()
    assert "Paid back another way" in accountant.get(f"/admin/payments/refund/{refund.pk}/change/").text
    act(accountant, "paid_otherwise", refund, reason="By transfer")
    assert Refund.objects.get().state == "otherwise"


def test_staff_find_who_owes_and_why(stripe, region, payment):
    debtor = Driver(stripe, NO_FUNDS)
    owed = debtor.stay(region)
    work()
    client = signed_in(region, Role.ADMINISTRATOR)

    def listed(model, **query):
        return [row.pk for row in client.get(f"/admin/payments/{model}/", query).context["cl"].result_list]

    assert listed("bill", show="owed") == listed("bill", q=debtor.user.email) == [owed]
    assert listed("payment", q=payment.intent_id) == [payment.pk]
    assert listed("refund", q=str(owed)) == []
    assert "The card was declined" in client.get(f"/admin/payments/bill/{owed}/change/").text
    failed = Payment.objects.get(state="failed")
    assert "insufficient_funds" in client.get(f"/admin/payments/payment/{failed.pk}/change/").text
    assert signed_in(region, Role.ANALYST).get("/admin/payments/bill/").status_code == 403


def test_metrics_count_failing_payments(stripe, region, settings, client):
    settings.METRICS_TOKEN = "a long enough token"
    Driver(stripe, NO_FUNDS).stay(region)
    work()
    lines = client.get("/metrics", headers={"Authorization": "Bearer a long enough token"}).text.splitlines()
    assert {'evpark_payment_troubles{kind="failing"} 1.0', "evpark_payment_delay_seconds 0.0"} <= set(lines)


def test_audit_fails_when_a_payment_has_gone_missing(payment, capsys):
    call_command("audit")
    Share.objects.all().delete()
    payment.delete()
    with pytest.raises(CommandError):
        call_command("audit")
    assert "was billed 4.000 EUR and has paid 0, and nothing is being done" in capsys.readouterr().out
    Bill.objects.all().delete()
