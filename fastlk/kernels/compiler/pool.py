"""Safe use of Numba's threads from any thread or process."""

import os
import threading
from collections.abc import Callable
from typing import Any

import numba

from .jit import conductor, driver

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


class Pool:
    """Runs a stage on several threads where that is safe, and on the caller's otherwise."""

    def __init__(self, workers: int | None, progress: Callable[[int], None] | None = None) -> None:
        available: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        self.workers = available if workers is None else min(workers, available)
        self._progress = progress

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
                driver(serial)(count, *args)
            finally:
                numba.set_num_threads(callers_threads)
        finally:
            lock.release()

    def report(self, found: int) -> None:
        """Tell whoever is watching how many components the model holds."""
        if self._progress is not None:
            self._progress(found)


@conductor
def for_each(pool: Pool | None, serial: Any, count: int, args: tuple[Any, ...]) -> None:
    """Do what `Pool.run` does, from a conductor."""
    if pool is None:
        for item in range(count):
            serial(item, *args)
    else:
        pool.run(serial, count, *args)
