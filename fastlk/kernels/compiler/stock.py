"""The build that keeps to Numba's own rules and documented interface.

It is slower, to compile and to call. It is the reference for the `tuned` build, and serves the
versions of Numba which that was not tested with.
"""

import signal
import threading
from contextlib import suppress
from types import FunctionType
from typing import Any

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from .notice import note_compiling
from .target import SOURCE


class _Listener(event.Listener):
    def on_start(self, seen: Any) -> None:
        function = seen.data["dispatcher"].py_func
        if (function.__module__ or "").startswith("fastlk."):
            note_compiling(function.__name__)

    def on_end(self, seen: Any) -> None: ...


event.register("numba:compile", _Listener())


class _Kernel:
    """Numba's dispatcher, with Ctrl-C held back until a call from Python has returned.

    Numba runs Python code while it hands over a result, and an exception there is a crash.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._numba_type_ = dispatcher, numba.typeof(dispatcher)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)

    def __call__(self, *arguments: Any) -> Any:
        handler = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(handler):
            return self._dispatcher(*arguments)
        # Compiling takes long, and must stay open to Ctrl-C.
        self._dispatcher.compile(tuple(map(numba.typeof, arguments)))
        heard: list[Any] = []

        def hold(number: int, frame: Any) -> None:
            # In this frame, it is the kernel itself that listens.
            if frame.f_code is _Kernel.__call__.__code__:
                handler(number, frame)
            else:
                heard.append((number, frame))

        signal.signal(signal.SIGINT, hold)
        try:
            return self._dispatcher(*arguments)
        finally:
            signal.signal(signal.SIGINT, handler)
            if heard:
                handler(*heard[0])


def make_kernel(function: Any, options: dict[str, Any], is_shared: bool, counts: bool) -> Any:
    """Return a kernel. The last two arguments are hints, which only the tuned build takes."""
    # Numba's cache goes by a function's name and its own file, but its callees may change too.
    named = FunctionType(function.__code__, function.__globals__, function.__name__)
    named.__qualname__, named.__doc__ = f"{function.__qualname__}_{SOURCE[:12]}", function.__doc__
    dispatcher = numba.njit(nogil=True, **options)(named)
    # There may be no folder to write to.
    with suppress(RuntimeError):
        dispatcher.enable_caching()
    return _Kernel(dispatcher)


def conduct(function: Any, options: dict[str, Any], is_shared: bool) -> None:
    """Let kernels call a function that stays Python for other callers."""
    register_jitable(**options)(function)


def dispatch(function: Any, options: dict[str, Any]) -> None:
    """Let kernels call a `dispatched` function."""

    @overload(function, jit_options=options, strict=False)
    def _choose(*kinds: Any) -> Any:
        chosen = function.choose_by_kinds(kinds)
        return getattr(chosen, "py_func", chosen)


def skip_typing(dispatcher: Any) -> Any:
    """Return a kernel for calls whose types are always those of the first."""
    return dispatcher


def field_of(builder: Any, value: Any, field: int) -> Any:
    """Return a field of a record, while code is generated."""
    return builder.extract_value(value, field)


@register_jitable
def uncounted(held: Any) -> Any:
    """Return records and arrays that the threads of a parallel loop may share."""
    return held
