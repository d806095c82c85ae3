"""Python values for a program's params."""

import json
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ._errors import UsageError
from ._result import Constructor

Pairs = tuple[tuple[str, str], ...]


def encode(params: Mapping[str, Any]) -> tuple[Pairs, Pairs]:
    """Numbers as expressions, which may decide the param's type, and all else as JSON."""
    settings, data = [], []
    for name, given in params.items():
        if isinstance(given, Fraction):
            settings.append((name, f"{given.numerator}.0 / {given.denominator}.0"))
            continue
        value = _plain(given, name)
        if isinstance(value, int | float):
            settings.append((name, json.dumps(value)))
        else:
            data.append((name, json.dumps(value)))
    return tuple(settings), tuple(data)


def _plain(value: Any, path: str) -> Any:
    if isinstance(value, Constructor):
        return {value.name: _plain(value.fields, path)}
    if hasattr(value, "itertuples"):
        value = list(value.itertuples(index=False, name=None))
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, f"{path}[{index}]") for index, item in enumerate(value)]
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise UsageError(f"{path} is {value!r}, which is missing or is no value of pel")
