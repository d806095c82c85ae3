"""Sampling: small workloads beside hand-written Rust, Numba and WebPPL."""

import math
import sys
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from measure import PEERS, ROOT, Command, Run, once, pel, race, require, table, with_means

BASELINE = ROOT / "target/baseline/release/baseline"
WEBPPL = ROOT / "target/peers/node_modules/.bin/webppl"


def tree_height() -> float:
    total, lower = 0.0, 0.0
    for _ in range(500):
        lower = 0.6 + 0.4 * lower * lower
        total += 1 - lower
    return total


ALARM = 0.001 * (0.002 * 0.95 + 0.998 * 0.94) + 0.999 * (0.002 * 0.29 + 0.998 * 0.001)
SIXES = [dice.count(6) for dice in product(range(1, 7), repeat=4) if sum(dice) >= 16]

# For each: the samples to take, the known mean, and a bound on one sample's standard deviation.
SEVEN = {
    "walk": (500_000, 0.0, 32.0),
    "ruin": (3_000_000, 1 / (1 + (51 / 49) ** 10), 0.5),
    "craps": (20_000_000, 244 / 495, 0.5),
    "birthday": (2_000_000, 1 - math.perm(365, 23) / 365**23, 0.5),
    "tree": (10_000_000, tree_height(), 3.0),
    "burglary": (80_000_000, ALARM * 2.5 + (1 - ALARM) * 0.11, 0.5),
    "pi": (60_000_000, math.pi / 4, 0.5),
}
FIVE = {
    "deck": (2_000_000, 5 / 13, 0.6),
    # This is the steady state, which 50 customers reach to within 0.0001.
    "queue": (1_000_000, 0.5 * math.exp(-1), 0.5),
    "branching": (3_000_000, 1.1**8, 5.0),
    "tree_map": (3_000_000, 39.0, 4.0),
    "evidence": (20_000_000, sum(SIXES) / len(SIXES), 1.5),
}


def sample(name: str, samples: int, *flags: str, threads: int = 1) -> Command:
    path = f"bench/workloads/sample/{name}.pel"
    return pel("sample", path, "-n", samples, "--seed", 1, "--threads", threads, *flags)


def check(name: str, samples: int, run: Run) -> None:
    """Fails unless the estimate is within six standard errors of the known mean."""
    if run.output.startswith("{"):
        pairs = [(each["value"], each["p"]) for each in run.json()["outcomes"]]
        mean = sum(p * (2 * v[0] + v[1] if isinstance(v, list) else v) for v, p in pairs)
    else:
        mean = float(run.output.split()[0])
    _, known, deviation = (SEVEN | FIVE)[name]
    require(abs(mean - known) < 6 * deviation / math.sqrt(samples), f"{run.command}: {mean}")


def nanoseconds(name: str, samples: int, styles: list[str]) -> list[float]:
    """The CPU time of one sample in pel, on the JIT and the VM alone, and in each style of Rust."""
    counts = [samples, samples, samples // 4] + [samples] * len(styles)
    ways = [[], ["--no-lanes"], ["--no-lanes", "--engine=vm"]]
    ours = [sample(name, count, *flags) for count, flags in zip(counts, ways, strict=False)]
    runs = race(*ours, *([BASELINE, style, name, samples] for style in styles))
    for count, run in zip(counts, runs, strict=True):
        check(name, count, run)
    return [1e9 * run.cpu / count for count, run in zip(counts, runs, strict=True)]


def rust() -> None:
    def seven() -> Iterator[list[object]]:
        for name, (samples, _, _) in SEVEN.items():
            ours, jit, vm, tuned, plain = nanoseconds(name, samples, ["tuned", "idiomatic"])
            yield [name, ours, ours / tuned, ours / plain, jit / plain, vm / jit]

    def five() -> Iterator[list[object]]:
        for name, (samples, _, _) in FIVE.items():
            ours, jit, vm, plain = nanoseconds(name, samples, ["idiomatic"])
            yield [name, ours, ours / plain, jit / plain, vm / jit]

    header = ["workload", "pel ns", "pel / tuned Rust", "pel / idiomatic Rust", "without lanes"]
    header.append("VM / JIT")
    table(header, with_means(seven(), 2))
    table(header[:2] + header[3:], with_means(five(), 2))


def peers() -> None:
    def row(name: str, samples: int) -> list[object]:
        # Forward sampling in WebPPL fails when it is asked for 160,000 samples.
        few, some = min(samples // 500, 40_000), samples // 4
        numba = once([sys.executable, PEERS / "with_numba.py", name, some])
        options = ["--random-seed", 1, "--", "--workload", name, "--samples", few]
        webppl = once([WEBPPL, PEERS / "workloads.wppl", *options])
        check(name, some, numba)
        check(name, few, webppl)
        ours, _, vm = nanoseconds(name, samples, [])
        numba_each = 1e9 * float(numba.output.split()[1]) / some
        return [name, numba_each / ours, 1e9 * float(webppl.output.split()[1]) / few / vm]

    header = ["workload", "Numba / pel", "WebPPL / VM"]
    table(header, (row(name, samples) for name, (samples, _, _) in SEVEN.items()))


def long_program(lines: int) -> str:
    """Definitions that branch, draw, use lists and call each other."""
    bodies = [
        "if x % 2 == 0 then f{0} (x + 1) else f{0} (x // 2) + {0}",
        "f{0} (x + uniform 1 6) - (0 <+> 1)",
        "match map (\\y. y + {0}) [x, 1] with | [] -> 0 | y :: _ -> f{0} (y % 100) end",
    ]
    defs = [f"def f{i + 1} x = {bodies[i % 3].format(i)}" for i in range(lines)]
    return "\n".join(["def f0 x = x", *defs, f"def main = f{lines} (uniform 1 9)"])


def from_rows(folder: Path, rows: int) -> Command:
    path = folder / f"{rows}.csv"
    path.write_text("id,x\n" + "".join(f"{row},{math.sin(row):.4f}\n" for row in range(rows)))
    source = "param xs = []  def main = normal (sum xs / real (length xs)) 1 > 0"
    return pel("sample", "-e", source, "--data", f"xs={path}:x", "--threads", 1)


def normals(source: str, samples: int) -> Command:
    return pel("sample", "-e", source, "-n", samples, "--threads", 1, "--summary")


def scaling() -> None:
    one, two = race(sample("ruin", 10**7), sample("ruin", 10**7, threads=2))
    few, many = race(sample("tree", 10**7), sample("tree", 10**8))
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{lines}.pel" for lines in (1000, 10_000)]
        for path in paths:
            path.write_text(long_program(int(path.stem)))
        short, long = race(*[pel("sample", path, "-n", 1) for path in paths])
        some, more = race(*[from_rows(Path(folder), rows) for rows in (10**5, 10**6)])
    (start,) = race(sample("craps", 1000), repeats=20)
    reals, bools, fewer, larger = race(
        *(normals(source, 10**8) for source in ("normal 0 1", "normal 0 1 > 0")),
        *(normals("normal 0 1", samples) for samples in (90_000, 150_000)),
    )
    rows = [
        ["the tally of a Real result, ns a sample", 10 * (reals.cpu - bools.cpu)],
        ["90,000 samples of a Real / 150,000, time", fewer.cpu / larger.cpu],
        ["one thread / two threads, wall time", one.wall / two.wall],
        ["10 times the samples, time", many.cpu / few.cpu],
        ["10 times the samples, memory", many.megabytes() / few.megabytes()],
        ["compiling 10,000 lines / 1,000 lines", long.cpu / short.cpu],
        ["compiling 10,000 lines, seconds", long.cpu],
        ["the mean of 100,000 rows of CSV, and a million samples that use it, seconds", some.cpu],
        ["the same with 1,000,000 rows, seconds", more.cpu],
        ["compiling craps and taking 1,000 samples, ms", 1000 * start.cpu],
    ]
    table(["measure", "result"], rows)
