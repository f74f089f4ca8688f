import csv
from decimal import Decimal as D

import pytest
from django.db.models import Sum

from accounts.models import Role
from reservations import actions
from reservations.models import Request, Statement
from stations.models import Tariff
from tests.billing import priced_region, stay_for, text_of
from tests.factories import later, make_region, make_space, make_staff
from tests.frontend.admin.forms import Form, act, list_of, page_of, signed_in

EXPORT = "/admin/reservations/statement/export/"
DAY = 86_400


@pytest.fixture
def region(region):
    return priced_region(region={"timezone": "Europe/Berlin"}, start_fee="11.90", tax_percent=19)


@pytest.fixture
def entry(region):
    return Statement.objects.get(request=stay_for(region, 60))


@pytest.fixture
def accountant(region):
    return signed_in(make_staff(region, Role.ACCOUNTANT))


def total():
    return Request.objects.get().total


def test_an_accountant_corrects_and_waives_with_a_reason(entry, accountant):
    assert 'name="was" value="11.90"' in act(accountant, "correct", entry).text
    assert "required" in act(accountant, "correct", entry, total="5", was="11.90", reason="").text
    assert "is 0.01" in act(accountant, "correct", entry, total="5.001", was="11.90", reason="Why").text
    act(accountant, "correct", entry, total="5", was="11.90", reason="<b>Slow</b>")
    assert total() == 5
    assert "changed meanwhile" in act(accountant, "correct", entry, total="6", was="11.90", reason="Why").text
    assert "&lt;b&gt;Slow" in accountant.get(page_of(entry)).text
    act(accountant, "waive", entry)
    assert total() == 5
    assert "Waived 1 statement" in act(accountant, "waive", *Statement.objects.all(), reason="Goodwill").text
    assert (total(), Statement.objects.last().actor[:6]) == (0, "staff:")


@pytest.mark.parametrize("role", [Role.ADMINISTRATOR, Role.ANALYST, Role.TECHNICIAN])
def test_no_other_role_changes_a_bill_even_if_they_are_an_accountant_elsewhere(region, entry, role):
    user = make_staff(region, role)
    client = signed_in(user)
    for page in (list_of(Statement), page_of(entry), EXPORT):
        assert client.get(page).status_code == (403 if role == Role.TECHNICIAN else 200)
    for _ in ("without the role", "with it elsewhere"):
        act(client, "waive", entry, reason="Why")
        act(client, "correct", entry, total="5", was="11.90", reason="Why")
        user.memberships.get_or_create(region=make_region(), role=Role.ACCOUNTANT)
    assert total() == D("11.90")


def test_another_regions_accountant_finds_nothing(region, entry):
    client = signed_in(make_staff(make_region(), Role.ACCOUNTANT))
    assert client.get(f"{list_of(Statement)}{entry.pk}/receipt/").status_code == 404
    assert "valid choice" in client.get(EXPORT, {"region": region.slug, "file": "days"}).text


@pytest.mark.slow
def test_an_accountant_finds_a_drivers_receipt_which_does_not_name_them(region, entry, accountant):
    email = entry.request.driver.email
    analyst = signed_in(make_staff(region, Role.ANALYST))
    for client, words, found in ((accountant, email, 1), (analyst, email, 0), (analyst, "1", 1)):
        assert client.get(list_of(Statement), {"q": words}).context["cl"].result_count == found
    text = text_of(accountant.get(f"{list_of(Statement)}{entry.pk}/receipt/"))
    assert ("11.90 EUR" in text, email in text) == (True, False)


def test_a_month_by_day_station_and_tax_rate_adds_up_to_the_statements(region, accountant):
    reduced = Tariff.objects.create(region=region, start_fee="0.99", tax_percent=7, tax_included=False)
    hall = make_space(region, name="=Hall")
    depot = make_space(region, name="Depot", tariff=reduced)
    first = stay_for(region, 60, space=hall)
    stay_for(region, 60, t=100, space=hall)
    stay_for(region, 60, t=200, space=depot)
    actions.correct_statement(first, D(10), "Slow", now=later(DAY), actor="staff:1")
    # Half past midnight on 1 July in Berlin.
    actions.waive_statement(first, "Goodwill", now=later(27 * DAY + 10.5 * 3600), actor="staff:1")

    def exported(month, file):
        reply = accountant.get(EXPORT, {"region": region.slug, "month": month, "file": file})
        return list(csv.DictReader(reply.content.decode("utf-8-sig").splitlines()))

    days = exported("2026-06", "days")
    assert [[value for name, value in row.items() if name != "station_id"] for row in days] == [
        ["2026-06-03", "'=Hall", "2", "0", "19", "EUR", "20.00", "3.80", "23.80"],
        ["2026-06-03", "Depot", "1", "0", "7", "EUR", "0.99", "0.07", "1.06"],
        ["2026-06-04", "'=Hall", "0", "1", "19", "EUR", "-1.60", "-0.30", "-1.90"],
    ]
    for file in ("days", "entries"):
        rows = exported("2026-06", file) + exported("2026-07", file)
        assert sum(D(row["total"]) for row in rows) == Request.objects.aggregate(all=Sum("total"))["all"]
    assert [(row["number"], row["corrects"]) for row in exported("2026-07", "entries")] == [("5", "1")]
    assert "21.90 EUR" in accountant.get(EXPORT, {"month": "2026-06"}).text


@pytest.mark.parametrize("month", ["", "June", "2026-13", "9999-12", "0001-01"])
def test_a_bad_month_is_explained(accountant, month):
    assert "errorlist" in accountant.get(EXPORT, {"month": month, "file": "days"}).text


@pytest.mark.parametrize(
    ("before", "typed", "after"), [("100", {}, 10_000), ("100", {"max_price": "700"}, 700), ("60", {}, 60)]
)
def test_a_ceiling_that_nobody_chose_follows_a_new_currency(region, staff, before, typed, after):
    region.max_price = before
    region.save()
    Form(staff, page_of(region)).save(currency="JPY", **typed)
    region.refresh_from_db()
    assert region.max_price == after
