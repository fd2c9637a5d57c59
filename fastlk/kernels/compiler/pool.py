"""Safe use of Numba's threads from any thread or process."""

import os
import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np

from ..records import Array
from .jit import build, inline_conductor, parallel

_uncounted = build.uncounted

# The workqueue layer aborts the process if two threads enter it at once.
_busy = threading.Lock()
# GNU OpenMP kills a forked child that uses threads which its parent has started.
_forked_from_threads = False


def _after_fork() -> None:
    global _busy, _forked_from_threads
    _busy = threading.Lock()
    try:
        numba.threading_layer()
    except ValueError:
        return
    _forked_from_threads = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _drive(done: Array, *arguments: Any) -> None:
    # A parallel loop cannot take a nested record, but it can take a list that holds one.
    held = [_uncounted(arguments)]
    for item in numba.prange(len(done)):  # type: ignore[attr-defined]
        # The loop counts unsigned, which would compile the kernel once more.
        serial(numba.int64(item), *held[0])  # type: ignore[name-defined]  # noqa: F821
        done[item] = True


@cache
def driver(serial: Any) -> Callable[..., None]:
    """Return a ``prange`` loop over a `shared` kernel's items, which marks each that is done."""
    # As a global, the kernel does not keep the loop out of the cache, as a closure's would.
    loop = FunctionType(_drive.__code__, globals() | {"serial": serial})
    loop.__qualname__ = f"{serial.__name__}_on_threads"
    return parallel(loop)


def _run_on_threads(serial: Any, count: int, args: tuple[Any, ...]) -> None:
    """Run the items, and raise what one thread would have.

    An exception in a parallel loop is lost, or comes out as a `SystemError`.
    """
    done = np.zeros(count, np.bool_)
    try:
        driver(serial)(done, *args)
    except SystemError:
        if done.all():
            raise
    if not done.all():
        serial(int(np.argmin(done)), *args)
        # Only memory can fail on one try and not on the next, and the first has left half a result.
        raise MemoryError("too little memory for this many threads: give fewer workers")


class Pool:
    """Runs a stage on several threads where that is safe, and on the caller's otherwise.

    A fit of fewer samples than ``least_shared`` runs compiled, on the caller's.
    """

    def __init__(
        self,
        workers: int | None,
        progress: Callable[[int], None] | None = None,
        least_shared: int = 0,
    ) -> None:
        available: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        self.workers = available if workers is None else min(workers, available)
        self._progress, self.least_shared = progress, least_shared

    def run(self, serial: Callable[..., None], count: int, *args: Any) -> None:
        """Call ``serial(item, *args)``, a `shared` kernel, for ``count`` items."""
        lock = _busy
        if count < 2 or self.workers < 2 or _forked_from_threads or not lock.acquire(False):
            for item in range(count):
                serial(item, *args)
            return
        try:
            callers_threads = numba.get_num_threads()
            numba.set_num_threads(min(self.workers, count))
            try:
                _run_on_threads(serial, count, args)
            finally:
                numba.set_num_threads(callers_threads)
        finally:
            lock.release()

    def report(self, found: int) -> None:
        """Tell whoever is watching how many components the model holds."""
        if self._progress is not None:
            self._progress(found)


@inline_conductor
def for_each(pool: Pool | None, serial: Any, count: int, args: tuple[Any, ...]) -> None:
    """Do what `Pool.run` does, from a conductor."""
    if pool is None:
        for item in range(count):
            serial(item, *args)
    else:
        pool.run(serial, count, *args)
