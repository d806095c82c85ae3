"""Charts on matplotlib axes. Only the items of one sequence or map ever share an axis."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._result import Result, Share

# A shorter sequence is more likely a few unlike things than a path.
_LEAST_ITEMS = 5
# The most charts in one figure, the most rows of a chart, and the most lines that have fans.
_MAX_PANELS = 12
_MAX_ROWS = 25
_MAX_FANS = 3
# A sweep has lines for at most this many of the values of a result that is no number.
_MAX_LINES = 8
_INDEXED = re.compile(r'(.*)\[(\d+|".*"|[^\[\]]*)\]([^\[\]]*)')


def _new_axes(rows: float = 0) -> Any:
    import matplotlib.pyplot

    size = (6.4, max(4.8, 0.8 * rows))
    return matplotlib.pyplot.subplots(figsize=size, layout="constrained")[1]


def result(answer: Result, ax: Any) -> Any:
    if answer.sensitivity:
        centre = answer.parts[answer._explained].mean if answer._explained in answer.parts else None
        return _tornado(ax or _new_axes(), answer._explained, centre, answer.sensitivity)
    numbers = {name: part for name, part in answer._summed_parts().items() if part.quantiles}
    if numbers:
        return _parts(numbers, ax)
    ax = ax or _new_axes()
    if answer._is_binned() and answer._shape:
        _histogram(ax, *answer._shape)
    else:
        rows = answer._rows()
        errors = [2 * (row[2] or 0) for row in rows] if answer.samples else None
        ax.bar(range(len(rows)), [float(row[1]) for row in rows], yerr=errors)
        labels = [row[0][:32] for row in rows]
        is_crowded = len(rows) * (max(map(len, labels), default=0) + 1) > 60
        step = math.ceil(len(rows) / 30) or 1
        places = range(0, len(rows), step)
        ax.set_xticks(places, labels[::step], parse_math=False, rotation=90 if is_crowded else 0)
    ax.set(xlabel="value", ylabel="probability")
    return ax


def _histogram(
    ax: Any, bins: list[tuple[float, ...]], atoms: list[tuple[float, ...]], is_logarithmic: bool
) -> None:
    lows, highs, chances = zip(*bins, strict=True)
    ax.stairs(chances, [*lows, highs[-1]], fill=True)
    if is_logarithmic:
        ax.set_xscale("log")
    for index, (number, p) in enumerate(atoms):
        # A log scale has no place for 0, so that stands to the left of the bins.
        place = lows[0] / 2 if is_logarithmic and number <= 0 else number
        ax.vlines(place, 0, p, f"C{index + 1}", linewidth=6, label=f"exactly {number:.6g}")
    if atoms:
        ax.legend()


def _tornado(ax: Any, target: str, centre: float | None, shares: Sequence[Share]) -> Any:
    shares = shares[:_MAX_ROWS]
    rows = range(len(shares))
    if centre is None:
        centre = (shares[-1].least_mean + shares[-1].greatest_mean) / 2
    ax.barh(rows, [min(each.least_mean - centre, 0) for each in shares], left=centre)
    ax.barh(rows, [max(each.greatest_mean - centre, 0) for each in shares], left=centre)
    ax.axvline(centre, color="black", linewidth=1)
    ax.set_yticks(rows, [f"{each.name} ({each.share:.1%})" for each in shares], parse_math=False)
    ax.invert_yaxis()
    ax.set_xlabel(f"least and greatest mean of {target}, given the part", parse_math=False)
    ax.set_ylabel("part (share of the variance)")
    return ax


def _parts(numbers: dict[str, Result], ax: Any) -> Any:
    sequences: dict[str, dict[str, tuple[str, Result]]] = {}
    for name, part in numbers.items():
        found = _INDEXED.fullmatch(name)
        stem = f"{found[1]}[]{found[3]}".removesuffix("[]") if found else name
        sequences.setdefault(stem, {})[found[2] if found else ""] = name, part
    groups: dict[str, dict[str, Result]] = {}
    for stem, items in sequences.items():
        if len(items) >= _LEAST_ITEMS or not all(key.isdigit() for key in items):
            groups[stem] = {key: part for key, (_, part) in items.items()}
        else:
            groups |= {name: {"": part} for name, part in items.values()}
    heights = {name: 1 if len(items) == 1 else 4 for name, items in groups.items()}
    ax, panels = _stacked(ax, heights)
    for items_of, panel in zip(groups.values(), panels, strict=False):
        if all(key.isdigit() for key in items_of):
            _fan(panel, [int(key) for key in items_of], list(items_of.values()), "C0")
            panel.plot([int(key) for key in items_of], [each.mean for each in items_of.values()])
        else:
            _ranges(panel, dict(list(items_of.items())[:_MAX_ROWS]))
    if panels == [ax] and all(key.isdigit() for key in next(iter(groups.values()))):
        ax.set(xlabel="index", ylabel="mean, median (dashed), middle 50% and 90%")
    return ax


def _stacked(ax: Any, heights: dict[str, int]) -> tuple[Any, list[Any]]:
    """The axes, and within them a named chart for each thing, with a scale of its own."""
    left_out = len(heights) - _MAX_PANELS
    heights = dict(list(heights.items())[:_MAX_PANELS])
    total = sum(heights.values())
    ax = ax or _new_axes(total)
    if len(heights) == 1 and total > 1:
        return ax, [ax]
    panels, middles, top = [], [], 0
    for height in heights.values():
        left = 0.02 if height == 1 else 0.14
        bounds = [left, 1 - (top + height - 0.5) / total, 1 - left, (height - 0.6) / total]
        panels.append(ax.inset_axes(bounds))
        middles.append(top + (height - 0.4) / 2)
        top += height
    ax.set(ylim=(total, 0), xticks=[], frame_on=False)
    ax.set_yticks(middles, list(heights), parse_math=False)
    ax.tick_params(length=0)
    if left_out > 0:
        ax.set_title(f"{left_out} more parts are left out")
    return ax, panels


def _ranges(ax: Any, parts: dict[str, Result]) -> None:
    for row, part in enumerate(parts.values()):
        ax.hlines(row, part.quantiles[0.05], part.quantiles[0.95])
        ax.hlines(row, part.quantiles[0.25], part.quantiles[0.75], linewidth=5)
        ax.plot(part.quantiles[0.5], row, "ko")
    ax.set_yticks(range(len(parts)), list(parts), parse_math=False)
    ax.set_ylim(len(parts) - 0.5, -0.5)


def _fan(ax: Any, places: Sequence[Any], parts: Sequence[Result], colour: str) -> None:
    def at(level: float) -> list[float]:
        return [part.quantiles.get(level, math.nan) for part in parts]

    for low, high in (0.05, 0.95), (0.25, 0.75):
        ax.fill_between(places, at(low), at(high), color=colour, alpha=0.2, linewidth=0)
    ax.plot(places, at(0.5), "--", color=colour)


def sweep(points: Sequence[tuple[dict[str, Any], Result]], ax: Any) -> Any:
    pieces: dict[str, list[tuple[dict[str, Any], Result]]] = {}
    for params, answer in points:
        numbers = {name: part for name, part in answer.parts.items() if part.mean is not None}
        for name, piece in (numbers or {"": answer}).items():
            pieces.setdefault(name, []).append((params, piece))
    ax, panels = _stacked(ax, dict.fromkeys(pieces, 3))
    for own, panel in zip(pieces.values(), panels, strict=False):
        _lines(panel, own)
    panels[-1].set_xlabel(next(iter(points[0][0])))
    return ax


def _lines(ax: Any, points: list[tuple[dict[str, Any], Result]]) -> None:
    """The mean of a number with a fan of its quantiles, or else the chance of each value."""
    best: dict[Any, float] = {}
    for _, answer in points:
        for value, p in answer.items() if answer.mean is None else []:
            best[value] = max(best.get(value, 0.0), float(p))
    values = sorted(best, key=best.__getitem__, reverse=True)[:_MAX_LINES]
    lines: dict[str, list[tuple[Any, float, float, Result]]] = {}
    for params, answer in points:
        (_, x), *others = params.items()
        figures = [(repr(key), answer.get(key, 0), answer.errors.get(key)) for key in values]
        for name, y, error in figures or [("mean", answer.mean or 0.0, answer.stderr)]:
            label = ", ".join([*(f"{other} = {value}" for other, value in others), name])
            place = float(x) if isinstance(x, Real) else str(x)
            lines.setdefault(label, []).append((place, float(y), 2 * (error or 0), answer))
    for index, (label, marks) in enumerate(lines.items()):
        xs, ys, errors, answers = zip(*marks, strict=True)
        colour = f"C{index}"
        ax.errorbar(xs, ys, errors if any(errors) else None, marker="o", label=label, color=colour)
        if len(lines) <= _MAX_FANS and answers[0].quantiles:
            _fan(ax, xs, answers, colour)
    ax.legend()
