"""What holds while one call from Python waits for the compiler."""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from .codegen import Unit, machine_code


class _Wait:
    """All of this is touched under Numba's lock alone."""

    def __init__(self) -> None:
        self.depth = 0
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


def order(unit: Unit, keep: Callable[[bytes], bytes]) -> Callable[[], bytes]:
    """Return a function that gives ``keep(machine_code(unit))``. A callee's is begun at once."""
    if _wait.depth == 1:
        return lambda: keep(machine_code(unit))
    from .helper import Helper

    _wait.helper = _wait.helper or Helper()
    return _wait.helper.submit(unit, keep)  # type: ignore[no-any-return]
