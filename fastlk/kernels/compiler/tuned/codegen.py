"""From Numba's LLVM text to machine code, in one step that any process can take.

Left alone, Numba optimises each function and generates its machine code together with everything
that it calls, so the engine would be compiled again at every level of its call tree.
"""

from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

from .counting import define_counting


class Unit(NamedTuple):
    """All that becomes one file of machine code."""

    texts: list[str]  # a kernel and the callees that are copied into it
    bitcodes: list[bytes]  # what Numba has compiled for them
    entries: tuple[str, str]  # the functions that can be called from outside


class TextLibrary(JITCodeLibrary):
    """A function that Numba has lowered, and LLVM has yet to see."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.texts: list[str] = []
        self.shared_callees: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        self.texts.append(cgutils.normalize_ir_text(str(module)))

    def finalize(self) -> None:
        self._finalized = True


def gather(library: TextLibrary, entries: tuple[str, str]) -> tuple[Unit, list[Any], bool]:
    """Return a kernel's unit, the shared kernels that it calls, and whether it holds addresses."""
    libraries = [library]
    for own in libraries:
        if isinstance(own, TextLibrary):
            libraries += [
                new for new in dict.fromkeys(own._linking_libraries) if new not in libraries
            ]
    ours = [own for own in libraries if isinstance(own, TextLibrary)]
    numbas = [own for own in libraries if own not in ours]
    define_counting(counting := library.create_ir_module("counting"))
    texts = [text for own in ours for text in own.texts] + [str(counting)]
    has_addresses = any("numba.dynamic.globals" in text for text in texts)
    return (
        Unit(texts, [_bitcode(own) for own in numbas], entries),
        list(dict.fromkeys(callee for own in ours for callee in own.shared_callees)),
        has_addresses or any(own.has_dynamic_globals for own in numbas),
    )


@cache
def _bitcode(library: Any) -> bytes:
    return bytes(library._get_module_for_linking().as_bitcode())


def _linked(texts: list[str]) -> Any:
    # Linking reads all of the module that it adds to, so halves are joined.
    if len(texts) == 1:
        return llvm.parse_assembly(texts[0])
    module = _linked(texts[: len(texts) // 2])
    module.link_in(_linked(texts[len(texts) // 2 :]))
    return module


def machine_code(unit: Unit) -> bytes:
    """Link and optimise a unit, and return its object file."""
    codegen, module = cpu_target.target_context.codegen(), _linked(unit.texts)
    # These come last, as a function of theirs is dropped unless something calls it already.
    for bitcode in unit.bitcodes:
        module.link_in(llvm.parse_bitcode(bitcode))
    # No other code may come to share a callee, as ours counts references in its own way.
    for function in module.functions:
        if not function.is_declaration and function.name not in unit.entries:
            function.linkage = "internal"
    # Numba's own passes would cancel pairs of counts. They cannot see that a record is released
    # between the two, and would free a field that outlives it.
    builder = codegen._pass_builder()
    builder.getModulePassManager().run(module, builder)
    module.verify()
    return bytes(codegen._tm.emit_object(module))
