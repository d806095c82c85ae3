"""Sampling on a Dask cluster.

Each task runs a range of blocks. A block's runs depend only on the seed and its number, so a task
can be run anywhere, and again if its worker is lost. Tallies are merged as a tree.
"""

import time
import uuid
from dataclasses import dataclass, replace
from functools import lru_cache
from threading import Lock
from typing import Any

from . import _native
from ._errors import UsageError
from ._options import Options
from ._params import Pairs

# The name, source and strategy of a program, and its params as expressions and as JSON.
Recipe = tuple[str, str, str, Pairs, Pairs]

# Enough tasks that a slow or lost worker holds up little, and enough more that none takes long.
_TASKS_PER_THREAD = 16
_RUNS_PER_TASK = 2**30
_MAX_TASKS = 50_000
_FAN_IN = 16

_compiling = Lock()


def sample(
    client: Any, recipe: Recipe, program: _native.Program, options: Options
) -> dict[str, Any]:
    if options.precision is not None:
        raise UsageError("on a cluster, give the number of samples and not a precision")
    job = _native.Job(program, options)
    deadline = None if options.timeout is None else time.time() + options.timeout
    each = replace(options, seed=job.seed(), threads=options.threads or 1, timeout=None)
    by_size = min((options.samples or 0) // _RUNS_PER_TASK, _MAX_TASKS)
    ranges = job.ranges(max(_TASKS_PER_THREAD * sum(client.nthreads().values()), by_size, 1))
    # The tasks depend on no other, or the scheduler would keep them all on the worker that has that.
    name, work = f"pel-{uuid.uuid4().hex}", _Work(_native.VERSION, recipe, each, deadline)
    tallies = client.map(_run, ranges, work=work, key=f"{name}-sample")
    while len(tallies) > 1:
        groups = [tallies[at : at + _FAN_IN] for at in range(0, len(tallies), _FAN_IN)]
        tallies = client.map(_merge, groups, version=_native.VERSION, key=f"{name}-{len(groups)}")
    return job.finish(tallies[0].result(), options)


@dataclass(frozen=True)
class _Work:
    version: str
    recipe: Recipe
    options: Options
    deadline: float | None


def _require(version: str) -> None:
    if version != _native.VERSION:
        raise UsageError(f"a worker has pel {_native.VERSION}, but the client has pel {version}")


@lru_cache(maxsize=4)
def _job(recipe: Recipe, options: Options) -> _native.Job:
    return _native.Job(_native.Program(*recipe), options)


def _run(blocks: tuple[int, int], work: _Work) -> bytes:
    _require(work.version)
    with _compiling:
        job = _job(work.recipe, work.options)
    timeout = None if work.deadline is None else work.deadline - time.time()
    return job.run(blocks, replace(work.options, timeout=timeout))


def _merge(tallies: list[bytes], version: str) -> bytes:
    _require(version)
    return _native.merge(tallies)
