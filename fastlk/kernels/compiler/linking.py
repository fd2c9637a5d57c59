"""How one kernel calls another, so that nothing large is compiled twice.

Left alone, Numba optimises each function and generates its machine code together with everything
that it calls, so the engine would be compiled again at every level of its call tree. It would also
wrap each helper for Python, and compile it again for each constant argument.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding
from numba.core import cgutils, compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

from .borrowing import BorrowingCompiler

Kinds = tuple[Any, ...]

_shared_kernels: dict[str, Any] = {}
# The shared kernel and the argument types behind each symbol that machine code may call.
SYMBOLS: dict[str, tuple[str, Kinds]] = {}


class _LinkOnlyLibrary(JITCodeLibrary):
    """Code that is never run by itself. If Numba renames these steps, it merely compiles slower."""

    def _optimize_functions(self, module: Any) -> None:
        # A light pass will do before the whole is optimised. Numba would also build a pass manager
        # for each function that is only declared.
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager(opt=1)
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WholeLibrary(JITCodeLibrary):
    """A kernel with its linked callees. Once those are private, they lose the fields never read."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if "fastlk" in function.name and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        # Numba would optimise twice, to cancel reference counts that `borrowing` never makes.
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


class KernelCompiler(BorrowingCompiler):
    """The pipeline of a kernel that has its own machine code."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _WholeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _function_type(function: Any, signature_of: Callable[[Kinds], Any], call: Any) -> Any:
    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Kinds, kws: dict[str, Any]) -> Any:
            return None if kws else signature_of(tuple(map(types.unliteral, args)))

    lower_builtin(function, types.VarArg(types.Any))(call)
    return types.Function(Template)


def linked_type(function: Any, options: dict[str, Any]) -> Any:
    """Return the type of a function that is copied into its outermost caller, and optimised there.

    A `functools.singledispatch` function is resolved by the class of its first argument.
    """

    @cache
    def compiled(kinds: Kinds) -> Any:
        source = function
        if hasattr(function, "dispatch"):
            source = function.dispatch(getattr(kinds[0], "instance_class", type(None)))
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        context = cpu_target.target_context
        library = _LinkOnlyLibrary(context.codegen(), function.__qualname__)
        pipeline = BorrowingCompiler(
            cpu_target.typing_context, context, library, kinds, None, flags, {}
        )
        return pipeline.compile_extra(getattr(source, "py_func", source))

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = compiled(signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, args)

    return _function_type(function, lambda kinds: compiled(kinds).signature, call)


@cache
def load_shared(name: str, kinds: Kinds) -> tuple[str, Any]:
    """Compile or load a shared kernel. Return its symbol, the same in any process, and its type."""
    kernel = _shared_kernels[name]
    kernel.compile(kinds)
    code = kernel.overloads[kinds]
    symbol = f"{name}.{hashlib.sha256(str(kinds).encode()).hexdigest()[:16]}"
    address = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol, address)
    SYMBOLS[symbol] = name, kinds
    return symbol, code.signature


def shared_type(kernel: Any) -> Any:
    """Return the type of a kernel whose callers all jump to the machine code that Python calls."""
    name = f"{kernel.py_func.__module__}.{kernel.__name__}"
    _shared_kernels[name] = kernel

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention, types_of_call = context.call_conv, (signature.return_type, signature.args)
        callee = cgutils.get_or_insert_function(
            builder.module,
            convention.get_function_type(*types_of_call),
            load_shared(name, signature.args)[0],
        )
        status, result = convention.call_function(builder, callee, *types_of_call, args)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return _function_type(kernel.py_func, lambda kinds: load_shared(name, kinds)[1], call)
