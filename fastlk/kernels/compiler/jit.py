"""The compile flags and the kinds of kernel, defined once."""

import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from .borrowing import BorrowingCompiler
from .caching import KernelCache
from .linking import callee_type

Function = TypeVar("Function", bound=Callable[..., Any])

prange: Callable[[int], range] = cast(Any, numba).prange

# Full fastmath would delete the checks for NaN, which marks a gap.
_FLAGS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _Kernel(CPUDispatcher):
    """Numba's dispatcher when Python calls it, and a linked-in function when a kernel does."""

    as_callee: Any = None

    @property
    def _numba_type_(self) -> Any:
        return self.as_callee

    def compile(self, sig: Any) -> Any:
        # The compiler's millions of objects would keep the collector busy for seconds.
        with global_compiler_lock:
            usual = gc.get_threshold()
            gc.set_threshold(usual[0] and 200_000)
            try:
                return super().compile(sig)
            finally:
                gc.set_threshold(*usual)


def _compile(function: Function, **options: Any) -> Function:
    dispatcher: Any = _Kernel(
        function,
        targetoptions=_FLAGS | options | {"nopython": True, "nogil": True},
        pipeline_class=Compiler if options.get("parallel") else BorrowingCompiler,
    )
    dispatcher.as_callee = callee_type(function, _FLAGS | options)
    # With no writable folder for the cache, the kernel compiles in memory.
    with suppress(RuntimeError):
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL."""
    return _compile(function, _nrt=True)


def leaf(function: Function) -> Function:
    """Compile a serial kernel that allocates nothing, so its slices need no reference counts."""
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops still vectorise."""
    return _compile(function, _nrt=False, forceinline=True)


def driver(function: Function) -> Function:
    """Compile a thin ``prange`` loop over a serial kernel. Only a `Pool` may call it."""
    return _compile(function, parallel=True)


def conductor(function: Function) -> Function:
    """Mark control flow that runs compiled when a kernel calls it, and as Python otherwise.

    Short signals run compiled from end to end, with ``pool=None``. Large jobs run the same source
    as Python, which can use threads, report progress and hear Ctrl-C between two kernels.
    """
    vars(function)["_numba_type_"] = callee_type(function, _FLAGS | {"_nrt": True})
    return function
