"""A distribution, as a mapping from outcome to probability."""

import heapq
import html
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from decimal import MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple, cast

from . import _plots
from ._errors import UsageError
from ._records import flattened

# With more outcomes than this, a table shows the likeliest, and a plot of numbers is a histogram.
_MAX_ROWS = 50


class Constructor(NamedTuple):
    """A value of a declared type. One with no fields is just its name, as a string."""

    name: str
    fields: tuple[Any, ...]


class Mean(NamedTuple):
    """The mean is a fraction if fractions were asked for, and nothing was cut."""

    mean: float | Fraction
    variance: float
    sd: float


class Decision(NamedTuple):
    """What best play does at a `place`, where the player knows these `values`.

    `moves` has the mean of each move, and `reached` how often a run comes here on average.
    """

    place: str
    maximises: bool
    values: dict[str, Any]
    moves: dict[Any, float]
    chosen: Any
    reached: float


class Loo(NamedTuple):
    """How well each observation is predicted from all the others. A greater `elpd` is better.

    `k` has Pareto's k for each observation, and `pointwise` its share of `elpd`.
    """

    elpd: float
    stderr: float
    p_loo: float
    points: int
    k: list[float]
    pointwise: list[float]


class Share(NamedTuple):
    """The share of one part's variance that the part with this name explains alone.

    The two means are that one part's least and greatest, as this one goes through its tenths.
    """

    name: str
    share: float
    stderr: float
    least_mean: float
    greatest_mean: float


class Likeliest(NamedTuple):
    """An outcome and its probability, whose logarithm shows one that is too small for a float."""

    value: Any
    p: float | Fraction
    log_p: float

    @staticmethod
    def of(result: "Result") -> "Likeliest":
        ((value, p),) = result.items()
        return Likeliest(value, p, result.log_chances[value])


def _interval(low: float, high: float) -> str:
    """An atom's bin ends at the next float, where the following bin begins."""
    if high == math.nextafter(low, math.inf):
        return f"{low:.12g}"
    return f"(0, {high:.12g})" if low == math.ulp(0) else f"[{low:.12g}, {high:.12g})"


def _hashable(key: Any) -> Any:
    return tuple(map(_hashable, key)) if isinstance(key, list | tuple) else key


@dataclass(eq=False, repr=False)
class Result(Mapping[Any, float | Fraction]):
    """The outcomes in ascending order. Tuples, lists and arrays are all Python tuples.

    `errors` has the standard error of each probability, and `stderr` that of the mean.
    `log_chances` has their logarithms, which show a chance that is too small for a float.
    `unseen` is the chance that an outcome which no run gave could still have.
    `parts` has a result for each part of a sampled value that holds continuous Reals.
    `method` is `exact`, `forward`, `sobol`, `splitting`, `mcmc` or `smc`; `reason` says why.
    `quantile_stderrs`, `tail_means` and `sensitivity` are filled if they were asked for.
    `attempts` has a line for each method that was considered, as `--explain` prints them.
    `policy` has the decisions that best play reaches, if they were asked for or are a network's.
    """

    chances: dict[Any, float | Fraction]
    errors: dict[Any, float]
    counts: dict[Any, int]
    unresolved: float
    evidence: float
    log_evidence: float
    engine: str
    warnings: list[str]
    mean: float | None = None
    variance: float | None = None
    stderr: float | None = None
    quantiles: dict[float, float] = field(default_factory=dict)
    histogram: list[tuple[float, float, float]] = field(default_factory=list)
    samples: int | None = None
    effective_samples: float | None = None
    seed: int | None = None
    summarised: bool = False
    log_chances: dict[Any, float] = field(default_factory=dict)
    unseen: float | None = None
    parts: dict[str, "Result"] = field(default_factory=dict)
    method: str = "exact"
    reason: str | None = None
    log_evidence_stderr: float | None = None
    chains: int | None = None
    divergences: int | None = None
    r_hat: float | None = None
    ess_bulk: float | None = None
    ess_tail: float | None = None
    _trace: bytes = b""
    sd: float | None = None
    accepted: int | None = None
    warmup: int | None = None
    islands: int | None = None
    attempts: list[str] = field(default_factory=list)
    _diverging: bytes = b""
    _trace_type: str = "float64"
    policy: list[Decision] | None = None
    expected_utility: float | None = None
    loo: Loo | None = None
    quantile_stderrs: dict[float, float] = field(default_factory=dict)
    tail_means: dict[float, float] = field(default_factory=dict)
    tail_mean_stderrs: dict[float, float] = field(default_factory=dict)
    sensitivity: list[Share] | None = None
    _explained: str = ""
    # The regular bins, the atoms, and whether the bins are logarithmic.
    _shape: tuple[list[tuple[float, ...]], list[tuple[float, ...]], bool] | None = None

    # The answer as Rust has it. It is no field, so a pickle or a copy does without it.
    _written = cast(Any, None)

    def __post_init__(self) -> None:
        if isinstance(next(iter(self), None), bool) and self.unresolved < 1:
            self.mean = float(self.get(True, 0)) / (1 - self.unresolved)
            self.variance = self.mean * (1 - self.mean)
            self.sd = math.sqrt(max(self.variance, 0))
            self.stderr = self.errors.get(True, 0.0) if self.samples else None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_written"}

    def __getitem__(self, outcome: Any) -> float | Fraction:
        return self.chances[_hashable(outcome) if isinstance(outcome, list) else outcome]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.chances)

    def __len__(self) -> int:
        return len(self.chances)

    def at_least(self) -> dict[Any, float | Fraction]:
        """For each outcome, the chance of that value or a greater one.

        If there were too many outcomes to keep, the values are the lower edges of the bins.
        """
        chances = self._outcomes_or_bins(0)
        tails = list(itertools.accumulate(reversed(chances.values())))
        return dict(zip(chances, (min(tail, 1) for tail in reversed(tails)), strict=True))

    def at_most(self) -> dict[Any, float | Fraction]:
        """For each outcome, the chance of that value or a smaller one.

        If there were too many to keep, it is the chance of less than the upper edge of each bin.
        """
        chances = self._outcomes_or_bins(1)
        tails = itertools.accumulate(chances.values())
        return dict(zip(chances, (min(tail, 1) for tail in tails), strict=True))

    def _outcomes_or_bins(self, edge: int) -> dict[Any, float | Fraction]:
        if not self.summarised:
            return self.chances
        if not self.histogram:
            raise UsageError("there were too many outcomes to keep; ask each of the `parts`")
        return {row[edge]: row[2] for row in self.histogram}

    def to_text(self, format: str = "table", *, all: bool = False, cumulative: bool = False) -> str:
        """What the command line writes: its `table`, `json` or `csv`, or its chart in `svg`."""
        if format not in ("table", "json", "csv", "svg"):
            raise UsageError("the formats are table, json, csv and svg")
        if self._written is None:
            raise UsageError("only a result as pel gave it can be written, and not a copy of one")
        return str(self._written.write(format, all, cumulative))

    def summary(self) -> Any:
        """A DataFrame with the mean, its error, the sd and the quantiles of each part."""
        import pandas

        rows = {name: part._figures() for name, part in (self.parts or {"value": self}).items()}
        return pandas.DataFrame.from_dict(rows, orient="index").rename_axis("part")

    def traces(self) -> dict[str, Any]:
        """The draws by MCMC of each number or Bool in the result, with a row for each chain."""
        import numpy

        parts = (self.parts or {"value": self}).items()
        traces = {name: part._trace for name, part in parts if part._trace}
        if not traces or self.chains is None:
            raise UsageError(
                'only numbers and Bools that were drawn by `method="mcmc"` have traces'
            )
        return {
            name: numpy.frombuffer(trace).reshape(self.chains, -1) for name, trace in traces.items()
        }

    def to_arviz(self) -> Any:
        """The same draws for ArviZ, with the sampler's statistics. Ints and Bools are integers there.

        The variable `y` has each observation's value, log likelihood and replicates. A copy of a
        result lacks those.
        """
        import numpy

        from . import _arviz

        parts = self.parts or {"value": self}
        traces = {name: own.astype(parts[name]._trace_type) for name, own in self.traces().items()}
        diverging = numpy.frombuffer(self._diverging, bool)
        lists = self._written.for_arviz() if self._written else []
        extras = {name: numpy.frombuffer(numbers) for name, numbers in lists if numbers}
        return _arviz.convert(traces, diverging.reshape(self.chains or 1, -1), extras)

    def to_pandas(self, cumulative: bool = False) -> Any:
        """A DataFrame with a row for each outcome, and a column for each field of a record.

        If the outcomes were too many to keep, it has a row for each part, or else for each bin.
        """
        import pandas

        if self.summarised and self.parts:
            return self.summary().reset_index()
        if self.summarised:
            frame = pandas.DataFrame(self.histogram, columns=["low", "high", "p"])
        else:
            frame = pandas.DataFrame(self._columns())
        if cumulative:
            frame["at_least"] = frame["p"][::-1].cumsum().clip(upper=1)
            frame["at_most"] = frame["p"].cumsum().clip(upper=1)
        frame.attrs["unresolved"] = self.unresolved
        return frame

    def _columns(self) -> dict[str, list[Any]]:
        figures: dict[str, list[Any]] = {"p": [float(p) for p in self.values()]}
        if self.samples is not None:
            figures |= {"stderr": list(self.errors.values()), "count": list(self.counts.values())}
        if not hasattr(next(iter(self), None), "_labels"):
            return {"value": list(self)} | figures
        rows = [flattened(value) for value in self]
        taken = {*figures, "at_least", "at_most"}
        return {
            f"value.{name}" if name in taken else name: [row[name] for row in rows]
            for name in rows[0]
        } | figures

    def _figures(self) -> dict[str, float | None]:
        sd = None if self.variance is None else math.sqrt(self.variance)
        quantiles = {f"{level * 100:.12g}%": value for level, value in self.quantiles.items()}
        mixing = {"r_hat": self.r_hat, "ess_bulk": self.ess_bulk, "ess_tail": self.ess_tail}
        figures = {"mean": self.mean, "stderr": self.stderr, "sd": sd} | quantiles
        return figures | mixing if self.chains else figures

    def _summed_parts(self) -> dict[str, "Result"]:
        """The parts, if there are too many outcomes to show in their place."""
        return self.parts if self.summarised or len(self) > _MAX_ROWS else {}

    def plot(self, ax: Any = None) -> Any:
        """Draws bars with two standard errors on matplotlib axes, and returns those.

        A result that is shown by its parts gets a chart of its own for each, within those axes: a
        number's median and middle 50% and 90%, or a fan for an array. Sensitivity is a tornado.
        """
        return _plots.result(self, ax)

    def _is_binned(self) -> bool:
        return bool(self.histogram) and (self.summarised or len(self) > _MAX_ROWS)

    def _rows(self) -> list[tuple[str, float | Fraction, float | None]]:
        rows: list[tuple[str, float | Fraction, float | None]]
        if self._is_binned():
            rows = [(_interval(low, high), p, None) for low, high, p in self.histogram]
        elif self.summarised:
            rows = [("(too many distinct values to keep)", 1 - self.unresolved, None)]
        else:
            shown = set(heapq.nlargest(_MAX_ROWS, self, key=self.chances.__getitem__))
            rows = [(repr(key), p, self.errors.get(key)) for key, p in self.items() if key in shown]
            if rest := [float(p) for key, p in self.items() if key not in shown]:
                rows.append((f"({len(rest)} more)", sum(rest), None))
        return rows + ([("(unresolved)", self.unresolved, None)] if self.unresolved else [])

    def _described(self) -> str:
        if self.mean is None or self.variance is None:
            return repr(self)
        return f"mean {self.mean:.4g} ± {self.stderr or 0:.2g}, sd {math.sqrt(self.variance):.4g}"

    def _cells(self) -> list[tuple[str, str]]:
        if parts := self._summed_parts():
            return [(name, part._described()) for name, part in parts.items()]
        tiny = {repr(key): log for key, log in self.log_chances.items() if -math.inf < log < -700}

        def chance(key: str, p: float | Fraction) -> str:
            if key in tiny:
                return f"{Context(prec=6, Emin=MIN_EMIN).exp(Decimal(tiny[key])):g}"
            is_short = isinstance(p, Fraction) and p.denominator < 10**12
            return str(p) if is_short else f"{float(p):.6g}"

        return [
            (key, chance(key, p) + (f" ± {error:.2g}" if error else ""))
            for key, p, error in self._rows()
        ]

    def __repr__(self) -> str:
        return "Result({" + ", ".join(f"{key}: {p}" for key, p in self._cells()) + "})"

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><td>{html.escape(key)}</td><td>{html.escape(p)}</td></tr>"
            for key, p in self._cells()
        )
        is_known = self.unresolved <= 0.5
        notes = ["exact" if is_known else "mostly unresolved"]
        if self.samples is not None:
            notes = [f"{self.samples:,} samples, seed {self.seed}"]
        if self.r_hat is not None:
            notes.append(f"MCMC, R-hat {self.r_hat:.3f}, {self.divergences} divergences")
        if self.mean is not None and self.quantiles and is_known:
            notes.append(f"mean {self.mean:.7g}" + (f" ± {self.stderr:.2g}" if self.stderr else ""))
        if abs(self.log_evidence) > 1e-9:
            notes.append(f"log evidence {self.log_evidence:.6g}")
        left, right = ("part", "summary") if self._summed_parts() else ("value", "p")
        head = f"<caption>{', '.join(notes)}</caption><tr><th>{left}</th><th>{right}</th></tr>"
        return f"<table>{head}{''.join(rows)}</table>"


def result(figures: dict[str, Any], own: dict[str, Any], written: Any) -> Result:
    """`figures` are the fields of the answer's JSON, and `own` those that only Python has."""
    figures["method"] = figures.get("sampler", "exact")
    figures["stderr"] = figures.get("mean_stderr")
    for name in "quantiles", "quantile_stderrs", "tail_means", "tail_mean_stderrs":
        figures[name] = {float(level): at for level, at in figures.get(name, {}).items()}
    if "sensitivity" in figures:
        figures["sensitivity"] = [Share(**each) for each in figures["sensitivity"]]
    figures["histogram"] = [tuple(row.values()) for row in figures.get("histogram", [])]
    if "loo" in figures:
        figures["loo"] = Loo(**figures["loo"])
    made = Result(
        **{each.name: figures[each.name] for each in _FIELDS if each.name in figures} | own
    )
    made._written = written
    return made


_FIELDS = fields(Result)
