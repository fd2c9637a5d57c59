"""A kernel's compiled form as bytes and back, in place of Numba's own cache.

That one watches only the defining file, trusts what it reads, and is slow to load.
"""

import pickle
from collections.abc import Callable
from typing import Any

import llvmlite.binding
from numba.core import compiler, serialize
from numba.core.runtime import rtsys

from .codegen import gather
from .linking import SYMBOLS, Kinds, load_shared
from .store import fetch, keep
from .waiting import order


def _entries(result: Any) -> tuple[str, str]:
    return result.fndesc.llvm_func_name, result.fndesc.llvm_cpython_wrapper_name


def _describe(result: Any, shared_callees: list[Any], environments: Any) -> bytes:
    """Return all that loading a kernel needs, apart from its machine code."""
    # Numba also keeps the IR, which is slow to load. Only its entry points' names are needed.
    stub = "".join(f'define void @"{entry}"() {{ ret void }}\n' for entry in _entries(result))
    result.fndesc.typemap = result.fndesc.calltypes = None
    own = result.fndesc, result.environment, result.signature, False, (), "", result.reload_init
    bitcode = llvmlite.binding.parse_assembly(stub).as_bitcode()
    return bytes(serialize.dumps((shared_callees, bitcode, (*own, tuple(environments)))))


class KernelCache:
    """What Numba's dispatcher asks before it compiles, and tells afterwards."""

    cache_path = None

    def __init__(self, function: Any) -> None:
        self._name = (
            f"{function.__module__.removeprefix('fastlk.kernels.')}.{function.__qualname__}"
        )
        # What is not loaded yet: a description, and a function that gives the machine code.
        self._waiting: dict[Kinds, tuple[Any, Callable[[], bytes]]] = {}

    def signature(self, kinds: Kinds) -> Any:
        """Return the signature of a kernel that is on disk or on its way, or else None."""
        if kinds not in self._waiting and (kept := fetch(self._name, str(kinds))) is not None:
            description, code = pickle.loads(kept)
            self._waiting[kinds] = pickle.loads(description), lambda: code
        return self._waiting[kinds][0][2][2] if kinds in self._waiting else None

    def add(self, kinds: Kinds, lowered: Any) -> None:
        """Order the machine code of a kernel that has been lowered to text."""
        unit, shared_callees, has_addresses = gather(lowered.library, _entries(lowered))
        description, signature = _describe(lowered, shared_callees, ()), str(kinds)

        def kept(code: bytes) -> bytes:
            if not has_addresses:
                keep(self._name, signature, pickle.dumps((description, code)))
            return code

        self._waiting[kinds] = pickle.loads(description), order(unit, kept)

    def load_overload(self, kinds: Kinds, context: Any) -> Any:
        if self.signature(kinds) is None:
            return None
        (shared_callees, stub, own), wait = self._waiting.pop(kinds)
        library = self._name, "object", (wait(), stub)
        # Numba would first import all that it could compile, which takes a third of a second.
        rtsys.initialize(context)
        for callee in shared_callees:
            load_shared(*callee)
        return compiler.CompileResult._rebuild(context, library, *own)

    def save_overload(self, kinds: Kinds, result: Any) -> None:
        """Keep a parallel loop, which Numba has compiled by itself."""
        if not result.library.has_dynamic_globals:
            called = [function.name for function in result.library._final_module.functions]
            shared_callees = [SYMBOLS[symbol] for symbol in called if symbol in SYMBOLS]
            description = _describe(result, shared_callees, result._find_referenced_environments())
            code = result.library._get_compiled_object()
            keep(self._name, str(kinds), pickle.dumps((description, code)))
