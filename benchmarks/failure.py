"""Kills each part of the platform in turn under load, and checks that the promise holds. Exits 1 if not.

python -m benchmarks.failure [--faults 54] [--drivers 500] [--seed 1]
"""

import argparse
import asyncio
import random
import sys
import time
from collections import defaultdict

import psycopg
import uvloop

from benchmarks.rig.cluster import VITAL, Cluster, running_cluster
from benchmarks.rig.crowd import Crowd, moving, populate
from benchmarks.rig.servers import PATIENCE_S
from evpark.launcher.address import allow_many_sockets

NOISE = "messages"
FAULTS = (*VITAL, "redis", "broker", "postgres", NOISE)
# Far shorter than a region's usual grace, so that a long outage would make no-shows if it were counted.
GRACE_S, WARNING_S, LONG_OUTAGE_S = 25, 10, 45
# Those whose outage keeps a driver from being heard or seen. Each has one long outage.
SILENCING = ("web", "gateway", "broker", "redis", "postgres")
DECIDES = ("beat", "prompt", "decisions", "redis", "postgres")
DECIDING = """SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
              WHERE locktype = 'advisory' AND application_name LIKE 'evpark decisions%'"""
QUICKEST = """SELECT coalesce(min(duration_s), 0) FROM
              (SELECT duration_s FROM allocation_decision WHERE kind = 'periodic' ORDER BY id DESC LIMIT 4) AS last"""
# One fault may cost the decision under way, and the next fault the one after it.
LONGEST_LULL_TAUS = 4


def schedule(count: int, longest_s: float, long_outages: bool, rng: random.Random) -> list[tuple[str, float]]:
    """Each fault and how long it lasts. Every kind comes once before any comes again."""
    kinds = [kind for _ in range(count) for kind in rng.sample(FAULTS, len(FAULTS))][:count]
    faults = [(kind, rng.uniform(longest_s / 2 if kind == NOISE else 0, longest_s)) for kind in kinds]
    for kind in SILENCING if long_outages else ():
        if turns := [number for number, other in enumerate(kinds) if other == kind]:
            faults[rng.choice(turns)] = kind, LONG_OUTAGE_S
    return faults


def kill_in_mid_decision(cluster: Cluster, rng: random.Random) -> None:
    """A decision holds an advisory lock. The worker is frozen, and killed only if it still has that."""
    (worker,) = cluster.parts["decisions"].processes()
    deadline = time.monotonic() + PATIENCE_S
    with psycopg.connect(cluster.settings["DATABASE_URL"], autocommit=True) as database:
        (usual_s,) = database.execute(QUICKEST).fetchone() or (0,)
        while time.monotonic() < deadline:
            if database.execute(DECIDING).rowcount:
                time.sleep(rng.uniform(0, 0.8 * usual_s))
                worker.suspend()
                if database.execute(DECIDING).rowcount:
                    return cluster.parts["decisions"].kill()
                worker.resume()
                usual_s /= 4
            time.sleep(0.003)
    raise RuntimeError(f"No decision was caught under way:\n{cluster.log[-4000:]}")


async def inflict(cluster: Cluster, crowd: Crowd, kind: str, seconds: float, rng: random.Random) -> None:
    """Returns when the part runs again: for a server, when it takes connections."""
    if kind == NOISE:
        crowd.noise.on = True
        await asyncio.sleep(seconds)
        crowd.noise.on = False
        return
    if kind == "decisions":
        await asyncio.to_thread(kill_in_mid_decision, cluster, rng)
    else:
        await asyncio.to_thread(cluster.parts[kind].kill)
    await asyncio.sleep(seconds)
    await asyncio.to_thread(cluster.parts[kind].start)


async def endure(cluster: Cluster, crowd: Crowd, options: argparse.Namespace) -> dict[str, bool]:
    from benchmarks.rig import witness

    rng, agreed_s, apart = random.Random(options.seed), defaultdict(list), 0
    faults = schedule(options.faults, options.outage, not options.brief, rng)
    outages = []
    async with moving(crowd, cluster.urls, options.round, options.seed):
        for number, (kind, seconds) in enumerate(faults, 1):
            began = time.strftime("%M:%S", time.gmtime())  # As in the story of a mishap.
            await inflict(cluster, crowd, kind, seconds, random.Random(rng.random()))
            if kind in DECIDES:
                outages.append((time.time() - seconds, time.time()))
            recovered = time.monotonic()
            behind = await witness.until_agreed(crowd, PATIENCE_S)
            agreed_s[kind].append(took_s := time.monotonic() - recovered)
            apart += behind.total()
            verdict = f"NEVER AGREED: {dict(behind)}" if behind else f"agreed after {took_s:.1f} s"
            print(f"{number:3} {began} {kind:10} for {seconds:4.1f} s, {verdict}", file=sys.stderr)
            await asyncio.to_thread(cluster.wait_until_healthy)
        # A deadline that an outage should have moved would have passed by now.
        await asyncio.sleep(0 if options.brief else GRACE_S)
        lull_s = await asyncio.to_thread(witness.longest_lull_s, outages)
    print(f"{'fault':12}{'times':>6}{'longest wait for agreement (s)':>32}")
    for kind, waits in sorted(agreed_s.items()):
        print(f"{kind:12}{len(waits):6}{max(waits):32.1f}")
    fates, no_shows = await asyncio.to_thread(lambda: (witness.fates(crowd), witness.no_shows()))
    print(f"Decisions were at most {lull_s:.1f} s apart, outages of the parts that make them aside")
    print(f"Device messages: {dict(crowd.noise.harmed)}")
    print(f"{fates.total()} reservations were shown on phones: {dict(fates.most_common())}")
    for line in await asyncio.to_thread(witness.mishaps):
        print(line)
    met = {
        "no driver found a car in their bay": not crowd.town.found_taken,
        "no reservation lost or broken": fates.total() > 0 and not (fates["lost"] or fates["broken"]),
        "no no-show": not no_shows,
        "phones and lights agreed again": not apart,
    }
    if not options.brief:
        met["they did so within two τ"] = max(map(max, agreed_s.values())) < 2 * options.tau
        met["decisions went on"] = lull_s < LONGEST_LULL_TAUS * options.tau
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=6 * len(FAULTS))
    parser.add_argument("--drivers", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tau", type=float, default=15)
    parser.add_argument("--round", type=float, default=100, help="Seconds between a driver's requests.")
    parser.add_argument("--outage", type=float, default=6, help="The most seconds of an ordinary outage.")
    parser.add_argument("--brief", action="store_true", help="No long outages, and no target for time.")
    options = parser.parse_args()
    allow_many_sockets()
    policy = {} if options.brief else {"grace_s": GRACE_S, "warning_s": WARNING_S}
    with running_cluster() as cluster:
        crowd = populate(cluster, options.drivers, options.seed, tau_s=options.tau, **policy)
        cluster.add(*VITAL)
        cluster.wait_until_healthy()
        met = uvloop.run(endure(cluster, crowd, options))
        met["audit, which includes double booking"] = cluster.audit()
        cluster.show_errors()
    for target, held in met.items():
        print(f"{'met' if held else 'MISSED':8}{target}")
    sys.exit(not all(met.values()))


if __name__ == "__main__":
    main()
