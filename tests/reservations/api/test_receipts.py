import json
from decimal import Decimal as D

import pytest
from django.db import connection

from reservations import actions
from reservations.actions.operators import record_operator_bill
from reservations.audit import Audit
from reservations.models import Hold, Statement
from stations.models import Region
from tests.billing import checked_in, priced_region, stay_for, text_of
from tests.calling import PASSWORD, new_driver, refusal
from tests.factories import later, make_space, make_vehicle

pytestmark = [pytest.mark.django_db, pytest.mark.slow]
OPERATOR = {
    "operator_name": "Stadtwerke Süd",
    "operator_address": "Markt 1\r\n12345 Südstadt",
    "operator_tax_id": "DE123456789",
    "timezone": "Europe/Berlin",
}


@pytest.fixture
def region():
    return priced_region(region=OPERATOR, start_fee=1, per_kwh="0.50", tax_percent=19)


@pytest.fixture
def driver():
    return new_driver()


def stay_of(driver, region, **more):
    return stay_for(region, 1800, vehicle=make_vehicle(driver.user, plate="B-EV 77"), **more)


@pytest.mark.parametrize("accept", ["*/*", "application/pdf", "application/json", "text/html"])
def test_a_receipt_has_its_number_the_operator_and_the_tax(region, driver, accept):
    stay = stay_of(driver, region)
    Region.objects.update(operator_name="Renamed")
    text = text_of(driver.get(f"requests/{stay}/receipt/", HTTP_ACCEPT=accept))
    assert text.startswith("Stadtwerke Süd Markt 1 12345 Südstadt Tax number DE123456789 Receipt 1 ")
    assert "Arrived 2026-06-03 14:00 CEST" in text
    assert text.endswith(
        "Start fee 1.00 EUR Energy 11.00 kWh, estimated 5.50 EUR "
        "Before tax 5.46 EUR Tax 19% 1.04 EUR Total 6.50 EUR"
    )


def test_a_receipt_keeps_the_statement_as_issued_and_lists_its_corrections(region, driver):
    stay = stay_of(driver, region)
    actions.record_energy(stay, D(9), now=later(2000), actor="device:c")
    actions.correct_statement(stay, D("1.19"), "A slow charger {nb} **x**", now=later(3600), actor="staff:1")
    text = text_of(driver.get(f"requests/{stay}/receipt/"))
    assert (
        "Total 6.50 EUR Correction 2 of receipt 1, 2026-06-03 14:33 CEST The meter read 9.00 kWh -1.00 EUR"
        in text
    )
    assert "A slow charger {nb} **x** -4.31 EUR" in text
    assert text.endswith("Before tax 1.00 EUR Tax 19% 0.19 EUR Total after corrections 1.19 EUR")


def test_another_operators_late_bill_brings_its_own_tax_rate(driver):
    stay = stay_of(driver, priced_region())
    bill = {
        "amounts": {"operator": "11.90"},
        "tax": "1.90",
        "tax_percent": "19",
        "energy_kwh": 9,
        "final": True,
    }
    record_operator_bill(Hold.objects.get().pk, bill, now=later(3600), actor="partner:1")
    text = text_of(driver.get(f"requests/{stay}/receipt/"))
    assert text.endswith("Tax 19% 1.90 EUR Total after corrections 11.90 EUR")
    assert list(Audit().breaches()) == []


def test_names_in_any_script_reach_the_receipt(driver):
    names = ["渋谷区役所", "서울시청", "Αθήνα", "Київ", "กรงเทพ", "கடல", "አዲስ"]
    region = priced_region("JPY", {"operator_name": " ".join(names)}, start_fee=431)
    stay = stay_of(driver, region, space=make_space(region, name="دبي חיפה मुंबई 🔌"))
    text = text_of(driver.get(f"requests/{stay}/receipt/"))
    assert text.startswith(" ".join(names))
    assert {*"دبيחיפהमबई"} <= set(text)
    assert text.endswith("Total 431 JPY")


def test_there_is_no_receipt_before_the_end_or_for_somebody_else(region, driver):
    parked = checked_in(region, vehicle=make_vehicle(driver.user))
    for request_id in (parked, stay_for(region, 60)):
        reply = driver.get(f"requests/{request_id}/receipt/", HTTP_ACCEPT="application/pdf")
        assert refusal(reply) == (404, "not_found")


def test_deleting_an_account_keeps_the_books_and_nothing_that_names_the_driver(region, driver):
    def tables_with(words):
        with connection.cursor() as cursor:
            for table in connection.introspection.table_names():
                cursor.execute(f'SELECT json_agg(t) FROM "{table}" t')
                if any(word in json.dumps(cursor.fetchone()) for word in words):
                    yield table

    stay = stay_of(driver, region)
    actions.correct_statement(stay, D(5), "A slow charger", now=later(3600), actor="staff:1")
    text_of(driver.get(f"requests/{stay}/receipt/"))
    books = list(Statement.objects.values())
    personal = [driver.user.email, "B-EV 77"]
    assert list(tables_with(personal))
    assert driver.delete("me/", {"password": PASSWORD}).status_code == 204
    assert list(tables_with(personal)) == []
    assert list(Statement.objects.values()) == books
    assert not Statement.objects.exclude(request__driver=None, request__vehicle=None)
    assert list(Audit().breaches()) == []
