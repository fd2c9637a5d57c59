"""How one kernel calls another: linked in as it is, and optimised once, with its outermost caller.

Left alone, Numba optimises each function and generates its machine code together with everything
that it calls, so the engine would be compiled again at every level of its call tree. It would also
wrap each helper for Python, and compile it again for each constant argument.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import cgutils, compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import intrinsic, lower_builtin

from .borrowing import BorrowingCompiler
from .passing import call_by_address


class _LinkOnlyLibrary(JITCodeLibrary):
    """Code that is never run by itself. If Numba renames these steps, it merely compiles slower."""

    def _optimize_functions(self, module: Any) -> None:
        # Numba would also build a pass manager for each function that is only declared.
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def callee_type(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return the Numba type through which compiled code calls ``function``."""

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        context = cpu_target.target_context
        library = _LinkOnlyLibrary(context.codegen(), function.__qualname__)
        pipeline = BorrowingCompiler(
            cpu_target.typing_context, context, library, arguments, None, flags, {}
        )
        return pipeline.compile_extra(function)

    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
            return None if kws else compiled(tuple(map(types.unliteral, args))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = compiled(signature.args)
        context.add_linking_libs([callee.library])
        return call_by_address(context, builder, callee.fndesc, signature, args)

    return types.Function(Template)


def address_of(kernel: Any, arguments: tuple[Any, ...]) -> int:
    """Return where the machine code lies that ``kernel(*arguments)`` would run."""
    kinds = tuple(map(kernel.typeof_pyval, arguments))
    kernel.compile(kinds)
    compiled = kernel.overloads[kinds]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_for_table(_: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at an `address_of`, which returns a 2-D float64 array.

    Linking the whole engine into one more caller would take as long as compiling it.
    """
    table, kinds = types.float64[:, ::1], tuple(arguments)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention = context.call_conv
        callee = builder.inttoptr(args[0], convention.get_function_type(table, kinds).as_pointer())
        values = cgutils.unpack_tuple(builder, args[1])
        status, result = convention.call_function(builder, callee, table, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return table(address, arguments), emit
