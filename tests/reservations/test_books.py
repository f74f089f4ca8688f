from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal as D

import pytest
from django.db import IntegrityError, connection, transaction

from core.embedded.locks import wait_until
from core.errors import Refusal
from reservations import actions, books
from reservations.audit import Audit
from reservations.models import Request, Statement
from tests.billing import priced_region, stay_for
from tests.driving import seen
from tests.factories import later

pytestmark = pytest.mark.django_db
STAFF = {"now": later(9000), "actor": "staff:1"}


def entries(request_id):
    return [(entry.kind, entry.total) for entry in Statement.objects.filter(request=request_id)]


def meter(request_id, kwh):
    actions.record_energy(request_id, D(kwh), now=later(8000), actor="device:c")


@pytest.fixture
def driver():
    """Has had an estimated 22 kWh at 0.50."""
    return stay_for(priced_region(per_kwh="0.50"), 3600, energy_kwh=22)


def test_a_late_reading_is_a_correction_and_the_driver_sees_the_sum(driver):
    issued = Statement.objects.get()
    meter(driver, "9.4")
    meter(driver, "9.4")
    assert entries(driver) == [("statement", 11), ("meter", D("-6.30"))]
    assert Statement.objects.last().corrects == issued
    assert Statement.objects.first().content == issued.content
    statement = seen(driver)["statement"]
    assert (statement["total"], statement["corrections"][0]["amount"]) == ("4.70", "-6.30")


def test_staff_correct_and_then_waive(driver):
    actions.correct_statement(driver, D("8.00"), "The cable was faulty", **STAFF)
    statement = seen(driver)["statement"]
    assert [line["amount"] for line in statement["lines"]] == ["11.00", "-3.00"]
    assert (statement["total"], statement["corrections"][0]["reason"]) == ("8.00", "The cable was faulty")
    actions.waive_statement(driver, "Goodwill", **STAFF)
    assert entries(driver) == [("statement", 11), ("correction", -3), ("waiver", -8)]
    assert seen(driver)["statement"]["total"] == "0.00"


def test_a_late_reading_does_not_undo_a_waiver(driver):
    actions.waive_statement(driver, "Goodwill", **STAFF)
    meter(driver, "30")
    assert Request.objects.get().total == 0


@pytest.mark.parametrize(
    ("total", "reason", "was", "code"),
    [
        ("5", " ", None, "no_reason"),
        ("-1", "Why", None, "bad_total"),
        ("NaN", "Why", None, "bad_total"),
        ("5.001", "Why", None, "bad_total"),
        ("11", "Why", None, "no_change"),
        ("5", "Why", D(12), "stale"),
    ],
)
def test_a_bad_correction_is_refused(driver, total, reason, was, code):
    with pytest.raises(Refusal) as refusal:
        actions.correct_statement(driver, D(total), reason, was=was, **STAFF)
    assert (refusal.value.code, len(entries(driver))) == (code, 1)


@pytest.mark.parametrize(
    "tamper",
    [lambda rows: rows.update(total=1), lambda rows: rows.update(number=7), lambda rows: rows.delete()],
)
def test_the_database_refuses_to_change_an_issued_statement(driver, tamper):
    books.number_statements()
    with pytest.raises(IntegrityError, match="never changes"), transaction.atomic():
        tamper(Statement.objects.all())


def test_each_region_numbers_its_receipts_without_gaps_whatever_is_rolled_back(driver):
    region = Request.objects.get().region
    books.number_statements()
    with transaction.atomic():
        stay_for(region, 60)
        transaction.set_rollback(True)
    meter(driver, "1")
    stay_for(region, 60)
    books.number_statements()
    assert list(region.statements.values_list("number", flat=True)) == [1, 2, 3]
    other = Request.objects.get(pk=stay_for(priced_region(), 60)).region
    books.number_statements()
    assert other.statements.get().number == 1


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        ("UPDATE reservations_request SET total = 1", "shows a total of 1.000"),
        ("""UPDATE reservations_request SET statement = statement || '{"total": "1"}'""", "not the one in"),
        ("UPDATE reservations_statement SET tax = 1", "with 1.000 tax"),
        ("""UPDATE reservations_statement SET content = content || '{"lines": []}'""", "whose items"),
        ("UPDATE reservations_statement SET currency = 'USD' WHERE number = 2", "its own statement"),
        ("DELETE FROM reservations_statement WHERE number = 2", "jump from 1 to 3"),
    ],
)
def test_the_audit_finds_books_that_do_not_agree(driver, harm, words):
    meter(driver, "9.4")
    actions.waive_statement(driver, "Goodwill", **STAFF)
    books.number_statements()
    assert list(Audit().breaches()) == []
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        cursor.execute("ALTER TABLE reservations_statement DISABLE TRIGGER statements_never_change")
        cursor.execute(harm)
    assert any(breach.rule == "books" and words in breach.message for breach in Audit().breaches())


@pytest.mark.django_db(transaction=True)
def test_two_who_number_at_once_take_turns(driver):
    def number_in_another_connection():
        try:
            books.number_statements()
        finally:
            connection.close()

    def somebody_waits():
        with connection.cursor() as cursor:
            cursor.execute("SELECT FROM pg_locks WHERE NOT granted")
            return cursor.rowcount > 0

    with ThreadPoolExecutor() as threads:
        with transaction.atomic():
            books.number_statements()
            other = threads.submit(number_in_another_connection)
            assert wait_until(somebody_waits, 60)
        other.result()
    assert Statement.objects.get().number == 1
