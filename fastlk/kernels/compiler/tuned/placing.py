"""Records as blocks of memory: passed by their address, and copied whole.

Numba spreads a record over as many values as it has words, and a `Job` has two hundred. Moving them
one by one at every call would weigh on the compiler, and on a short signal.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import default_manager, models
from numba.core.registry import cpu_target


def is_record(kind: Any) -> bool:
    """Say whether a type is one of our records, or a tuple that holds one."""
    if type(kind) is types.NamedTuple:
        return bool(kind.instance_class.__module__.startswith("fastlk."))
    return type(kind) is types.Tuple and any(map(is_record, kind))


@cache
def _size_of(kind: Any) -> int:
    return int(cpu_target.target_context.get_abi_sizeof(kind))


def new_slot(builder: Any, kind: Any) -> Any:
    """Return room on the stack, which is not cleared."""
    with builder.goto_entry_block():
        return builder.alloca(kind)


def part_at(builder: Any, address: Any, path: Any) -> Any:
    """Return the address of a field, or of a field's field."""
    steps = [cgutils.int32_t(step) for step in (0, *path)]
    return builder.gep(address, steps, inbounds=True) if path else address


def load_at(builder: Any, address: Any) -> Any:
    """Return a value that knows where it lies. That must not change while the value is in use."""
    value = builder.load(address)
    value.address = address
    return value


def address_of(builder: Any, value: Any) -> Any:
    """Return where a value lies, or None if it is not known to lie anywhere."""
    if hasattr(value, "address") or not isinstance(value, ir.ExtractValue):
        return getattr(value, "address", None)
    whole = address_of(builder, value.aggregate)
    return None if whole is None else part_at(builder, whole, value.indices)


def _fields_of(value: Any) -> dict[tuple[int, ...], Any]:
    """Return what a tuple has just been built from, if it holds records or arrays."""
    fields: dict[tuple[int, ...], Any] = {}
    while isinstance(value, ir.InsertValue) and not hasattr(value, "address"):
        fields.setdefault(tuple(value.indices), value.value)
        value = value.aggregate
    is_new = isinstance(value, ir.Constant) and isinstance(value.type, ir.LiteralStructType)
    is_new = is_new and len(fields) == len(value.type.elements)
    return fields if is_new and _holds_struct(value.type) else {}


def field_of(builder: Any, value: Any, field: int) -> Any:
    """Return a tuple's field, which knows where it lies if that is known."""
    return _fields_of(value).get((field,)) or builder.extract_value(value, field)


def _holds_struct(kind: Any) -> bool:
    return any(isinstance(field, ir.LiteralStructType) for field in kind.elements)


def store_whole(builder: Any, value: Any, address: Any, align: int | None = None) -> Any:
    """Do what a builder's `store` does, with a copy of memory for what lies there."""
    if isinstance(value.type, ir.LiteralStructType):
        if isinstance(value, ir.Constant) and value.constant is None and _holds_struct(value.type):
            return cgutils.memset(builder, address, cgutils.intp_t(_size_of(value.type)), 0)
        if (source := address_of(builder, value)) is not None:
            return cgutils.raw_memcpy(
                builder, address, source, cgutils.intp_t(1), _size_of(value.type)
            )
        for path, field in (fields := _fields_of(value)).items():
            store_whole(builder, field, part_at(builder, address, path))
        if fields:
            return None
    return ir.IRBuilder.store(builder, value, address, align)


def promise_to_read(argument: Any) -> None:
    """Tell LLVM that a record stays as it is, so that a loop need not load its fields again."""
    argument.attributes.update(("noalias", "nocapture", "readonly"))
    argument.attributes.align = 8
    argument.attributes.dereferenceable = _size_of(argument.type.pointee)


class _RecordModel(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type().as_pointer()

    def as_argument(self, builder: Any, value: Any) -> Any:
        if (address := address_of(builder, value)) is None:
            store_whole(builder, value, address := new_slot(builder, value.type))
        return address

    def from_argument(self, builder: Any, value: Any) -> Any:
        promise_to_read(value)
        return load_at(builder, value)

    def get_return_type(self) -> Any:
        return self.get_value_type()

    def as_return(self, builder: Any, value: Any) -> Any:
        return value

    from_return = as_return


def _model(manager: Any, kind: Any) -> Any:
    return (_RecordModel if is_record(kind) else models.TupleModel)(manager, kind)


default_manager.register(types.NamedTuple, _model)
default_manager.register(types.Tuple, _model)


def call_symbol(context: Any, builder: Any, symbol: str, signature: Any, args: Any) -> Any:
    """Call a kernel, and pass on its error. Numba's own call would clear and copy the result."""
    convention, returned = context.call_conv, signature.return_type
    kind = convention.get_function_type(returned, signature.args)
    callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
    arguments = iter(convention.get_arguments(callee))
    for own in signature.args:
        words = [next(arguments) for _ in context.get_arg_packer([own]).argument_types]
        if is_record(own):
            promise_to_read(words[0])
    result, error = (new_slot(builder, own.pointee) for own in kind.args[:2])
    packed = context.get_arg_packer(signature.args).as_arguments(builder, args)
    code = builder.call(callee, [result, error, *packed])
    status = convention._get_return_status(builder, code, builder.load(error))
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)
    if is_record(returned):
        result.is_result = True
        return load_at(builder, result)
    return context.get_returned_value(builder, returned, builder.load(result))
