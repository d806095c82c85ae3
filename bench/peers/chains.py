"""What the peers' samplers share: their data, and the figure that they report."""

import json
from pathlib import Path
from typing import Any

import arviz
import numpy

WARMUP = 500
DRAWS = 3000


def acceptance(name: str) -> float:
    """A horseshoe needs short steps."""
    return 0.97 if name == "horseshoe" else 0.8


def read_columns(path: str) -> list[Any]:
    """A column of names becomes the index of each."""
    columns = [
        numpy.array(column) for column in zip(*json.loads(Path(path).read_text()), strict=True)
    ]
    return [
        numpy.unique(column, return_inverse=True)[1] if column.dtype.kind == "U" else column
        for column in columns
    ]


def report(draws: dict[str, Any], warming: float, sampling: float, divergences: int) -> None:
    """Prints the mean of `a` with its error, and the seconds that 1,000 effective draws take.

    That is the warm-up, and as much of the sampling as the worst parameter needs. Effective draws
    are the lesser of bulk and tail, as in pel. A name that ends in `_` is no parameter.
    """
    kept = {name: numpy.array(each, float) for name, each in draws.items() if name[-1] != "_"}
    columns = [column for each in kept.values() for column in each.reshape(len(each), -1).T]
    worst = min(arviz.ess(each[None], method=kind) for each in columns for kind in ("bulk", "tail"))
    figures = {
        "mean": kept["a"].mean(),
        "error": numpy.asarray(arviz.mcse(kept["a"][None])).item(),
        "seconds": warming + sampling * 1000 / worst,
        "divergences": divergences,
    }
    print(json.dumps(figures))
