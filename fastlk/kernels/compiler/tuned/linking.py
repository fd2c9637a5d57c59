"""How one kernel calls another, so that nothing large is compiled twice.

Left alone, Numba would wrap each helper for Python, and compile it again for each constant
argument.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding
from numba.core import compiler, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from .borrowing import BorrowingCompiler
from .codegen import TextLibrary
from .placing import call_symbol

Kinds = tuple[Any, ...]

_shared_kernels: dict[str, Any] = {}
# The shared kernel and the argument types behind each symbol that machine code may call.
SYMBOLS: dict[str, tuple[str, Kinds]] = {}


def lower(function: Any, kinds: Kinds, options: dict[str, Any]) -> Any:
    """Return Numba's result for a function, with a `TextLibrary` and no machine code."""
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
    # Variables last to the end of their block, so that more can be borrowed from them.
    flags.no_compile = flags.dbg_extend_lifetimes = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = TextLibrary(function.__qualname__)
    return BorrowingCompiler(*contexts, library, kinds, None, flags, {}).compile_extra(function)


def _function_type(name: str, signature_of: Callable[[Kinds], Any], call: Any) -> Any:
    # One function may have several of these types, so each has a key of its own.
    def own_key() -> None: ...

    own_key.__name__ = own_key.__qualname__ = name

    class Template(AbstractTemplate):
        key = staticmethod(own_key)

        def generic(self, args: Kinds, kws: dict[str, Any]) -> Any:
            return None if kws else signature_of(tuple(map(types.unliteral, args)))

    lower_builtin(own_key, types.VarArg(types.Any))(call)
    return types.Function(Template)


def linked_type(function: Any, options: dict[str, Any]) -> Any:
    """Return the type of a function that is copied into its outermost caller, and optimised."""

    @cache
    def compiled(kinds: Kinds) -> Any:
        return lower(function, kinds, options | {"no_cpython_wrapper": True})

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = compiled(signature.args)
        context.add_linking_libs([callee.library])
        return call_symbol(context, builder, callee.fndesc.mangled_name, signature, args)

    return _function_type(function.__qualname__, lambda kinds: compiled(kinds).signature, call)


def chosen_type(name: str, choose: Callable[[Kinds], Any]) -> Any:
    """Return the type of a function that stands for the kernel that ``choose`` returns."""

    def signature_of(kinds: Kinds) -> Any:
        return choose(kinds)._numba_type_.get_call_type(cpu_target.typing_context, kinds, {})

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_function(choose(signature.args)._numba_type_, signature)(builder, args)

    return _function_type(name, signature_of, call)


def _symbol(name: str, kinds: Kinds) -> str:
    """Return the symbol of a shared kernel, which is the same in any process."""
    return f"{name}.{hashlib.sha256(str(kinds).encode()).hexdigest()[:16]}"


@cache
def load_shared(name: str, kinds: Kinds) -> None:
    """Compile or load a shared kernel, and let machine code find it."""
    kernel, symbol = _shared_kernels[name], _symbol(name, kinds)
    kernel.compile(kinds)
    code = kernel.overloads[kinds]
    address = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol, address)
    SYMBOLS[symbol] = name, kinds


def shared_type(kernel: Any) -> Any:
    """Return the type of a kernel whose callers all jump to the machine code that Python calls."""
    name = f"{kernel.py_func.__module__}.{kernel.__name__}"
    _shared_kernels[name] = kernel

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(library := context.active_code_library, TextLibrary):
            library.shared_callees.append((name, signature.args))
        else:
            load_shared(name, signature.args)
        return call_symbol(context, builder, _symbol(name, signature.args), signature, args)

    return _function_type(kernel.__name__, kernel.prepare, call)
