"""Programs."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import _native, _params
from ._errors import CompileError, LimitError, UsageError
from ._options import METHODS, Limits, Options
from ._recipe import Prior, Program, Question, Recipe, build
from ._result import Decision, Likeliest, Mean, Result
from ._sweep import Sweep

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from typing_extensions import Unpack


def compile(
    source: str,
    params: Mapping[str, Any] | None = None,
    strategy: str = "strict",
    *,
    name: str = "source",
) -> Model:
    """Checks a program. `params` replaces the values of its params."""
    model = _with_params((name, source, strategy, (), ()), params or {})
    warn(model._program.warnings())
    return model


def _with_params(recipe: Program, params: Mapping[str, Any]) -> Model:
    """A Python value can stand for more than one of pel's, so what is refused is tried again.

    A number may be a bare value for an Option, and a named tuple may be a record.
    """
    name, source, strategy, settings, data = recipe
    encoded = _params.Encoded(params)
    first: CompileError | None = None
    while True:
        own_settings, own_data = encoded.pairs()
        kept = [tuple(pair for pair in old if pair[0] not in params) for old in (settings, data)]
        try:
            return Model((name, source, strategy, kept[0] + own_settings, kept[1] + own_data))
        except CompileError as error:
            first = first or error
            if error._setting in encoded.settings:
                encoded.data[error._setting] = encoded.settings.pop(error._setting)
            elif encoded.has_named_tuples and not encoded.has_records:
                encoded = _params.Encoded(params, has_records=True)
            elif encoded.missing and error._is_missing_value:
                raise UsageError(
                    f"{encoded.missing}; an `Option` would read it as `None`"
                ) from None
            else:
                raise first from None


def warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)


def ask(subject: _native.Program | _native.Network, method: str, options: Options) -> Result:
    """Asks the question of a public method, and warns that method's caller."""
    return warned(subject.ask(method, options), 4)


def warned(result: Result, level: int = 3) -> Result:
    pieces = [result, *result.parts.values()]
    for message in dict.fromkeys(message for piece in pieces for message in piece.warnings):
        warnings.warn(message, stacklevel=level)
    return result


class Model:
    """A compiled program. Several threads may use one at once, and it can be pickled."""

    def __init__(self, recipe: Recipe, program: _native.Program | None = None) -> None:
        self._recipe = recipe
        self._program = program or build(recipe)

    def __reduce__(self) -> tuple[type[Model], tuple[Recipe]]:
        return Model, (self._recipe,)

    def __repr__(self) -> str:
        return f"<pel.Model of {self.type}>"

    @property
    def type(self) -> str:
        """The type of the result."""
        return self._program.result_type()

    def prior(self) -> Model:
        """The same model with every `~` ignored, for a prior predictive check."""
        if isinstance(self._recipe, Question):
            raise UsageError("a network has no `~` to ignore")
        if isinstance(self._recipe, Prior):
            return self
        program = self._program.prior()
        warn(program.warnings()[len(self._program.warnings()) :])
        return Model(Prior(self._recipe), program)

    def exact(
        self,
        *,
        rational: bool = False,
        engine: str = "auto",
        tolerance: float | None = None,
        policy: bool = False,
        quantiles: Iterable[float] = (),
        sensitivity: str | None = None,
        **limits: Unpack[Limits],
    ) -> Result:
        """The distribution of the result, and with `policy` the decisions that best play reaches.

        `quantiles` and `sensitivity` are as in `sample`.
        """
        options = Options(
            engine,
            rational,
            tolerance,
            policy=policy,
            quantiles=quantiles,
            sensitivity=sensitivity,
            **limits,
        )
        return ask(self._program, "exact", options)

    def policy(self, **options: Any) -> list[Decision]:
        """The decisions that best play reaches, however many outcomes the result has."""
        method = "mean" if self.type in ("Int", "Real") else "exact"
        return ask(self._program, method, Options(policy=True, **options)).policy or []

    def sample(
        self,
        n: int | None = None,
        seed: int | None = None,
        *,
        threads: int | None = None,
        engine: str = "auto",
        precision: float | None = None,
        client: Any = None,
        method: str | None = None,
        chains: int | None = None,
        warmup: int | None = None,
        summary: bool = False,
        loo: bool = False,
        quantiles: Iterable[float] = (),
        sensitivity: str | None = None,
        **limits: Unpack[Limits],
    ) -> Result:
        """An estimate from `n` runs, a million unless given: here, or on a Dask `client`.

        The method is `forward` unless given, or `sobol` where that reaches a `precision` sooner.
        The methods `mcmc` and `smc` go on until they have enough, unless `n` is given.
        With `summary`, a continuous result keeps no single values, however few there are.
        With `loo`, the method `mcmc` also gives the leave-one-out fit.
        `quantiles` are more levels, as shares; each then has an error and a tail mean.
        `sensitivity` names a part, whose variance the other parts are to explain.
        """
        options = Options(
            engine,
            samples=n,
            seed=seed,
            threads=threads,
            precision=precision,
            method=method,
            chains=chains,
            warmup=warmup,
            summary=summary,
            loo=loo,
            quantiles=quantiles,
            sensitivity=sensitivity,
            **limits,
        )
        if client is None:
            return ask(self._program, "sample", options)
        from . import _cluster

        return warned(_cluster.sample(client, self._recipe, self._program, options))

    def run(self, n: int | None = None, seed: int | None = None, **options: Any) -> Result:
        """The exact answer if it comes quickly, and else an estimate by a method that suits it.

        It takes the options of `sample` but `client`.
        """
        return ask(self._program, "run", Options(samples=n, seed=seed, **options))

    def mean(self, *, engine: str = "auto", **options: Any) -> Mean:
        """The mean of a number, however many outcomes it has. It takes the options of `exact`."""
        mean, fraction, variance, doubts = self._program.mean(Options(engine, **options))
        warn(doubts)
        return Mean(mean if fraction is None else fraction, variance, variance**0.5)

    def most_likely(self, *, engine: str = "auto", **options: Any) -> Likeliest:
        """The likeliest outcome, however many there are. It takes the options of `exact`."""
        return Likeliest.of(ask(self._program, "most_likely", Options(engine, **options)))

    def exact_marginals(self, *, engine: str = "auto", **options: Any) -> dict[str, Result]:
        """The distribution of each part of the result. It takes the options of `exact`."""
        return ask(self._program, "exact_marginals", Options(engine, **options)).parts

    def sample_marginals(
        self, n: int | None = None, seed: int | None = None, **options: Any
    ) -> dict[str, Result]:
        """An estimate for each part of the result. It takes the options of `sample` but `client`."""
        return ask(
            self._program, "sample_marginals", Options(samples=n, seed=seed, **options)
        ).parts

    def run_marginals(
        self, n: int | None = None, seed: int | None = None, **options: Any
    ) -> dict[str, Result]:
        """What `run` finds, for each part of the result."""
        return ask(self._program, "run_marginals", Options(samples=n, seed=seed, **options)).parts

    def sweep(
        self, params: Mapping[str, Iterable[Any]], method: str = "exact", **options: Any
    ) -> Sweep:
        """A result for each combination of the params' values, by `exact` or another method."""
        if method in METHODS:
            options["method"] = method
            method = "sample"
        if method not in ("exact", "sample", "run"):
            names = "exact, sample, run, sobol, mcmc or smc"
            raise UsageError(f"the method must be {names}, not {method!r}")
        if isinstance(self._recipe, Question):
            raise UsageError("a network has no params")
        settings = [
            dict(zip(params, row, strict=True)) for row in itertools.product(*params.values())
        ]
        if not params or not settings:
            raise UsageError("a sweep needs a param, and at least one value for each")
        recipe = self._recipe.program if isinstance(self._recipe, Prior) else self._recipe
        models = (_with_params(recipe, setting) for setting in settings)
        if isinstance(self._recipe, Prior):
            models = (model.prior() for model in models)
        results = [getattr(model, method)(**options) for model in models]
        return Sweep(list(zip(settings, results, strict=True)))

    def draws(self, n: int, seed: int | None = None, **limits: Unpack[Limits]) -> NDArray[Any]:
        """The results of `n` runs, without those that `observe` rejects."""
        values, log_weights = self.weighted_draws(n, seed, **limits)
        if len(log_weights) and log_weights.min() != log_weights.max():
            raise UsageError("the runs have different weights, so use `weighted_draws`")
        return values

    def weighted_draws(
        self, n: int, seed: int | None = None, **limits: Unpack[Limits]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The results of the finished runs among `n`, and the logarithms of their weights."""
        return self._draws(Options(samples=n, seed=seed, **limits), False)

    def run_draws(
        self, n: int | None = None, seed: int | None = None, **options: Any
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Like `weighted_draws`, by the method that `run` takes."""
        return self._draws(Options(samples=n, seed=seed, **options), True)

    def _draws(self, options: Options, is_run: bool) -> tuple[NDArray[Any], NDArray[Any]]:
        import numpy

        (values, weights), result, is_full = self._program.draws(options, is_run)
        if is_run:
            warned(result, 4)
        if is_full:
            message = "the draws reached the memory limit, which `max_memory` sets"
            raise LimitError(message, message, None, "memory", result)
        if result.unresolved:
            warn([f"{result.unresolved:.3g} of the weight is in runs that did not finish"])
        log_weights = numpy.frombuffer(weights, float)
        names, dtypes = self._program.columns() or ([], [])
        if names:
            return numpy.frombuffer(values, list(zip(names, dtypes, strict=True))), log_weights
        if not dtypes:
            return numpy.fromiter(values, object, len(values)), log_weights
        shape = (-1, len(dtypes)) if len(dtypes) > 1 else (-1,)
        return numpy.frombuffer(values, dtypes[0]).reshape(shape), log_weights


def __getattr__(name: str) -> Any:
    """A pickled network may name this module as the home of its class."""
    if name != "Network":
        raise AttributeError(name)
    from ._network import Network

    return Network
