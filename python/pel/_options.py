"""The options of one call, as the native code reads them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypedDict

from ._errors import UsageError

METHODS = ("forward", "sobol", "mcmc", "smc")


class Limits(TypedDict, total=False):
    """The limits that any call takes. Memory is in bytes, and time in seconds."""

    max_steps: int | None
    max_memory: int | None
    timeout: float | None


@dataclass(frozen=True)
class Options:
    engine: str = "auto"
    rational: bool = False
    tolerance: float | None = None
    samples: int | None = None
    seed: int | None = None
    threads: int | None = None
    precision: float | None = None
    max_steps: int | None = None
    max_memory: int | None = None
    timeout: float | None = None
    method: str | None = None
    chains: int | None = None
    warmup: int | None = None
    summary: bool = False
    policy: bool = False
    loo: bool = False
    quantiles: Iterable[float] = ()
    sensitivity: str | None = None

    def __post_init__(self) -> None:
        if self.engine not in ("auto", "vm", "jit", "symbolic"):
            raise UsageError("the engines are auto, vm, jit and symbolic")
        if self.method not in (None, *METHODS):
            raise UsageError("the methods are forward, sobol, mcmc and smc")
        try:
            object.__setattr__(self, "quantiles", tuple(map(float, self.quantiles)))
        except (TypeError, ValueError):
            raise UsageError("quantiles must be a list of shares, such as [0.5, 0.99]") from None
        for name in ("samples", "seed", "threads", "max_steps", "max_memory", "chains", "warmup"):
            given: Any = getattr(self, name)
            if given is not None:
                if not 0 <= given < 2**64 or given != int(given):
                    raise UsageError(f"{name} must be a whole number from 0 to 2^64, not {given}")
                object.__setattr__(self, name, int(given))
