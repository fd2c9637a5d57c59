"""A record with other fields, and an array with another shape, in kernels and in Python alike."""

import inspect
from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, type_callable
from numba.np.arrayobj import populate_array

from .jit import build

Same = TypeVar("Same")


def replaced(record: Same, **fields: Any) -> Same:
    """Return ``record._replace(**fields)``, which Numba lacks. Each field keeps its type."""
    return record._replace(**fields)  # type: ignore[attr-defined, no-any-return]


# The result holds nothing but what the arguments hold, so the tuned build may borrow from them.
replaced.only_gathers = True  # type: ignore[attr-defined]


@infer_global(replaced)
class _Replaced(AbstractTemplate):
    def generic(self, args: Any, kws: dict[str, Any]) -> Any:
        (record,) = args
        kinds = [record[record.fields.index(name)] for name in kws]
        plain = inspect.Parameter.POSITIONAL_OR_KEYWORD
        names = inspect.Signature([inspect.Parameter(name, plain) for name in ("record", *kws)])
        return signature(record, record, *kinds).replace(pysig=names)


@lower_builtin(replaced, types.VarArg(types.Any))
def _replace(context: Any, builder: Any, call: Any, args: Any) -> Any:
    kind, given = call.return_type, dict(zip(call.pysig.parameters, args, strict=True))
    fields = [
        given.get(name) or build.field_of(builder, args[0], i) for i, name in enumerate(kind.fields)
    ]
    return impl_ret_borrowed(context, builder, kind, context.make_tuple(builder, kind, fields))


def reshaped(array: Same, shape: tuple[int, ...]) -> Same:
    """Return a view of a C-ordered array, unchecked and with no -1. Numba's own calls into C."""
    return array.reshape(shape)  # type: ignore[attr-defined, no-any-return]


@type_callable(reshaped)
def _reshaped_type(_: Any) -> Any:
    return lambda array, shape: array.copy(ndim=len(shape)) if array.layout == "C" else None


@lower_builtin(reshaped, types.Array, types.UniTuple)
def _reshape(context: Any, builder: Any, call: Any, args: Any) -> Any:
    given = context.make_array(call.args[0])(context, builder, args[0])
    shape, strides = cgutils.unpack_tuple(builder, args[1]), [given.itemsize]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    view = context.make_array(call.return_type)(context, builder)
    populate_array(view, given.data, shape, strides, given.itemsize, given.meminfo, given.parent)
    return impl_ret_borrowed(context, builder, call.return_type, view._getvalue())
