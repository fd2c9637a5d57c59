"""The functions of `stock`, with a linker, a calling convention and a cache of our own."""

from typing import Any

from numba.core import event
from numba.core.registry import CPUDispatcher

from ..notice import note_compiling
from .caching import KernelCache
from .counting import uncounted
from .linking import Kinds, chosen_type, linked_type, lower, shared_type
from .placing import field_of
from .waiting import compiling

__all__ = ["conduct", "dispatch", "field_of", "make_kernel", "skip_typing", "uncounted"]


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
                note_compiling(self.__name__)
                self._cache.add(kinds, lower(self.py_func, kinds, self.targetoptions))

    def compile(self, sig: Kinds) -> Any:
        with compiling():
            if sig not in self.overloads and not self.targetoptions.get("parallel"):
                self._lower_unless_kept(sig)
            return super().compile(sig)


def make_kernel(function: Any, options: dict[str, Any], is_shared: bool, counts: bool) -> Any:
    options = options | {"_nrt": counts}
    dispatcher: Any = _Kernel(function, targetoptions=options | {"nopython": True, "nogil": True})
    dispatcher._cache = KernelCache(function)
    dispatcher.as_callee = shared_type(dispatcher) if is_shared else linked_type(function, options)
    return dispatcher


def conduct(function: Any, options: dict[str, Any], is_shared: bool) -> None:
    if is_shared:
        unwrapped = options | {"no_cpython_wrapper": True}
        function._numba_type_ = make_kernel(function, unwrapped, True, True).as_callee
    else:
        function._numba_type_ = linked_type(function, options | {"_nrt": True})


def dispatch(function: Any, options: dict[str, Any]) -> None:
    function._numba_type_ = chosen_type(function.__name__, function.choose_by_kinds)


def skip_typing(dispatcher: Any) -> Any:
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments)))
        return entry(*arguments)

    return call
