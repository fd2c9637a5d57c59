"""What holds while one call from Python waits for the compiler."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from .codegen import Unit, machine_code

_NOTICE = "fastlk is compiling kernels, for a minute or more. Later runs will reuse them."


@cache
def announce() -> None:
    """Say, once, what the wait is for."""
    print(_NOTICE, file=sys.stderr, flush=True)


def announce_on_terminal() -> None:
    """Do the same, unless it would go into a script's log."""
    with suppress(AttributeError, ValueError):
        if sys.stderr.isatty():
            announce()


class _Wait:
    """All of this is touched under Numba's lock alone."""

    def __init__(self) -> None:
        self.depth = self.orders = 0
        self.helper: Any = None

    def close(self) -> None:
        helper, self.helper = self.helper, None
        if helper is not None:
            helper.close()


_wait = _Wait()


@contextmanager
def compiling() -> Iterator[None]:
    """Enclose the loading or compiling of a kernel, and of each that it calls."""
    with global_compiler_lock, ExitStack() as stack:
        if not _wait.depth:
            # The compiler's millions of objects would keep the collector busy for seconds.
            stack.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(gc.get_threshold()[0] and 200_000)
            stack.callback(_wait.close)
        stack.callback(setattr, _wait, "depth", _wait.depth)
        _wait.depth += 1
        yield


def kernels_compiled() -> int:
    """Return how many kernels this process could not load."""
    return _wait.orders


def order(unit: Unit, keep: Callable[[bytes], bytes]) -> Callable[[], bytes]:
    """Return a function that gives ``keep(machine_code(unit))``. A callee's is begun at once."""
    _wait.orders += 1
    if _wait.depth == 1:
        return lambda: keep(machine_code(unit))
    from .helper import Helper

    _wait.helper = _wait.helper or Helper()
    return _wait.helper.submit(unit, keep)  # type: ignore[no-any-return]
