"""Draws by MCMC, as ArviZ takes them."""

import inspect
import re
from typing import Any

import arviz
import numpy

# The names of ArviZ's own dimensions.
_RESERVED = ("chain", "draw")


def convert(traces: dict[str, Any], diverging: Any, extras: dict[str, Any]) -> Any:
    """Each trace has a row for each chain. `extras` has flat lists, by their names in ArviZ."""
    posterior = {}
    for name, trace in _variables(traces).items():
        posterior[f"value.{name}" if name in _RESERVED else name] = trace
    groups = {"posterior": posterior}
    if diverging.size:
        groups["sample_stats"] = {"diverging": diverging}
    for name, numbers in extras.items():
        if name == "observed_data":
            groups[name] = {"y": numbers}
        elif name in ("log_likelihood", "posterior_predictive"):
            groups[name] = {"y": numbers.reshape(*diverging.shape, -1)}
        else:
            groups["sample_stats"][name] = numbers.reshape(diverging.shape)
    from_dict: Any = arviz.from_dict
    # From version 1 on, ArviZ takes all the groups in one dictionary.
    if "posterior" in inspect.signature(from_dict).parameters:
        return from_dict(**groups)
    return from_dict(groups)


def _variables(traces: dict[str, Any]) -> dict[str, Any]:
    """The items of an array become one variable, with a dimension for each index.

    The items of a ragged array stay apart.
    """
    arrays: dict[str, dict[tuple[int, ...], str]] = {}
    variables = dict(traces)
    for name in traces:
        if item := re.fullmatch(r"([^\[]*)((?:\[\d+\])+)", name):
            place = tuple(map(int, re.findall(r"\d+", item[2])))
            arrays.setdefault(item[1] or "value", {})[place] = name
    for name, items in arrays.items():
        shape = tuple(last + 1 for last in max(items))
        if list(items) == list(numpy.ndindex(shape)):
            stacked = numpy.stack([variables.pop(item) for item in items.values()], axis=-1)
            variables[name] = stacked.reshape(stacked.shape[:2] + shape)
    return variables
