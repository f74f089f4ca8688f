from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

from reservations.audit import bookings, books, promise, tables
from reservations.audit.breaches import Breach, Rule
from reservations.audit.entries import Entry, entries
from reservations.audit.ledger import Kind, Ledger
from reservations.audit.lines import Lines
from reservations.audit.precedence import Precedence


class Audit:
    """One pass over the history. `kinds` counts the events read so far."""

    def __init__(self) -> None:
        self.kinds: Counter[str] = Counter()
        self._ledger = Ledger()
        self._lines = Lines(self._ledger)
        self._precedence = Precedence(self._ledger)

    def breaches(self) -> Iterator[Breach]:
        with _one_snapshot():
            for entry in entries():
                self.kinds[entry.kind] += 1
                try:
                    yield from self._judge(entry)
                except (AttributeError, KeyError, TypeError, ValueError) as error:
                    yield entry.breach(Rule.MISMATCH, f"has a {entry.kind} that cannot be read: {error!r}")
            yield from self._precedence.finish()
            yield from self._lines.finish()
            for account in self._ledger.accounts.values():
                yield from promise.left_with_nothing(account)
            yield from tables.finish(self._ledger)
            yield from bookings.breaches()
            yield from books.breaches()

    def _judge(self, entry: Entry) -> Iterator[Breach]:
        # A meter may report after its request has ended. The books are checked apart.
        if entry.kind == Kind.METERED:
            return
        yield from tables.judge(entry, self._ledger)
        yield from promise.judge(entry, self._ledger)
        yield from self._precedence.judge(entry)
        yield from self._lines.judge(entry)
        self._ledger.enter(entry)


@contextmanager
def _one_snapshot() -> Iterator[None]:
    """Every query sees the same whole changes, however many commit meanwhile, and none has to wait for us."""
    outermost = not connection.in_atomic_block
    with transaction.atomic():
        if outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield
