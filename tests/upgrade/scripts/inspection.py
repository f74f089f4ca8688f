"""Looks at an installation without our models, so that it works in any release."""

from django.db import connection
from django.test import Client

STAFF_PAGES = ["/admin/stations/membership/", "/admin/reservations/request/", "/dashboard/", "/technician/"]
COLUMNS = """
    SELECT c.oid, c.relname, a.attnum, a.attname FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid
    WHERE c.relkind = 'r' AND c.relnamespace = 'public'::regnamespace AND a.attnum > 0 AND NOT a.attisdropped
"""


def read_tables():
    """Each table's oid and each column's number come too, since PostgreSQL keeps those through a rename."""
    tables = {}
    with connection.cursor() as cursor:
        cursor.execute(COLUMNS)
        for oid, name, number, column in cursor.fetchall():
            tables.setdefault(name, {"oid": oid, "columns": {}})["columns"][number] = column
        for name, table in tables.items():
            cursor.execute(f'SELECT to_json(t) FROM "{name}" t')
            table["rows"] = [row for (row,) in cursor.fetchall()]
    return tables


def pages_open_to(session):
    client = Client(headers={"host": "localhost"})
    client.cookies["sessionid"] = session
    replies = {page: client.get(page, follow=True) for page in STAFF_PAGES}
    return [
        page
        for page, reply in replies.items()
        if reply.status_code == 200 and "login" not in reply.request["PATH_INFO"]
    ]
