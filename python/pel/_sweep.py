"""One result for each value of some params."""

from collections.abc import Sequence
from typing import Any, overload

from . import _plots
from ._result import Result

Point = tuple[dict[str, Any], Result]


class Sweep(Sequence[Point]):
    """Pairs of the swept params' values and their `Result`. The last param varies fastest."""

    def __init__(self, points: list[Point]) -> None:
        self._points = points

    @overload
    def __getitem__(self, index: int) -> Point: ...
    @overload
    def __getitem__(self, index: slice) -> list[Point]: ...
    def __getitem__(self, index: int | slice) -> Point | list[Point]:
        return self._points[index]

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        return f"Sweep({self._points!r})"

    def to_pandas(self, cumulative: bool = False) -> Any:
        """The frames of all the results, with a first column for each param."""
        return self._stacked([result.to_pandas(cumulative) for _, result in self])

    def summary(self) -> Any:
        """The summaries of all the results, with a first column for each param."""
        return self._stacked([result.summary().reset_index() for _, result in self])

    def plot(self, ax: Any = None) -> Any:
        """Draws each part against the first param: a number's mean and fan, or else its chances."""
        return _plots.sweep(self._points, ax)

    def _stacked(self, frames: list[Any]) -> Any:
        import pandas

        for (params, _), frame in zip(self, frames, strict=True):
            for place, (name, value) in enumerate(params.items()):
                column = f"param.{name}" if name in frame else name
                frame.insert(place, column, [value] * len(frame))
        return pandas.concat(frames, ignore_index=True)
