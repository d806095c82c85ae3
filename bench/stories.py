"""Puzzles that are written as their stories, beside the Python of a practised solver."""

import sys
from collections.abc import Iterator

from measure import PEERS, ROOT, pel, race, require, table, with_means
from questions import agree, chances

FOLDER = ROOT / "bench/workloads/stories"
MEANS = {"paint_balls", "platonic", "random_or", "the_chase"}


def rows() -> Iterator[list[object]]:
    for path in sorted(FOLDER.glob("*.pel")):
        name = path.stem
        ours, theirs = race(
            pel("exact", path, *(["--mean"] if name in MEANS else [])),
            [sys.executable, PEERS / "solved_stories.py", name],
        )
        expected = theirs.json()
        if name in MEANS:
            is_right = abs(ours.json()["mean"] / expected["mean"] - 1) < 1e-9
        else:
            is_right = agree(chances(ours), expected["outcomes"], 1e-9)
        require(is_right, f"{name} differs from its peer")
        yield [name, 1000 * ours.wall, expected["peer"], theirs.wall / ours.wall]


def stories() -> None:
    table(["story", "pel ms", "peer", "peer / pel"], with_means(rows(), 3))
