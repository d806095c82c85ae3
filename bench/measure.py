"""Runs whole processes, and prints tables."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parent.parent
PEL = ROOT / "target/release/pel"
PEERS = ROOT / "bench/peers"
REPEATS = int(os.environ.get("PEL_BENCH_REPEATS", "3"))

Command = Sequence[object]
T = TypeVar("T")


@dataclass
class Run:
    cpu: float
    wall: float
    output: str
    command: Command

    def json(self) -> Any:
        return json.loads(self.output)

    def megabytes(self) -> float:
        """The peak memory of another run. A child of this process would count our memory too."""
        words = ["time", "-f", "%M", *map(str, self.command)]
        done = subprocess.run(words, capture_output=True, text=True, check=True)
        return int(done.stderr.split()[-1]) / 1024


def once(command: Command) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        child = subprocess.Popen([str(word) for word in command], stdout=output, cwd=ROOT)
        _, status, usage = os.wait4(child.pid, 0)
        wall = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        require(child.returncode == 0, f"{command} ended with status {child.returncode}")
        output.seek(0)
        return Run(usage.ru_utime + usage.ru_stime, wall, output.read(), command)


def quickest(works: list[Callable[[], T]], seconds: Callable[[T], float], repeats: int) -> list[T]:
    """The quickest run of each. They take turns, so that noise falls on all alike."""
    rounds = [[work() for work in works] for _ in range(repeats)]
    return [min(runs, key=seconds) for runs in zip(*rounds, strict=True)]


def race(*commands: Command, repeats: int = REPEATS) -> list[Run]:
    return quickest([partial(once, command) for command in commands], lambda run: run.wall, repeats)


def pel(*words: object) -> Command:
    return [PEL, *words, "--format", "json"]


def require(holds: bool, complaint: str) -> None:
    if not holds:
        raise SystemExit(f"benchmark failed: {complaint}")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"

    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)
    print()


def with_means(rows: Iterator[list[object]], first: int) -> Iterator[list[object]]:
    """Adds a row for the geometric means of the columns from `first` on."""
    seen = []
    for row in rows:
        seen.append([float(str(ratio)) for ratio in row[first:]])
        yield row
    yield ["geometric mean", *[""] * (first - 1), *map(geometric_mean, zip(*seen, strict=True))]
