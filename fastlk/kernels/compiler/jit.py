"""The compile flags and the kinds of kernel, defined once."""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher

from .caching import KernelCache
from .counting import uncounted
from .linking import Kinds, linked_type, lower, shared_type
from .waiting import announce_on_terminal, compiling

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

    def prepare(self, kinds: Kinds) -> Any:
        """Return the signature for these types. The machine code may still be on its way."""
        if kinds in self.overloads:
            return self.overloads[kinds].signature
        with compiling():
            self._lower_unless_kept(kinds)
        return self._cache.signature(kinds)

    def _lower_unless_kept(self, kinds: Kinds) -> None:
        if self._cache.signature(kinds) is None:
            self._cache_misses[kinds] += 1
            with event.trigger_event("numba:compile", {"dispatcher": self, "args": kinds}):
                announce_on_terminal()
                self._cache.add(kinds, lower(self.py_func, kinds, self.targetoptions))

    def compile(self, sig: Kinds) -> Any:
        with compiling():
            if sig not in self.overloads and not self.targetoptions.get("parallel"):
                self._lower_unless_kept(sig)
            return super().compile(sig)


def _compile(function: Function, **options: Any) -> Function:
    flags = _FLAGS | options | {"nopython": True, "nogil": True}
    dispatcher: Any = _Kernel(function, targetoptions=flags)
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


def of_fixed_types(function: Function) -> Function:
    """Return a kernel for calls whose types are always those of the first, and go unchecked."""
    dispatcher: Any = function
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments)))
        return entry(*arguments)

    return cast(Function, call)


def _drive(count: int, *arguments: Any) -> None:
    # A parallel loop cannot take a nested record, but it can take a list that holds one.
    held = [uncounted(arguments)]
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
