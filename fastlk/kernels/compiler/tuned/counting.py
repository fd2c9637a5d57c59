"""Count references without atomic instructions, which would take a fifth of a short call.

Each call from Python has counts of its own, even for an array that other threads use. Only the
threads of one parallel loop would share them, so those get their arrays `uncounted`.
"""

import hashlib
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import default_manager
from numba.core.runtime.context import NRTContext
from numba.extending import intrinsic

from .placing import address_of, field_of, is_record, part_at, promise_to_read

_COUNT = cgutils.intp_t
_OF_ONE_POINTER = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
_CHANGES = {"NRT_incref": 1, "NRT_decref": -1}
# A record with more arrays than this is counted by one call.
_FEW = 2


def _change_count(builder: Any, block: Any, change: int) -> None:
    """A count is the first word of its block, which is freed when that reaches zero."""
    with builder.if_then(cgutils.is_not_null(builder, block)):
        address = builder.bitcast(block, _COUNT.as_pointer())
        count = builder.add(builder.load(address), _COUNT(change))
        builder.store(count, address)
        if change < 0:
            with builder.if_then(cgutils.is_null(builder, count)):
                free = _OF_ONE_POINTER, "NRT_MemInfo_call_dtor"
                builder.call(cgutils.get_or_insert_function(builder.module, *free), [block])


def define_counting(module: Any) -> None:
    """Define the two functions that Numba's code calls."""
    for name, change in _CHANGES.items():
        function = ir.Function(module, _OF_ONE_POINTER, name)
        builder = ir.IRBuilder(function.append_basic_block())
        _change_count(builder, function.args[0], change)
        builder.ret_void()


@cache
def _arrays_in(kind: Any) -> list[tuple[int, ...]]:
    """Return the fields that lead to each array of a record."""
    if isinstance(kind, types.BaseTuple):
        return [(field, *path) for field, own in enumerate(kind) for path in _arrays_in(own)]
    if not isinstance(kind, types.Array) and default_manager[kind].contains_nrt_meminfo():
        raise TypeError(f"a record, or a tuple that holds one, cannot hold {kind}")
    return [()] if isinstance(kind, types.Array) else []


def _counter_of(module: Any, kind: Any, pointer: Any, name: str) -> Any:
    """Return the function that changes the count of each array in a record."""
    symbol = f"{name[4:]}.{hashlib.sha256(str(kind).encode()).hexdigest()[:16]}"
    function = cgutils.get_or_insert_function(
        module, ir.FunctionType(ir.VoidType(), [pointer]), symbol
    )
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        promise_to_read(record := function.args[0])
        builder = ir.IRBuilder(function.append_basic_block())
        for path in _arrays_in(kind):
            block = builder.load(part_at(builder, record, (*path, 0)))
            _change_count(builder, block, _CHANGES[name])
        builder.ret_void()
    return function


class Counting(NRTContext):
    """Numba would take every word of a record apart, wherever one is assigned or deleted."""

    def get_meminfos(self, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return [(kind, builder.extract_value(value, 0))]
        return super().get_meminfos(builder, kind, value)

    def _call_incref_decref(self, builder: Any, kind: Any, value: Any, name: str) -> None:
        if not is_record(kind):
            super()._call_incref_decref(builder, kind, value, name)
        elif len(_arrays_in(kind)) > _FEW and (address := address_of(builder, value)) is not None:
            builder.call(_counter_of(builder.module, kind, address.type, name), [address])
        else:
            for field in dict.fromkeys(path[0] for path in _arrays_in(kind)):
                self._call_incref_decref(
                    builder, kind[field], field_of(builder, value, field), name
                )


def _without_counts(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    if not isinstance(kind, types.BaseTuple):
        return value
    for field, own in enumerate(kind):
        part = _without_counts(context, builder, own, builder.extract_value(value, field))
        value = builder.insert_value(value, part, field)
    return value


@intrinsic
def uncounted(_: Any, held: Any) -> Any:
    """Return records and arrays that are valid only as long as the caller holds the given ones."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _without_counts(context, builder, held, args[0])

    return held(held), emit
