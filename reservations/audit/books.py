"""Do statements, their corrections and what drivers are shown agree?"""

from collections.abc import Iterator

from django.db import connection

from reservations.audit.breaches import Breach, Rule
from reservations.signals import auditing_books

# Each gives the values for its message.
CHECKS = {
    "Request {} shows a total of {}, but its statement and corrections add up to {}.": """
        SELECT r.id, r.total, books.total FROM reservations_request r
        LEFT JOIN (SELECT request_id, sum(total) AS total FROM reservations_statement GROUP BY 1) books
            ON books.request_id = r.id
        WHERE r.total IS DISTINCT FROM books.total
    """,
    "Request {} shows a statement that is not the one in the books.": """
        SELECT r.id FROM reservations_request r
        LEFT JOIN (SELECT request_id, max(id) AS id FROM reservations_statement GROUP BY 1) last
            ON last.request_id = r.id
        LEFT JOIN reservations_statement s ON s.id = last.id
        WHERE r.statement IS DISTINCT FROM s.content
    """,
    "Request {} has an entry whose items, total or tax differ from the books, which have {} with {} tax.": """
        SELECT request_id, total, tax FROM (
            SELECT request_id, content, sum(total) OVER so_far AS total, sum(tax) OVER so_far AS tax
            FROM reservations_statement WINDOW so_far AS (PARTITION BY request_id ORDER BY id)
        ) s
        WHERE total < 0
            OR total IS DISTINCT FROM (content->>'total')::numeric
            OR tax <> coalesce((content->>'tax')::numeric, 0)
            OR total <> (
                SELECT coalesce(sum((line->>'amount')::numeric), 0) FROM jsonb_array_elements(content->'lines') line
            )
    """,
    "Request {} has a correction that does not refer to its own statement and currency.": """
        SELECT c.request_id FROM reservations_statement c JOIN reservations_statement s ON s.id = c.corrects_id
        WHERE s.corrects_id IS NOT NULL
            OR (c.request_id, c.currency) <> (s.request_id, s.currency)
    """,
    "The receipt numbers of {} jump from {} to {}.": """
        SELECT slug, before, number FROM (
            SELECT region_id, number, lag(number, 1, 0::bigint) OVER (PARTITION BY region_id ORDER BY number) AS before
            FROM reservations_statement WHERE number IS NOT NULL
        ) s JOIN stations_region ON stations_region.id = region_id
        WHERE number <> before + 1
    """,
}


def breaches() -> Iterator[Breach]:
    for message, sql in CHECKS.items():
        with connection.cursor() as cursor:
            cursor.execute(sql)
            yield from (Breach(Rule.BOOKS, message.format(*row)) for row in cursor)
    for _, found in auditing_books.send(None):
        yield from found  # type: ignore[misc]
