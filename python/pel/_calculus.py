"""The calculus of the paper."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from . import _native
from ._errors import LimitError
from ._options import Limits, Options

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass
class Reduction:
    """`term` is the normal form, unless the mode ends in a formal sum.

    `trace` has each step's rule, with the term before it.
    """

    term: str | None
    steps: int
    trace: list[tuple[str, str]]
    outcomes: dict[str, Fraction]
    unresolved: float


def reduce(
    source: str,
    *,
    strategy: str = "cbn",
    mode: str = "full",
    trace: bool = False,
    **limits: Unpack[Limits],
) -> Reduction:
    """Rewrites a term, which may be open and untyped.

    The modes are `full`, `permutative`, `complete`, `projective` and `by_value`.
    """
    fields = _native.reduce(source, strategy, mode, trace, Options(**limits))
    limit = fields.pop("limit")
    if limit:
        raise LimitError(limit[1], limit[1], None, limit[0], Reduction(**fields))
    return Reduction(**fields)
