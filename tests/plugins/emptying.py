"""Empties the database after a test that really commits, in a small part of the time that Django's flush takes.

Django truncates every table and then makes each permission again. Here the rows are deleted and the permissions stay.
"""

import pytest
from django.db import connection, transaction
from django.test import TransactionTestCase

KEPT = ("auth_permission", "django_content_type")


def fingerprint(cursor):
    digests = (f"(SELECT md5(string_agg(t::text, '' ORDER BY id)) FROM {table} t)" for table in KEPT)
    cursor.execute(f"SELECT {', '.join(digests)}")
    return cursor.fetchone()


@pytest.fixture(scope="session", autouse=True)
def quick_emptying():
    flush = TransactionTestCase._fixture_teardown
    after_last_flush = None

    def empty(case):
        nonlocal after_last_flush
        with connection.cursor() as cursor:
            if fingerprint(cursor) != after_last_flush:
                # The first time, and after a test that restored a backup or ran a migration.
                flush(case)
                after_last_flush = fingerprint(cursor)
                return
            names = connection.introspection.django_table_names(only_existing=True, include_views=False)
            tables = [connection.ops.quote_name(name) for name in names if name not in KEPT]
            with transaction.atomic():
                # This turns off foreign keys, and the trigger that guards statements.
                cursor.execute("SET LOCAL session_replication_role = replica")
                # A server's thread may still be writing.
                cursor.execute(f"LOCK {', '.join(tables)}")
                cursor.execute("; ".join(f"DELETE FROM {table}" for table in tables))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TransactionTestCase, "_fixture_teardown", empty)
        yield
