"""Hand a kernel's result to Python without running any Python code.

Numba unpickles the class of each array or record that it returns. A signal that arrived during the
kernel, such as Ctrl-C, would raise inside that code, and crash the process.
"""

import copy
from typing import Any

from llvmlite.ir import FunctionType
from numba.core.pythonapi import PythonAPI


class _QuietAPI(PythonAPI):
    def serialize_object(self, obj: Any) -> Any:
        return obj if isinstance(obj, type) else super().serialize_object(obj)

    def unserialize(self, structptr: Any) -> Any:
        if not isinstance(structptr, type):
            return super().unserialize(structptr)
        # A result is boxed in one straight run, so a class is looked up once for all its arrays.
        known = vars(self.builder.function).setdefault("classes", {})
        if structptr not in known:
            name = self.context.insert_const_string(self.module, structptr.__module__)
            lookup = FunctionType(self.pyobj, [self.cstring])
            module = self.builder.call(self._get_function(lookup, "PyImport_AddModule"), [name])
            known[structptr] = self.object_getattr_string(module, structptr.__name__)
            known[structptr].is_record = issubclass(structptr, tuple)
        self.incref(known[structptr])
        return known[structptr]

    def call(self, callee: Any, args: Any = None, kws: Any = None) -> Any:
        if not getattr(callee, "is_record", False):
            return super().call(callee, args, kws)
        return self.call_method(self.get_c_object("PyTuple_Type"), "__new__", (callee, args))


def quiet_context(context: Any) -> Any:
    """Return a copy of a target context, for building a kernel's Python wrapper."""
    quiet = copy.copy(context)
    quiet.get_python_api = lambda builder: _QuietAPI(quiet, builder)
    return quiet
