"""What runs on the workers of a Dask cluster.

A job goes to each worker once, as a plugin, and its tasks carry only its name. The scheduler also
gives the plugin to a worker that joins later, or that replaces a lost one.
"""

import time
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from threading import Lock
from typing import Any

from distributed import WorkerPlugin

from . import _native
from ._errors import UsageError
from ._options import Options
from ._recipe import Recipe, build

_compiling = Lock()


def version() -> str:
    from . import __version__

    return f"{__version__} (build {_native.BUILD})"


@dataclass
class Job(WorkerPlugin):
    """The timeout of its options counts from when a worker gets it, on that worker's own clock."""

    name: str
    recipe: Recipe
    options: Options
    received: float = 0.0

    def setup(self, worker: Any) -> None:
        self.received = time.monotonic()
        _jobs[self.name] = self
        _holders.setdefault(self.name, set()).add(id(worker))

    def teardown(self, worker: Any) -> None:
        """This also ends the tasks that have started, which Dask cannot cancel."""
        holders = _holders.get(self.name, set())
        holders.discard(id(worker))
        if not holders:
            _holders.pop(self.name, None)
            _jobs.pop(self.name, None)

    def options_now(self) -> Options:
        if self.options.timeout is None:
            return self.options
        left = self.options.timeout - (time.monotonic() - self.received)
        return replace(self.options, timeout=max(left, 0))


_jobs: dict[str, Job] = {}
# The workers that have each job. Several may share this process, and close at different times.
_holders: dict[str, set[int]] = {}


def run(blocks: tuple[int, int], name: str, wanted_version: str) -> bytes:
    program, options = _prepare(name, wanted_version)
    return program.run(options, blocks, partial(_check, name))


def chain(number: int, order: bytes, name: str, wanted_version: str) -> bytes:
    program, options = _prepare(name, wanted_version)
    return program.chain(options, order, number, partial(_check, name))


def _check(name: str) -> None:
    if name not in _jobs:
        raise CancelledError


def _prepare(name: str, wanted_version: str) -> tuple[_native.Program, Options]:
    _require(wanted_version)
    job = _jobs.get(name)
    if job is None:
        raise CancelledError
    with _compiling:
        return _program(job.recipe), job.options_now()


def merge(tallies: list[bytes], wanted_version: str) -> bytes:
    _require(wanted_version)
    return _native.merge(tallies)


def _require(wanted_version: str) -> None:
    """A worker may join after the others were checked."""
    if wanted_version != version():
        raise UsageError(f"a worker has pel {version()}, but the client has pel {wanted_version}")


@lru_cache(maxsize=4)
def _program(recipe: Recipe) -> _native.Program:
    return build(recipe)
