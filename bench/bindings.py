"""Sampling from Python, here and on a cluster, beside the command line."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from measure import REPEATS, ROOT, once, require, table
from sampling import sample


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def python() -> None:
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", f"{ROOT}[dask]"], check=True)
    import pel
    from distributed import Client

    model, runs = pel.load(ROOT / "bench/workloads/sample/ruin.pel"), 5 * 10**6
    rounds = [
        (timed(lambda: model.sample(runs, 1, threads=1))[0], once(sample("ruin", runs)).wall)
        for _ in range(3 * REPEATS)
    ]
    library, command = map(min, zip(*rounds, strict=True))
    long = int(20 * runs / library)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        model.sample(2048, 1, client=client)
        # This many runs make 32 tasks with next to nothing to do.
        idle, _ = timed(lambda: model.sample(4096, 1, client=client))
        there, theirs = timed(lambda: model.sample(long, 1, client=client))
    here, ours = timed(lambda: model.sample(long, 1, threads=2))
    require(ours.counts == theirs.counts, "the cluster's counts differ")
    rows = [
        ["Python / command line", library / command],
        ["two workers / two threads", there / here],
        ["two threads, seconds", here],
        ["a task and its share of the merges, ms", 1000 * idle / 32],
    ]
    table(["measure", "result"], rows)
