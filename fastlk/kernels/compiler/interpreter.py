"""What a kernel asks of the interpreter: its clock, and its signals, such as Ctrl-C."""

import sys
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_INT, _NANOSECONDS = ir.IntType(32), ir.IntType(64)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def monotonic_ns(_: Any) -> Any:
    """Return `time.monotonic_ns`, without the GIL."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if sys.version_info < (3, 13):
            return _call(builder, "_PyTime_GetMonotonicClock", _NANOSECONDS)
        slot = cgutils.alloca_once(builder, _NANOSECONDS)
        _call(builder, "PyTime_MonotonicRaw", _INT, slot)
        return builder.load(slot)

    return types.int64(), build


@intrinsic
def hear_signals(_: Any) -> Any:
    """On the main thread, run the handlers of the signals that have come, and raise as they do."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        state = _call(builder, "PyGILState_Ensure", _INT)
        status = _call(builder, "PyErr_CheckSignals", _INT)
        _call(builder, "PyGILState_Release", ir.VoidType(), state)
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), build
