"""A kernel's compiled form as bytes and back, in place of Numba's own cache.

That one watches only the defining file, trusts what it reads, and is slow to load.
"""

import pickle
from typing import Any

import llvmlite.binding
from numba.core import compiler, serialize
from numba.core.runtime import rtsys

from .linking import SYMBOLS, load_shared
from .store import fetch, keep


class KernelCache:
    """What Numba's dispatcher asks before it compiles, and tells afterwards."""

    cache_path = None

    def __init__(self, function: Any) -> None:
        self._name = (
            f"{function.__module__.removeprefix('fastlk.kernels.')}.{function.__qualname__}"
        )

    def load_overload(self, kinds: Any, context: Any) -> Any:
        if (code := fetch(self._name, str(kinds))) is None:
            return None
        # Numba would first import all that it could compile, which takes a third of a second.
        rtsys.initialize(context)
        shared_callees, own = pickle.loads(code)
        for callee in shared_callees:
            load_shared(*callee)
        return compiler.CompileResult._rebuild(context, *own)

    def save_overload(self, kinds: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return  # It holds addresses in this process.
        # Numba also keeps the IR, which is slow to load. Only its entry points' names are needed.
        (name, kind, (code, _)), *rest = result._reduce()
        entries = result.fndesc.llvm_func_name, result.fndesc.llvm_cpython_wrapper_name
        stub = "".join(f'define void @"{entry}"() {{ ret void }}\n' for entry in entries)
        library = name, kind, (code, llvmlite.binding.parse_assembly(stub).as_bitcode())
        called = [function.name for function in result.library._final_module.functions]
        shared_callees = [SYMBOLS[symbol] for symbol in called if symbol in SYMBOLS]
        keep(self._name, str(kinds), serialize.dumps((shared_callees, (library, *rest))))
