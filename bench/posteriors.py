"""Posteriors: NUTS beside NumPyro and nutpie, and a particle filter beside NumPy, on data that is made here."""

import json
import math
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy
from measure import PEERS, REPEATS, Command, once, pel, race, require, table, with_means
from posterior_data import MODELS, make_rows

STEPS = 200
PARTICLES = 10_000


def sample(name: str, path: Path, rows: list[Any], *flags: object, seed: int = 1) -> Command:
    path.write_text(json.dumps([row[0] for row in rows] if len(rows[0]) == 1 else rows))
    model = f"bench/workloads/posteriors/{name}.pel"
    return pel("sample", model, "--data", f"rows={path}", "--seed", seed, "--threads", 1, *flags)


def beside_peers(folder: Path) -> Iterator[list[object]]:
    """pel's time is the mean over a few seeds, since a rare divergence makes it start again."""
    for name in MODELS:
        rows = make_rows(name)
        path = folder / "ours.json"
        runs = [
            once(sample(name, path, rows, "--method", "mcmc", seed=seed)) for seed in range(REPEATS)
        ]
        answers = [run.json() for run in runs]
        is_mixed = all(each["ess_bulk"] >= 900 or each["warnings"] for each in answers)
        require(is_mixed, f"{name} has stopped short without a warning")
        warned = sum(bool(each["warnings"]) for each in answers)
        part = next(part for part in answers[0]["marginals"] if part["name"] == "a")
        ours = sum(run.wall for run in runs) / REPEATS
        (folder / "theirs.json").write_text(json.dumps(rows))
        seconds = []
        for peer in ("numpyro", "nutpie"):
            theirs = once(
                [sys.executable, PEERS / f"with_{peer}.py", name, folder / "theirs.json"]
            ).json()
            error = math.hypot(part["mean_stderr"], theirs["error"])
            require(abs(part["mean"] - theirs["mean"]) < 6 * error, f"{name} differs from {peer}")
            seconds.append(theirs["seconds"])
        yield [name, len(rows), warned, 1000 * ours, *(each / ours for each in seconds)]


def numpy_filter(ys: list[float]) -> tuple[float, float]:
    """The log evidence by a bootstrap filter with systematic resampling, and the seconds taken."""
    random = numpy.random.default_rng(1)
    started = time.perf_counter()
    particles = numpy.zeros(PARTICLES)
    places = numpy.arange(PARTICLES)
    log_evidence = 0.0
    for y in ys:
        particles = 0.9 * particles + random.standard_normal(PARTICLES)
        logs = -0.5 * (y - particles) ** 2
        top = logs.max()
        reached = numpy.cumsum(numpy.exp(logs - top))
        log_evidence += top + math.log(reached[-1] / PARTICLES / math.sqrt(math.tau))
        points = (places + random.random()) * (reached[-1] / PARTICLES)
        particles = particles[numpy.searchsorted(reached, points)]
    return log_evidence, time.perf_counter() - started


def posteriors() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header = ["posterior", "rows", "runs that warn", "pel ms", "NumPyro / pel", "nutpie / pel"]
        table(header, with_means(beside_peers(folder), 4))

        rows = make_rows("series", STEPS)
        flags = ["--method", "smc", "-n", 16 * PARTICLES]
        (ours,) = race(sample("tracking", folder / "ys.json", rows, *flags))
        runs = [numpy_filter([row[0] for row in rows]) for _ in range(3 * REPEATS)]
        require(abs(ours.json()["log_evidence"] - runs[0][0]) < 2, "the filters differ")
        step = ours.cpu / (16 * PARTICLES * STEPS)
        their_step = min(run[1] for run in runs) / (PARTICLES * STEPS)

        sizes = [make_rows("linear", count) for count in (10_000, 100_000)]
        flags = ["--method", "mcmc", "-n", 1600]
        few, many = race(
            *[sample("linear", folder / f"{len(rows)}.json", rows, *flags) for rows in sizes],
            repeats=1,
        )
    figures = [
        ["a particle's step, ns", 1e9 * step],
        ["a particle's step / NumPy's", step / their_step],
        ["the linear model on 100,000 rows / 10,000 rows, time", many.cpu / few.cpu],
    ]
    table(["measure", "result"], figures)
