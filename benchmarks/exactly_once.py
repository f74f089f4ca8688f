"""Is each stay charged exactly once, when the worker is killed or Stripe's reply is lost at random moments?

python -m benchmarks.exactly_once [--moments 100] [--seed 1]

Real workers, PostgreSQL and Redis, against the tests' stand-in for Stripe on loopback. Exits 1 on any wrong.
"""

import argparse
import random
import sys
from collections import Counter

from benchmarks.scratch import set_up
from tests.payments.description import stripes_description
from tests.payments.server import KEY, StandIn


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--moments", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    stripe = StandIn()
    set_up(EVPARK_STRIPE_KEY=KEY, EVPARK_STRIPE_URL=stripe.url, EVPARK_HOSTS="testserver")
    from tests.payments.crashes import FAULTS, Crashes

    crashes = Crashes(stripe, options.seed)
    crashes.run(random.Random(options.seed).choices(FAULTS, k=options.moments))
    by_fault = Counter[str]()
    for (fault, route), times in sorted(crashes.moments.items()):
        by_fault[fault] += times
        print(f"{times:4} {fault}: {route}")
    print(", ".join(f"{fault} {times}" for fault, times in by_fault.items()))
    print(f"{len(crashes.stays)} stays, {len(stripe.charged())} charges, {len(stripe.refunded())} refunds.")
    if stripes_description():
        print(f"Checked {len(stripe.traffic)} calls and their replies against Stripe's description.")
    wrongs = [*crashes.wrongs(), *stripe.faults()]
    print(*wrongs or ["Each stay was charged once, and each refund made once."], sep="\n")
    sys.exit(bool(wrongs))


if __name__ == "__main__":
    main()
