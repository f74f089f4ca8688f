from datetime import UTC, datetime

import pytest
from django.db import DataError, connection, transaction

from core.database.local import set_locally
from core.database.writes import Originals, Writes
from stations.models import Region, Space, Station
from tests.factories import make_region, make_space

pytestmark = pytest.mark.django_db


def ask(sql):
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.fetchone()[0]


def test_writes_to_several_tables_take_one_statement(django_assert_num_queries):
    space = make_space(make_region())
    station, writes = space.station, Writes()
    space.label, station.name = "it's 100%", "Quay"
    other = Region(name="Other", slug="other")
    with django_assert_num_queries(1):
        writes.update([space], ["label"])
        writes.update([station], ["name"])
        writes.insert([other])
    stored = Space.objects.get().label, Station.objects.get().name, Region.objects.get(slug="other").pk
    assert stored == ("it's 100%", "Quay", other.pk)


def test_only_what_differs_from_the_reading_is_written_and_only_once(django_assert_num_queries):
    changed, same = make_region(), make_region()
    originals, writes = Originals([changed, same]), Writes()
    Region.objects.update(name="Theirs", tau_s=77)
    changed.name = "Ours"
    with django_assert_num_queries(1):
        for _ in range(2):
            originals.update(writes, [changed, same])
            writes.send()
    assert list(Region.objects.order_by("pk").values_list("name", "tau_s")) == [("Ours", 77), ("Theirs", 77)]


def test_a_row_makes_way_under_a_unique_index_before_the_next_takes_its_place():
    old, writes = make_region(), Writes()
    new, old.slug = Region(name="New", slug=old.slug), "former"
    writes.update([old], ["slug"])
    writes.insert([new])
    assert dict(Region.objects.values_list("pk", "slug")) == {old.pk: "former", new.pk: new.slug}


@pytest.mark.django_db(transaction=True)
def test_a_local_setting_begins_its_transaction_and_ends_with_it():
    with transaction.atomic():
        set_locally(lock_timeout="7s")
        make_region()
        assert ask("SHOW lock_timeout") == "7s"
        transaction.set_rollback(True)
    assert (ask("SHOW lock_timeout"), Region.objects.count()) == ("0", 0)


def test_a_local_setting_that_fails_says_why():
    with pytest.raises(DataError, match="lock_timeout"), transaction.atomic():
        set_locally(lock_timeout="soon")


@pytest.mark.parametrize(
    "text", ["2026-03-29 01:30:00", "1970-01-01 00:00:00.5", "0800-12-25 23:59:59.000001"]
)
def test_times_are_read_exactly_and_in_utc(text):
    found = ask(f"SELECT '{text}+00'::timestamptz")
    assert (found, found.tzinfo) == (datetime.fromisoformat(text).replace(tzinfo=UTC), UTC)
