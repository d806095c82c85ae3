"""Python values for a program's params."""

import dataclasses
import json
import math
from collections.abc import Mapping
from collections.abc import Set as AbstractSet
from fractions import Fraction
from typing import Any

from ._errors import UsageError
from ._result import Constructor

Pairs = tuple[tuple[str, str], ...]


class Encoded:
    """Numbers as expressions, which may decide the param's type, and all else as JSON."""

    def __init__(self, params: Mapping[str, Any], has_records: bool = False) -> None:
        # Whether a named tuple stands for a record, or else for a tuple.
        self.has_records = has_records
        self.has_named_tuples = False
        self.settings: dict[str, str] = {}
        self.data: dict[str, str] = {}
        # What is wrong with the first missing value, should the program not take an Option there.
        self.missing: str | None = None
        for name, given in params.items():
            if isinstance(given, Fraction):
                self.settings[name] = f"{given.numerator}.0 / {given.denominator}.0"
                continue
            value = self._plain(given, name)
            is_number = isinstance(value, int) or (
                isinstance(value, float) and math.isfinite(value)
            )
            place = self.settings if is_number else self.data
            place[name] = json.dumps(value)

    def pairs(self) -> tuple[Pairs, Pairs]:
        return tuple(self.settings.items()), tuple(self.data.items())

    def _cell(self, value: Any, path: str) -> Any:
        """A cell that pel has no value for gets a form that no type takes, so it may go unused."""
        try:
            return self._plain(value, path)
        except UsageError:
            return {type(value).__name__: str(value)}

    def _plain(self, value: Any, path: str) -> Any:
        if isinstance(value, Constructor):
            return {value.name: self._plain(value.fields, path)}
        if hasattr(value, "itertuples"):
            rows = [
                [self._cell(cell, f"{path}[{row}][{column}]") for column, cell in enumerate(cells)]
                for row, cells in enumerate(value.itertuples(index=False, name=None))
            ]
            return {"columns": [str(column) for column in value.columns], "data": rows}
        dtype = getattr(value, "dtype", None)
        if dtype is not None and dtype.kind in "mM":
            raise UsageError(f"{path} holds times, which are no values of pel; make them numbers")
        names = getattr(dtype, "names", None)
        self.has_named_tuples |= hasattr(value, "_asdict") or bool(names)
        if names and value.ndim > 0:
            return [self._plain(item, f"{path}[{index}]") for index, item in enumerate(value)]
        if names and self.has_records:
            return {name: self._cell(value[name], f"{path}[{name!r}]") for name in names}
        if names:
            value = [value[name] for name in names]
        if hasattr(value, "_labels"):
            value = dict(zip(value._labels, value, strict=True))
        elif hasattr(value, "_asdict") and self.has_records:
            value = value._asdict()
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        elif hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            if all(isinstance(key, str) for key in value):
                return {key: self._plain(item, f"{path}[{key!r}]") for key, item in value.items()}
            value = list(value.items())
        if isinstance(value, list | tuple | range | AbstractSet):
            return [self._plain(item, f"{path}[{index}]") for index, item in enumerate(value)]
        if isinstance(value, str | int) or (isinstance(value, float) and not math.isnan(value)):
            return value
        problem = f"{path} is {value!r}, which is missing or is no value of pel"
        if not _is_missing(value):
            raise UsageError(problem)
        self.missing = self.missing or problem
        return None


def _is_missing(value: Any) -> bool:
    if isinstance(value, float):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")
