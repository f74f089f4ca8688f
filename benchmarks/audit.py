"""The time and memory of `audit` on a long generated history: copies of one real trip with a move.

python -m benchmarks.audit [--requests N ...]
"""

import argparse
import resource
import time

from benchmarks import scratch

scratch.set_up()

from django.db import connection  # noqa: E402

from reservations import actions  # noqa: E402
from reservations.audit import Audit  # noqa: E402
from reservations.models import Event, Hold, Request  # noqa: E402
from tests.driving import decide, reserve  # noqa: E402
from tests.factories import at, later, make_region, make_space  # noqa: E402

# More than the first trip has rows in any table.
IDS_PER_COPY = 10


def make_trip() -> None:
    region = make_region()
    make_space(region, at(3000))
    driver = reserve(region, auto_accept=True)
    make_space(region, at(1000))
    decide(region, 5)
    actions.check_in(driver, now=later(200))
    actions.finish_stay(driver, now=later(2000))


def copy_trip(first: int, last: int) -> None:
    for model in (Request, Hold, Event):
        table, columns = model._meta.db_table, [field.column for field in model._meta.concrete_fields]
        values = [
            f"{c} + n * {IDS_PER_COPY}" if c in ("id", "request_id", "hold_id") else f'"{c}"' for c in columns
        ]
        names = ", ".join(f'"{column}"' for column in columns)
        with connection.cursor() as cursor:
            cursor.execute(
                f"INSERT INTO {table} ({names}) SELECT {', '.join(values)} "
                f"FROM {table}, generate_series({first}, {last}) n WHERE id <= {IDS_PER_COPY}"
            )
            cursor.execute(f"ANALYZE {table}")


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, nargs="+", default=[10_000, 250_000])
    sizes = sorted(parser.parse_args().requests)
    make_trip()
    for size in sizes:
        copy_trip(Request.objects.count(), size - 1)
        audit, started = Audit(), time.perf_counter()
        breaches = sum(1 for _ in audit.breaches())
        seconds = time.perf_counter() - started
        print(
            f"{audit.kinds.total():>10,} events {seconds:6.1f} s  peak {peak_mib():.0f} MiB  {breaches} breaches"
        )


if __name__ == "__main__":
    main()
