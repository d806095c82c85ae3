"""Simulations written the natural way, beside idiomatic Rust and vectorised NumPy."""

import csv
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import geometric_mean

from measure import PEERS, ROOT, Command, Run, pel, race, require, table
from sampling import BASELINE

CONTINUOUS = {"districts", "option", "claims", "regression", "pumps", "pension", "tills"}


@dataclass
class Measured:
    name: str
    set: str
    shape: str
    nanoseconds: float
    # The times with everything, without lanes and without tables, over Rust's.
    ratios: list[float]
    over_numpy: float | None


def sample(name: str, runs: int, *flags: str) -> Command:
    path = f"bench/workloads/simulations/{name}.pel"
    return pel("sample", path, "-n", runs, "--seed", 1, "--threads", 1, "--summary", *flags)


def estimate(ours: Run) -> tuple[float, float]:
    """The mean or the chance of true, and its standard error."""
    answer = ours.json()
    if "mean" in answer:
        return answer["mean"], answer["mean_stderr"]
    return next((o["p"], o["stderr"]) for o in answer["outcomes"] if o["value"] is True)


def check(ours: Run, peer: Run) -> None:
    """Fails unless the means are within six standard errors of their difference."""
    mean, error = estimate(ours)
    theirs = float(peer.output.split()[0])
    require(abs(mean - theirs) < 6 * 2**0.5 * error, f"{peer.command}: {theirs}, not {mean}")


def measure(row: dict[str, str]) -> Measured:
    name, runs = row["name"], int(row["runs"])
    commands = [sample(name, runs, *flags) for flags in ([], ["--no-lanes"], ["--no-tables"])]
    commands.append([BASELINE, "simulation", name, runs])
    if name in CONTINUOUS:
        commands.append([sys.executable, PEERS / "with_numpy.py", name, runs])
    full, scalar, plain, rust, *numpy = race(*commands)
    for ours, peer in [(scalar, rust), (plain, rust), *((full, peer) for peer in [rust, *numpy])]:
        check(ours, peer)
    ratios = [run.cpu / rust.cpu for run in (full, scalar, plain)]
    over_numpy = full.cpu / float(numpy[0].output.split()[1]) if numpy else None
    return Measured(name, row["set"], row["shape"], 1e9 * full.cpu / runs, ratios, over_numpy)


def means(label: str, found: Iterable[Measured]) -> list[object]:
    columns = list(zip(*(each.ratios for each in found), strict=True))
    return [label, len(columns[0]), *map(geometric_mean, columns), max(columns[0])]


def listed() -> list[dict[str, str]]:
    with (ROOT / "bench/workloads/simulations.csv").open() as file:
        return list(csv.DictReader(file))


def simulations() -> None:
    found = [measure(row) for row in listed()]
    columns = ["pel / Rust", "without lanes", "without tables"]
    summary = [means("all", found)]
    for shape in ("fixed", "varied"):
        summary.append(means(f"{shape} shape", (each for each in found if each.shape == shape)))
    for number in sorted({each.set for each in found}):
        summary.append(means(f"set {number}", (each for each in found if each.set == number)))
    table(["simulations", "count", *columns, "worst"], summary)
    rows = (
        [each.name, each.set, each.shape, each.nanoseconds, *each.ratios, each.over_numpy or ""]
        for each in found
    )
    table(["simulation", "set", "shape", "pel ns", *columns, "pel / NumPy"], rows)
