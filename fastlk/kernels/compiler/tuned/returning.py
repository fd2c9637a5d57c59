"""Hand a kernel's result to Python without running any Python code.

Numba unpickles the class of each array or record that it returns. A signal that arrived during the
kernel, such as Ctrl-C, would raise inside that code, and crash the process.
"""

import copy
from typing import Any

from numba.core.pythonapi import PythonAPI


class _QuietAPI(PythonAPI):
    def get_env_manager(self, *environment: Any) -> Any:
        self._constants = super().get_env_manager(*environment)
        return self._constants

    def serialize_object(self, obj: Any) -> Any:
        return obj if isinstance(obj, type) else super().serialize_object(obj)

    def unserialize(self, structptr: Any) -> Any:
        if not isinstance(structptr, type):
            return super().unserialize(structptr)
        kind = self._constants.read_const(self._constants.add_const(structptr))
        kind.is_record = issubclass(structptr, tuple)
        self.incref(kind)
        return kind

    def call(self, callee: Any, args: Any = None, kws: Any = None) -> Any:
        if not getattr(callee, "is_record", False):
            return super().call(callee, args, kws)
        new = self._constants.read_const(self._constants.add_const(tuple.__new__))
        return self.call_function_objargs(new, (callee, args))


def quiet_context(context: Any) -> Any:
    """Return a copy of a target context, for building a kernel's Python wrapper."""
    quiet = copy.copy(context)
    quiet.get_python_api = lambda builder: _QuietAPI(quiet, builder)
    return quiet
