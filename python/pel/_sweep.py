"""One result for each value of some params."""

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any, overload

from ._result import Result

Point = tuple[dict[str, Any], Result]

# A plot has lines for at most this many of the values of a result that is no number.
_MAX_LINES = 8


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
        """Draws the mean, or the chance of each value, against the first param."""
        import matplotlib.pyplot

        ax = ax or matplotlib.pyplot.subplots()[1]
        lines: dict[str, list[tuple[Any, float, float]]] = {}
        likeliest = self._likeliest()
        for params, result in self:
            first, *others = params
            for name, y, error in _figures(result, likeliest):
                label = ", ".join([*(f"{other} = {params[other]}" for other in others), name])
                x = params[first]
                place = float(x) if isinstance(x, Real) else str(x)
                lines.setdefault(label, []).append((place, y, 2 * error))
            ax.set(xlabel=first)
        for label, marks in lines.items():
            xs, ys, errors = zip(*marks, strict=True)
            ax.errorbar(xs, ys, errors if any(errors) else None, marker="o", label=label)
        ax.legend()
        return ax

    def _likeliest(self) -> list[Any]:
        best: dict[Any, float] = {}
        for _, result in self:
            for value, p in result.items():
                best[value] = max(best.get(value, 0.0), float(p))
        return sorted(best, key=best.__getitem__, reverse=True)[:_MAX_LINES]

    def _stacked(self, frames: list[Any]) -> Any:
        import pandas

        for (params, _), frame in zip(self, frames, strict=True):
            for place, (name, value) in enumerate(params.items()):
                column = f"param.{name}" if name in frame else name
                frame.insert(place, column, [value] * len(frame))
        return pandas.concat(frames, ignore_index=True)


def _figures(result: Result, values: list[Any]) -> Iterator[tuple[str, float, float]]:
    """The name, height and standard error of each line at one point."""
    numbers = result.parts or {"mean": result}
    means = [(name, part) for name, part in numbers.items() if part.mean is not None]
    for name, part in means:
        yield name, part.mean or 0.0, part.stderr or 0.0
    for value in [] if means else values:
        yield repr(value), float(result.get(value, 0)), result.errors.get(value, 0.0)
