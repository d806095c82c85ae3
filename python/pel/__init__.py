"""A compiler for probabilistic programs.

>>> import pel
>>> pel.compile("uniform 1 6 + uniform 1 6").exact(rational=True)[7]
Fraction(1, 6)
"""

from ._calculus import Reduction, reduce
from ._errors import CompileError, Error, EvidenceError, FaultError, LimitError, UsageError
from ._model import Model, compile
from ._native import VERSION as __version__
from ._network import Network, load
from ._result import Constructor, Decision, Likeliest, Loo, Mean, Result, Share
from ._sweep import Sweep

__all__ = [
    "CompileError",
    "Constructor",
    "Decision",
    "Error",
    "EvidenceError",
    "FaultError",
    "Likeliest",
    "LimitError",
    "Loo",
    "Mean",
    "Model",
    "Network",
    "Reduction",
    "Result",
    "Share",
    "Sweep",
    "UsageError",
    "__version__",
    "compile",
    "load",
    "reduce",
]
