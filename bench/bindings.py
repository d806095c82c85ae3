"""Sampling from Python, here and on a cluster, beside the command line."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from measure import REPEATS, ROOT, once, quickest, require, table
from sampling import sample


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def best(*works: Callable[[], Any], repeats: int) -> list[tuple[float, Any]]:
    """The least time of each, with its result."""
    return quickest([partial(timed, work) for work in works], lambda run: run[0], repeats)


def resident_megabytes() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def python() -> None:
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", f"{ROOT}[dask]"], check=True)
    import pel
    from distributed import Client

    def compile_models(count: int) -> None:
        for size in range(count):
            pel.compile(f"sum (repeat 20 (\\(). uniform 0 {size}))").sample(1, threads=1)

    compile_models(100)
    before = resident_megabytes()
    compile_models(10_000)
    growth = resident_megabytes() - before

    path, runs = ROOT / "bench/workloads/sample/ruin.pel", 5 * 10**6
    (library, _), (command, _) = best(
        lambda: pel.load(path).sample(runs, 1, threads=1),
        lambda: once(sample("ruin", runs)),
        repeats=3 * REPEATS,
    )
    model, long = pel.load(path), int(20 * runs / library)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        # The first makes one task, and the second 32, all with next to nothing to do.
        (single, _), (several, _) = best(
            lambda: model.sample(1, 1, client=client),
            lambda: model.sample(4096, 1, client=client),
            repeats=3 * REPEATS,
        )
        (there, theirs), (here, ours) = best(
            lambda: model.sample(long, 1, client=client),
            lambda: model.sample(long, 1, threads=2),
            repeats=REPEATS,
        )
    require(ours.counts == theirs.counts, "the cluster's counts differ")
    rows = [
        ["Python / command line", library / command],
        ["two workers / two threads", there / here],
        ["two threads, seconds", here],
        ["a job of one task, ms", 1000 * single],
        ["each further task, with its share of the merges, ms", 1000 * (several - single) / 31],
        ["memory kept after running 10,000 models, MB", growth],
    ]
    table(["measure", "result"], rows)
