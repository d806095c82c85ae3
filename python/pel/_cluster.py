"""Sampling on a Dask cluster.

Each task runs a range of blocks. A block's runs depend only on the seed and its number, so a task
can be run anywhere, and again if its worker is lost. Tallies are merged as a tree. A Markov
chain is a task too, which depends only on the seed, its number and its order.
"""

import asyncio
import secrets
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from . import _native, _worker
from ._errors import UsageError
from ._options import Options
from ._recipe import Recipe
from ._result import Result

# Enough tasks that a slow or lost worker holds up little, and enough more that none takes long.
_TASKS_PER_THREAD = 16
_RUNS_PER_TASK = 2**30
_MAX_TASKS = 50_000
_FAN_IN = 16
# How many seconds past a timeout the workers have to hand in their tallies.
_GRACE = 2.0


def sample(client: Any, recipe: Recipe, program: _native.Program, options: Options) -> Result:
    options = replace(options, seed=secrets.randbits(40) if options.seed is None else options.seed)
    if options.method == "mcmc":
        return _sample_chains(client, recipe, program, options)
    if options.method == "smc" or options.chains is not None or options.warmup is not None:
        raise UsageError(
            'a cluster runs forward or Sobol samples, or with `method="mcmc"` Markov chains'
        )
    if options.precision is not None:
        raise UsageError("on a cluster, give the number of samples and not a precision")
    left = _countdown(options.timeout)
    threads = _check_workers(client)
    by_size = (options.samples or 0) // _RUNS_PER_TASK
    count = min(_MAX_TASKS, max(_TASKS_PER_THREAD * max(threads, 1), by_size))
    ranges = program.divide(options, count)
    seeded = replace(options, threads=options.threads or 1, timeout=left())
    with _job(client, recipe, seeded) as name:
        done, is_late = _run(client, name, ranges, left())
    return program.finish(replace(seeded, timeout=None), done, is_late)


def _countdown(timeout: float | None) -> Callable[[], float | None]:
    """A function that gives the seconds that are left, by the client's clock."""
    started = time.monotonic()
    return lambda: None if timeout is None else max(timeout - (time.monotonic() - started), 0)


@contextmanager
def _held(futures: list[Any]) -> Iterator[list[Any]]:
    """Releases the futures at the end, so that the scheduler forgets their tasks.

    Cancelling would do that too. But a task whose dependents the client no longer holds then makes
    the scheduler drop the client, with all of its data.
    """
    try:
        yield futures
    finally:
        for future in futures:
            future.release()


@contextmanager
def _job(client: Any, recipe: Recipe, options: Options) -> Iterator[str]:
    """Gives the workers a job for as long as this lasts. It yields the job's name."""
    job = _worker.Job(f"pel-{uuid.uuid4().hex}", recipe, options)
    try:
        client.register_plugin(job, name=job.name)
        yield job.name
    finally:
        # The cluster may be gone, and that must not hide why the job ended.
        with suppress(Exception):
            client.unregister_worker_plugin(job.name)


def _sample_chains(
    client: Any, recipe: Recipe, program: _native.Program, options: Options
) -> Result:
    """Workers keep nothing between orders, so a chain that must be longer is run again."""
    left = _countdown(options.timeout)
    _check_workers(client)
    known: list[tuple[bytes, list[bytes]]] = []
    with _job(client, recipe, replace(options, threads=options.threads or 1)) as name:
        while isinstance(
            found := program.next_chains(replace(options, timeout=None), known), tuple
        ):
            order, count = found
            key = f"{name}-chains-{len(known)}"
            chains = client.map(
                _worker.chain,
                range(count),
                order=order,
                name=name,
                wanted_version=_worker.version(),
                key=key,
            )
            with _held(chains):
                known.append((order, _gather(chains, left())))
    return found


def _gather(chains: list[Any], timeout: float | None) -> list[bytes]:
    """Each chain's piece, which is empty if it comes too late."""
    left = _countdown(None if timeout is None else timeout + _GRACE)
    pieces = []
    for chain in chains:
        try:
            pieces.append(chain.result(None if chain.done() else left()))
        except asyncio.TimeoutError:
            pieces.append(b"")
    return pieces


def _run(
    client: Any, name: str, ranges: list[tuple[int, int]], timeout: float | None
) -> tuple[list[bytes], bool]:
    """The tallies, and whether some came too late to be among them."""
    version = _worker.version()
    # The tasks depend on no other, or the scheduler would keep them all on the worker that has that.
    tallies = client.map(
        _worker.run, ranges, name=name, wanted_version=version, key=f"{name}-sample"
    )
    # The leaves are kept only where a timeout may call for them.
    leaves = [] if timeout is None else tallies
    while len(tallies) > 1:
        groups = [tallies[at : at + _FAN_IN] for at in range(0, len(tallies), _FAN_IN)]
        key = f"{name}-{len(groups)}"
        tallies = client.map(_worker.merge, groups, wanted_version=version, key=key)
        del groups
    with _held(tallies + leaves):
        try:
            return [tallies[0].result(None if timeout is None else timeout + _GRACE)], False
        except asyncio.TimeoutError:
            return client.gather([leaf for leaf in leaves if leaf.status == "finished"]), True


def _check_workers(client: Any) -> int:
    """Refuses a cluster on which a worker has no pel, or another, and counts its threads."""

    # A nested function is sent by value, so it runs where there is no pel to import it from.
    def installed() -> str:
        try:
            import pel
        except ImportError:
            return "no pel"
        return f"pel {pel.__version__} (build {getattr(pel._native, 'BUILD', 'unknown')})"

    own = f"pel {_worker.version()}"
    for worker, found in client.run(installed, on_error="ignore").items():
        if found != own:
            raise UsageError(f"the worker {worker} has {found}, but this is {own}")
    return int(sum(client.nthreads().values()))
