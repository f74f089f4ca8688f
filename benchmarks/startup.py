"""How long the demo takes to be ready, and the memory of all its processes once the town is busy.

python -m benchmarks.startup [--settle SECONDS] [options of demo]
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from core.embedded.mqtt import free_port

MANAGE = Path(__file__).parents[1] / "manage.py"
MIB = 2**20
READY_S, MEMORY_MIB = 30, 1024


@contextmanager
def demo(data_dir: str, options: list[str]) -> Iterator[tuple[psutil.Process, float]]:
    """The launcher, and the seconds until it said that it was ready."""
    line = [sys.executable, str(MANAGE), "demo", f"--port={free_port()}", *options]
    started = time.monotonic()
    with subprocess.Popen(
        line, env={**os.environ, "EVPARK_DATA_DIR": data_dir}, stdout=subprocess.PIPE
    ) as run:
        try:
            assert run.stdout
            if not any(b"is ready" in said for said in run.stdout):
                sys.exit("The demo did not start.")
            yield psutil.Process(run.pid), time.monotonic() - started
        finally:
            run.send_signal(signal.SIGINT)


def memory_mib(launcher: psutil.Process) -> dict[str, list[float]]:
    """RSS counts shared pages in every process, and PSS once in all. macOS has no PSS, and USS stands in."""
    parts: dict[str, list[float]] = defaultdict(lambda: [0, 0])
    for process in [launcher, *launcher.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            used, part = process.memory_full_info(), parts[_part_of(process)]
            part[0] += used.rss / MIB
            part[1] += getattr(used, "pss", used.uss) / MIB
    return parts


def processor_s(launcher: psutil.Process) -> float:
    """Used so far, with that of ended processes. Unlike the time to ready, it varies little with the load."""
    used = 0.0
    for process in [launcher, *launcher.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            used += sum(process.cpu_times()[:4])
    return used


def _part_of(process: psutil.Process) -> str:
    line = process.cmdline()
    if "-m" not in line:
        return process.name()
    module, *arguments = line[line.index("-m") + 1 :]
    return " ".join(arguments[:2]).partition(" --")[0] if "tethered" in module else module.rpartition(".")[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settle", type=float, default=60, help="seconds of traffic before memory is read")
    own, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as data_dir:
        with demo(data_dir, options) as (launcher, first_s):
            used_s = processor_s(launcher)
            time.sleep(own.settle)
            parts = memory_mib(launcher)
        with demo(data_dir, options) as (_, again_s):
            pass
    rss, pss = map(sum, zip(*parts.values(), strict=True))
    print(f"{'Part':<20}{'RSS MiB':>9}{'PSS MiB':>9}")
    for name, used in [*sorted(parts.items(), key=lambda part: -part[1][1]), ("all", [rss, pss])]:
        print(f"{name:<20}{used[0]:>9.0f}{used[1]:>9.0f}")
    print(f"Ready in {first_s:.1f} s on new data, using {used_s:.1f} s of processor time.")
    print(f"Ready in {again_s:.1f} s when run again.")
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}.")
    if first_s > READY_S or pss > MEMORY_MIB:
        sys.exit(f"The targets are {READY_S} s and {MEMORY_MIB} MiB of PSS.")


if __name__ == "__main__":
    main()
