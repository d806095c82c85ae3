"""All that a model is compiled from. It is what is pickled, and what a cluster's workers get."""

from dataclasses import dataclass

from . import _native
from ._params import Pairs


@dataclass(frozen=True)
class Question:
    """A network, the variables that are asked about, and what is known or set."""

    name: str
    text: str
    query: tuple[str, ...]
    observe: Pairs
    likelihood: tuple[tuple[str, tuple[float, ...]], ...] = ()
    do: Pairs = ()


# For a program: its name, source and strategy, and its params as expressions and as JSON.
Program = tuple[str, str, str, Pairs, Pairs]


@dataclass(frozen=True)
class Prior:
    """A program with every `~` ignored."""

    program: Program


Recipe = Program | Prior | Question


def build(recipe: Recipe) -> _native.Program:
    if isinstance(recipe, Question):
        return _native.Network(recipe.name, recipe.text).given(recipe).program()
    if isinstance(recipe, Prior):
        return build(recipe.program).prior()
    return _native.Program(*recipe)
