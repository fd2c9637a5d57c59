"""The compile flags and the kinds of kernel, defined once."""

import gc
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from .caching import KernelCache
from .linking import KernelCompiler, linked_type, shared_type

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would delete the checks for NaN, which marks a gap.
_FLAGS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _Kernel(CPUDispatcher):
    """Numba's dispatcher when Python calls it, and `as_callee` when a kernel does."""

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
        pipeline_class=Compiler if options.get("parallel") else KernelCompiler,
    )
    dispatcher.as_callee = linked_type(function, _FLAGS | options)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL."""
    return _compile(function, _nrt=True)


def leaf(function: Function) -> Function:
    """Compile a serial kernel that allocates and returns no array, so it counts no references."""
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops still vectorise."""
    return _compile(function, _nrt=False, forceinline=True)


def shared(function: Function) -> Function:
    """Compile a large kernel once, however many callers it has. Each call costs a little more."""
    dispatcher: Any = kernel(function)
    dispatcher.as_callee = shared_type(dispatcher)
    return dispatcher


def conductor(function: Function) -> Function:
    """Mark control flow that runs compiled when a kernel calls it, and as Python otherwise.

    Small problems run compiled from end to end, with ``pool=None``. Large ones run the same source
    as Python, which can use threads, report progress and hear Ctrl-C between two kernels.
    """
    vars(function)["_numba_type_"] = linked_type(function, _FLAGS | {"_nrt": True})
    return function


def shared_conductor(function: Function) -> Function:
    """Mark a `conductor` that is compiled once for all geometries, as a `shared` kernel is."""
    vars(function)["_numba_type_"] = shared_type(
        _compile(function, _nrt=True, no_cpython_wrapper=True)
    )
    return function


def _drive(count: int, *arguments: Any) -> None:
    # A parallel loop cannot take a nested record, but it can take a list that holds one.
    held = [arguments]
    for item in numba.prange(count):  # type: ignore[attr-defined]
        # The loop counts unsigned, which would compile the kernel once more.
        serial(numba.int64(item), *held[0])  # type: ignore[name-defined]  # noqa: F821


@cache
def driver(serial: Any) -> Callable[..., None]:
    """Return a ``prange`` loop over a `shared` kernel's items. Only a `Pool` may call it."""
    # As a global, the kernel does not keep the loop out of the cache, as a closure's would.
    loop = FunctionType(_drive.__code__, globals() | {"serial": serial})
    loop.__qualname__ = f"{serial.__name__}_on_threads"
    return _compile(loop, parallel=True)
