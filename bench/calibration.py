"""Calibration: how far answers are from known ones, in their own stated errors."""

import json
import math
import os
import re
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from measure import ROOT, pel, require, table

FOLDER = ROOT / "bench/workloads/calibration"
SEEDS = int(os.environ.get("PEL_BENCH_SEEDS", "30"))
COMMANDS = {
    "run": ["run"],
    "mcmc": ["sample", "--method", "mcmc"],
    "smc": ["sample", "--method", "smc"],
}
# The known answers have seven digits, which bounds how small an error can be checked.
DIGITS = 1e-6


@dataclass
class Trial:
    """`misses` are the distances in stated errors: of the answer, and of the evidence under SMC."""

    name: str
    kind: str
    command: str
    seed: int
    warnings: list[str]
    misses: list[float]


def header(path: Path, key: str) -> str:
    found = re.search(rf"^# {key}: (\S+)", path.read_text(), re.MULTILINE)
    require(found is not None, f"{path.name} does not give its {key}")
    return found[1] if found else ""


def estimate(answer: Any) -> tuple[float, float]:
    """The mean, or the chance of true, and its stated error."""
    if "mean" in answer:
        return answer["mean"], answer.get("mean_stderr", 0.0)
    last = answer["outcomes"][-1]
    return (last["p"] if last["value"] else 0.0), last.get("stderr", 0.0)


def trial(path: Path, command: str, seed: int) -> Trial:
    words = pel(*COMMANDS[command], path, "--seed", seed, "--threads", 1)
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False)
    require(done.returncode == 0, f"{path.name} under {command}, seed {seed}: {done.stderr}")
    answer = json.loads(done.stdout)
    pairs = [(estimate(answer), float(header(path, "truth")))]
    if "log_evidence_stderr" in answer:
        evidence = answer["log_evidence"], answer["log_evidence_stderr"]
        pairs.append((evidence, float(header(path, "log evidence"))))
    misses = [
        abs(found - truth) / max(error, DIGITS * abs(truth)) for (found, error), truth in pairs
    ]
    return Trial(path.stem, header(path, "kind"), command, seed, answer["warnings"], misses)


def trials(paths: list[Path]) -> list[Trial]:
    jobs = [(path, name, seed) for path in paths for name in COMMANDS for seed in range(SEEDS)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(lambda job: trial(*job), jobs))


def silent_misses(group: list[Trial]) -> list[float]:
    return [miss for each in group if not each.warnings for miss in each.misses]


def root_mean_square(numbers: list[float]) -> float:
    return math.sqrt(sum(number**2 for number in numbers) / max(len(numbers), 1))


def rows(found: list[Trial]) -> Iterator[list[object]]:
    for kind in ("ordinary", "awkward"):
        for command in COMMANDS:
            group = [each for each in found if (each.kind, each.command) == (kind, command)]
            misses = silent_misses(group)
            warned = sum(bool(each.warnings) for each in group)
            models = len({each.name for each in group})
            yield [
                f"{models} {kind}",
                command,
                len(group),
                warned,
                root_mean_square(misses),
                max(misses),
            ]


def calibration() -> None:
    found = trials(sorted(FOLDER.glob("*.pel")))
    table(["models", "command", "runs", "that warn", "root mean square", "worst"], rows(found))
    misses = silent_misses(found)
    require(max(misses) < 5, "an answer without a warning is five errors off")
    require(root_mean_square(misses) < 1.3, "the stated errors are too small")
    ordinary = [bool(each.warnings) for each in found if each.kind == "ordinary"]
    require(20 * sum(ordinary) < len(ordinary), "too many ordinary runs warn")
