"""Many runs, in parallel, summed up with 95% intervals."""

import gc
import multiprocessing
import os
import signal
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from typing import Any, Literal, NamedTuple, TypedDict

from allocation.engine import warm_up
from simulation.experiment.log import read_log
from simulation.experiment.runs import Result, Stage, cast, run
from simulation.experiment.scenario import POLICIES, Variant
from simulation.experiment.supply import town_of

# The paper's gains over guidance, as relative changes. It does not say whether its "use" counts reservations.
CLAIMS = {"occupancy": 0.14, "use": 0.14, "time_to_space": -0.095, "wandering": -0.30}
FOR_DRIVERS = ("search_time", "gave_up", "driven_m", "walk_m", "energy_share", "charge_time")
BY_APP = ("search_time_with_app", "search_time_without_app")
COMPARED = (*CLAIMS, "cost", *FOR_DRIVERS, *BY_APP)
# What allocation is first set against: the nearest to a live map among the policies that were run.
RIVALS = ("guidance", "guidance_queue", "reservation", "no_guidance", "paper")
ADDED_KEYS = ("name", "lat", "lon", "spaces", "kw")


class Estimate(TypedDict):
    mean: float | None
    ci95: float | None


# A policy, a load and a variant, with an `Estimate` under the name of each metric.
Row = dict[str, Any]


class Setting(TypedDict):
    """What was simulated, before any change by a sweep."""

    stations: int
    spaces: int
    hours: float
    starts: str
    timezone: str
    demand: Literal["log", "places", "generated"]
    mean_stay_s: float
    app_share: float


class Difference(TypedDict):
    """One row of the results less another, seed by seed. Both are named by their place in that list."""

    of: int
    against: int
    # The stations that the first has and the second lacks, with the keys of `supply.add`.
    added: list[dict[str, Any]]
    amounts: dict[str, Estimate]


class Findings(TypedDict):
    scenario: str
    seeds: int
    setting: Setting
    results: list[Row]
    comparisons: list[Row]
    differences: list[Difference]


class Job(NamedTuple):
    variant: int
    load: float | None
    policy: str
    seed: int


# The runs of each policy, by variant and load.
Groups = dict[tuple[int, float | None], dict[str, list[Result]]]


def conduct(
    variants: Sequence[Variant],
    *,
    seeds: int | None = None,
    processes: int | None = None,
    tell: Callable[[str], object] = lambda _: None,
    progress: Callable[[float], object] = lambda _: None,
    interim: Callable[[Findings], object] | None = None,
) -> Findings:
    """The findings, as `simulate --json` prints them. Raises ValueError, before any run, for unusable input.

    `interim` is given the findings so far, whenever the runs of another seed are all done.
    """
    stages = _stages(variants, tell)
    seeds = seeds or variants[0].scenario.seeds
    jobs = [
        Job(number, load, policy, seed)
        for seed in range(1, seeds + 1)
        for number, (scenario, *_) in enumerate(stages)
        for load in scenario.loads or [None]
        for policy in scenario.policies
    ]
    results = {}
    for job, result in _run_all(stages, jobs, processes or os.cpu_count() or 1):
        results[job] = result
        progress(len(results) / len(jobs))
        so_far = [other for other in jobs if other.seed <= job.seed]
        if interim and job.seed < seeds and all(other in results for other in so_far):
            interim(_findings(variants, stages[0], {other: results[other] for other in so_far}))
    return _findings(variants, stages[0], {job: results[job] for job in jobs})


def _findings(variants: Sequence[Variant], first: Stage, results: dict[Job, Result]) -> Findings:
    groups: Groups = defaultdict(lambda: defaultdict(list))
    for job, result in results.items():
        groups[job.variant, job.load][job.policy].append(result)
    findings: Findings = {
        "scenario": variants[0].scenario.name,
        "seeds": max(job.seed for job in results),
        "setting": _setting(first),
        "results": [],
        "comparisons": [],
        "differences": list(_differences(variants, groups)),
    }
    for (number, _), policies in groups.items():
        variant = variants[number]
        load = statistics.fmean(result.load for result in next(iter(policies.values())))
        where = {"load": round(load, 3), "variant": variant.label}
        findings["results"] += [
            {"policy": policy, **where, **_summary(runs)} for policy, runs in policies.items()
        ]
        findings["comparisons"] += [
            {"against": policy, **where, **_changes(policies["allocation"], runs)}
            for policy, runs in policies.items()
            if "allocation" in policies and policy != "allocation"
        ]
    return findings


def _setting(stage: Stage) -> Setting:
    scenario = stage.scenario
    demand = scenario.demand
    town, _ = cast(stage, min(scenario.loads, default=None), 1)
    return {
        "stations": len(town.sites),
        "spaces": sum(len(site.bays) for site in town.sites),
        "hours": scenario.duration_s / 3600,
        "starts": scenario.start.isoformat(),
        "timezone": town.terms.zone,
        "demand": "log" if demand.log else "places" if demand.places else "generated",
        "mean_stay_s": demand.mean_stay_s,
        "app_share": scenario.drivers.app_share,
    }


def _differences(variants: Sequence[Variant], groups: Groups) -> Iterator[Difference]:
    """Allocation against its rival, and each variant against the scenario without it."""
    rows = [(group, policy) for group, policies in groups.items() for policy in policies]
    for (number, load), policies in groups.items():
        policy = max(policies, key=POLICIES.index)
        rival = next((name for name in RIVALS if name in policies and name != policy), "")
        base = (0, load)
        other = policy if number else rival
        if other in groups.get(base, {}) and (number or policy == "allocation"):
            runs = zip(policies[policy], groups[base][other], strict=True)
            pairs = [(a.metrics, b.metrics) for a, b in runs]
            amounts = {
                name: estimate(
                    [
                        new - old
                        for a, b in pairs
                        if (new := a[name]) is not None and (old := b[name]) is not None
                    ]
                )
                for name in FOR_DRIVERS
            }
            added = variants[number].scenario.supply.add if variants[number].key == "supply.add" else ()
            yield {
                "of": rows.index(((number, load), policy)),
                "against": rows.index((base, other)),
                "added": [{name: getattr(site, name) for name in ADDED_KEYS} for site in added],
                "amounts": amounts,
            }


def _stages(variants: Sequence[Variant], tell: Callable[[str], object]) -> list[Stage]:
    log = cache(lambda path, date_order: read_log(path, date_order, tell))
    stages = []
    for scenario in (variant.scenario for variant in variants):
        sessions = log(scenario.demand.log, scenario.demand.date_order) if scenario.demand.log else []
        stages.append(Stage(scenario, town_of(scenario, sessions), sessions))
        cast(stages[-1], max(scenario.loads, default=None), 1)
    return stages


def _run_all(stages: list[Stage], jobs: list[Job], processes: int) -> Iterator[tuple[Job, Result]]:
    if processes == 1:
        yield from ((job, run(stages[job.variant], job.policy, job.load, job.seed)) for job in jobs)
        return
    slowest_first = sorted(jobs, key=lambda job: (job.load or 0, POLICIES.index(job.policy)), reverse=True)
    # A forked child would share this process's database connections.
    pool = ProcessPoolExecutor(
        min(processes, len(jobs)), multiprocessing.get_context("spawn"), _set_up, (stages,)
    )
    try:
        futures = {pool.submit(_run_job, job): job for job in slowest_first}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


_stages_of_worker: list[Stage] = []


def _set_up(stages: list[Stage]) -> None:
    # Ctrl-C reaches every process. Workers end at once and quietly, and the command reports it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _stages_of_worker[:] = stages
    warm_up()
    gc.freeze()


def _run_job(job: Job) -> Result:
    return run(_stages_of_worker[job.variant], job.policy, job.load, job.seed)


def _summary(runs: list[Result]) -> Row:
    drivers = {fate: sum(result.drivers[fate] for result in runs) for fate in runs[0].drivers}
    return {name: estimate([result.metrics[name] for result in runs]) for name in runs[0].metrics} | {
        "drivers": drivers
    }


def _changes(ours: list[Result], theirs: list[Result]) -> dict[str, Estimate]:
    """Allocation's relative change, seed by seed, which cancels the luck that both runs of a seed share."""
    pairs = [(a.metrics, b.metrics) for a, b in zip(ours, theirs, strict=True)]
    return {
        name: estimate([new / old - 1 for a, b in pairs if (new := a[name]) is not None and (old := b[name])])
        for name in COMPARED
    }


def estimate(values: Sequence[float | None]) -> Estimate:
    """The mean, and half the width of its 95% interval by Student's t. One value gives no interval."""
    from scipy.special import stdtrit

    known = [value for value in values if value is not None]
    if len(known) < 2:
        return {"mean": known[0] if known else None, "ci95": None}
    error = statistics.stdev(known) / len(known) ** 0.5
    return {"mean": statistics.fmean(known), "ci95": float(stdtrit(len(known) - 1, 0.975) * error)}
