"""The cache of machine code: never stale, and quick to load."""

import hashlib
from pathlib import Path
from typing import Any

import llvmlite.binding
from numba.core import caching
from numba.core.runtime import rtsys

from .linking import SYMBOLS, load_shared


def _hash_kernels() -> str:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


_KERNELS_HASH = _hash_kernels()


class _MachineCodeOnly(caching.CompileResultCacheImpl):
    def reduce(self, cres: Any) -> Any:
        # Numba also keeps the IR, which is slow to load. Only its entry points' names are needed.
        (name, kind, (code, _)), *rest = super().reduce(cres)
        entries = cres.fndesc.llvm_func_name, cres.fndesc.llvm_cpython_wrapper_name
        stub = "".join(f'define void @"{entry}"() {{ ret void }}\n' for entry in entries)
        library = name, kind, (code, llvmlite.binding.parse_assembly(stub).as_bitcode())
        called = [function.name for function in cres.library._final_module.functions]
        return [SYMBOLS[symbol] for symbol in called if symbol in SYMBOLS], (library, *rest)

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        shared_callees, own = payload
        for name, kinds in shared_callees:
            load_shared(name, kinds)
        return super().rebuild(target_context, own)


class KernelCache(caching.FunctionCache):
    """Raises RuntimeError if there is no folder to write to."""

    _impl_class = _MachineCodeOnly

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # Numba watches the defining file alone, and would miss a changed callee. It reads the
        # version before the rest of an index, which may name records that no longer exist.
        self._cache_file._version = (self._cache_file._version, _KERNELS_HASH)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it could compile, which takes a third of a second.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)
