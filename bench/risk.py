"""The time to a given standard error beside idiomatic Rust, and rare events beside their known chances."""

import math
import os
import re
from statistics import geometric_mean, median

import measure
from calibration import header, root_mean_square
from measure import ROOT, once, pel, race, require, table
from sampling import BASELINE
from simulations import CONTINUOUS, check, estimate, listed, sample

SEEDS = int(os.environ.get("PEL_BENCH_SEEDS", "30")) // 6
FAMILIES = "beta|exponential|gamma|gumbel|lognormal|normal|pareto|student_t|triangular|uniform_real|weibull"


def is_continuous(name: str) -> bool:
    """Whether the program's term has a generator of a continuous family."""
    term = once([measure.PEL, "emit", "pel", f"bench/workloads/simulations/{name}.pel"]).output
    return bool(re.search(rf"~ \(({FAMILIES}) ", term))


def precision() -> None:
    """The error that is asked for is the one that the Rust twin's runs have."""
    rows = []
    for row in listed():
        name, runs = row["name"], int(row["runs"])
        if not is_continuous(name):
            continue
        error = estimate(once(sample(name, runs)))[1]
        chosen = sample(name, 100 * runs, "--precision", repr(error))
        plain = [*chosen, "--method", "forward"]
        ours, independent, rust = race(chosen, plain, [BASELINE, "simulation", name, runs])
        check(ours, rust)
        ratios = rust.cpu / ours.cpu, ours.cpu / independent.cpu
        rows.append((name, row["shape"], ours.json()["sampler"], *ratios))
    groups = {
        "all": rows,
        "with a NumPy twin": [row for row in rows if row[0] in CONTINUOUS],
        "fixed shape": [row for row in rows if row[1] == "fixed"],
        "varied shape": [row for row in rows if row[1] == "varied"],
    }
    summary = (
        [
            label,
            len(group),
            sum(row[2] == "sobol" for row in group),
            geometric_mean(row[3] for row in group),
            geometric_mean(row[4] for row in group),
            max(row[4] for row in group),
        ]
        for label, group in groups.items()
    )
    columns = ["Rust / pel", "pel / its independent runs"]
    table(["continuous simulations", "count", "on Sobol points", *columns, "worst"], summary)
    table(["simulation", "shape", "sampler", *columns], rows)


def rare() -> None:
    seconds, misses, shares = [], [], []
    for path in sorted((ROOT / "bench/workloads/rare").glob("*.pel")):
        truth = float(header(path, "truth"))
        runs = [once(pel("run", path, "--seed", seed, "--threads", 1)) for seed in range(SEEDS)]
        for run in runs:
            require(not run.json()["warnings"], f"{path.name} warns")
            chance, error = estimate(run)
            misses.append((chance - truth) / error)
            shares.append(math.fabs(chance / truth - 1))
        seconds.append(median(run.cpu for run in runs))
    rows = [
        ["programs", len(seconds)],
        ["runs", len(misses)],
        ["median seconds", median(seconds)],
        ["most seconds", max(seconds)],
        ["largest miss, in per cent of the chance", 100 * max(shares)],
        ["root mean square of the misses, in stated errors", root_mean_square(misses)],
    ]
    table(["rare events", "result"], rows)
