"""Bayesian networks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _native
from ._errors import UsageError
from ._model import Model, ask, compile, warn
from ._options import Limits, Options
from ._params import Pairs
from ._recipe import Question
from ._result import Likeliest, Result

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from typing_extensions import Unpack

_Query: TypeAlias = str | Sequence[str]
_States: TypeAlias = Mapping[str, object] | None
_Weights: TypeAlias = Iterable[float] | Mapping[Any, float]
_Likelihoods: TypeAlias = Mapping[str, _Weights] | None


def load(
    path: str | PathLike[str], params: Mapping[str, Any] | None = None, strategy: str = "strict"
) -> Any:
    """Reads a program, which gives a `Model`, or a network's file, which gives a `Network`."""
    name, text, is_network, doubts = _native.read(path)
    warn(doubts)
    if is_network and (params or strategy != "strict"):
        raise UsageError("a network has no params and no strategy")
    return Network(text, name) if is_network else compile(text, params, strategy, name=name)


class Network:
    """A Bayesian network, from text in BIF, XMLBIF, Hugin's NET or GeNIe's XDSL.

    A `query` is one variable, or several for their joint distribution. With none, the answer is a
    dictionary with a `Result` for every variable. `observe` gives the states that were seen, `do`
    those that are set from outside, and `likelihood` a weight for each state of a variable.
    """

    def __init__(self, text: str, name: str = "network") -> None:
        self._source = text, name
        self._network = _native.Network(name, text)
        warn(self._network.warnings())

    def __reduce__(self) -> tuple[type[Network], tuple[str, str]]:
        return Network, self._source

    def __repr__(self) -> str:
        return f"<pel.Network of {len(self.variables)} variables>"

    @property
    def variables(self) -> list[str]:
        return self._network.variables()

    def states(self, variable: str) -> list[str]:
        return self._network.states(variable)

    def exact(
        self,
        query: _Query = (),
        observe: _States = None,
        *,
        likelihood: _Likelihoods = None,
        do: _States = None,
        **options: Any,
    ) -> Any:
        """It takes the options of `Model.exact`."""
        asked = self._given(query, observe, likelihood, do)
        result = ask(asked, "exact" if query else "exact_marginals", Options(**options))
        return result if query else result.parts

    def decide(self, observe: _States = None, **options: Any) -> Result:
        """For a network with decisions: a result with its `expected_utility` and its `policy`.

        Its `parts` are the marginals under that policy. It takes what `exact` does.
        """
        return self._ask("exact_marginals", observe=observe, **options)

    def most_likely(
        self,
        query: _Query = (),
        observe: _States = None,
        *,
        likelihood: _Likelihoods = None,
        do: _States = None,
        **options: Any,
    ) -> Likeliest:
        """The likeliest joint state of the queried variables, or of all, as a dictionary."""
        asked = self._given(query, observe, likelihood, do)
        best = Likeliest.of(ask(asked, "most_likely", Options(**options)))
        names = _names(query) or self.variables
        states = best.value if len(names) > 1 else [best.value]
        return best._replace(value=dict(zip(names, states, strict=True)))

    def run(self, n: int | None = None, seed: int | None = None, **options: Any) -> Any:
        """The exact answer if it comes quickly, and else an estimate. It takes what `sample` does."""
        method = "run" if options.get("query") else "run_marginals"
        result = self._ask(method, samples=n, seed=seed, **options)
        return result if method == "run" else result.parts

    def exact_marginals(self, **options: Any) -> dict[str, Result]:
        """A result for each variable of the query by itself. It takes what `exact` does."""
        return self._ask("exact_marginals", **options).parts

    def sample_marginals(
        self, n: int | None = None, seed: int | None = None, **options: Any
    ) -> dict[str, Result]:
        return self._ask("sample_marginals", samples=n, seed=seed, **options).parts

    def run_marginals(
        self, n: int | None = None, seed: int | None = None, **options: Any
    ) -> dict[str, Result]:
        return self._ask("run_marginals", samples=n, seed=seed, **options).parts

    def _ask(self, method: str, query: _Query = (), **options: Any) -> Result:
        known = [options.pop(name, None) for name in ("observe", "likelihood", "do")]
        return ask(self._given(query, *known), method, Options(**options))

    def plot(
        self,
        path: str | PathLike[str],
        observe: _States = None,
        *,
        likelihood: _Likelihoods = None,
        do: _States = None,
        **limits: Unpack[Limits],
    ) -> None:
        """Draws the network with each node's marginal, to a file that ends in .svg or .dot."""
        ending = Path(path).suffix.lower()
        if ending not in (".svg", ".dot", ".gv"):
            raise UsageError("a plot's name must end in .svg or .dot")
        asked = self._given((), observe, likelihood, do)
        Path(path).write_text(asked.picture(Options(**limits), ending != ".svg"), "utf-8")

    def sample(
        self,
        n: int | None = None,
        seed: int | None = None,
        *,
        query: _Query = (),
        observe: _States = None,
        likelihood: _Likelihoods = None,
        do: _States = None,
        client: Any = None,
        **options: Any,
    ) -> Any:
        """An estimate by likelihood weighting. It takes the options of `Model.sample`."""
        if query:
            model = self.model(query, observe, likelihood=likelihood, do=do)
            return model.sample(n, seed, client=client, **options)
        if client is not None:
            raise UsageError("on a cluster, a network needs a query")
        return self.sample_marginals(
            n, seed, observe=observe, likelihood=likelihood, do=do, **options
        )

    def draws(
        self,
        n: int,
        seed: int | None = None,
        *,
        query: _Query = (),
        observe: _States = None,
        do: _States = None,
        **limits: Unpack[Limits],
    ) -> NDArray[Any]:
        """Samples of the queried variables, or of all. With evidence, use `weighted_draws`."""
        return self.model(query, observe, do=do).draws(n, seed, **limits)

    def weighted_draws(
        self,
        n: int,
        seed: int | None = None,
        *,
        query: _Query = (),
        observe: _States = None,
        likelihood: _Likelihoods = None,
        do: _States = None,
        **limits: Unpack[Limits],
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Such samples, and the logarithms of their weights."""
        model = self.model(query, observe, likelihood=likelihood, do=do)
        return model.weighted_draws(n, seed, **limits)

    def model(
        self,
        query: _Query = (),
        observe: _States = None,
        *,
        likelihood: _Likelihoods = None,
        do: _States = None,
    ) -> Model:
        """The same question as a program."""
        question = self._question(query, observe, likelihood, do)
        return Model(question, self._network.given(question).program())

    def _given(
        self, query: _Query, observe: _States, likelihood: _Likelihoods, do: _States
    ) -> _native.Network:
        return self._network.given(self._question(query, observe, likelihood, do))

    def _question(
        self, query: _Query, observe: _States, likelihood: _Likelihoods, do: _States
    ) -> Question:
        text, name = self._source
        weighed = tuple(
            (variable, self._weights(variable, weights))
            for variable, weights in (likelihood or {}).items()
        )
        return Question(name, text, _names(query), _pairs(observe), weighed, _pairs(do))

    def _weights(self, variable: str, weights: _Weights) -> tuple[float, ...]:
        """They are in the order of the states, or else a dictionary by state."""
        if not isinstance(weights, Mapping):
            return tuple(map(float, weights))
        named = {str(state): float(weight) for state, weight in weights.items()}
        states = self.states(variable)
        if set(named) != set(states):
            raise UsageError(f"the likelihood of `{variable}` needs a weight for each of {states}")
        return tuple(named[state] for state in states)


def _names(query: _Query) -> tuple[str, ...]:
    return (query,) if isinstance(query, str) else tuple(query)


def _pairs(states: _States) -> Pairs:
    return tuple((variable, str(state)) for variable, state in (states or {}).items())
