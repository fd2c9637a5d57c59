"""Compile a kernel without counting references to what its caller holds anyway.

Numba counts every array in every record on entry to each function, and every slice of them, with
an atomic instruction. On a short signal that costs more than the FFTs. An argument outlives the
call, and so do its fields and its views.
"""

from typing import Any

from numba.core import compiler, ir, lowering, typed_passes, types
from numba.core.compiler_machinery import register_pass

from .returning import quiet_context


def _is_basic(index: Any) -> bool:
    """Say whether indexing an array with this type gives a view, not a copy."""
    parts = index if isinstance(index, types.BaseTuple) else (index,)
    return all(isinstance(part, types.Integer | types.SliceType) for part in parts)


def _borrowed(function: Any, typemap: dict[str, Any]) -> set[str]:
    """Return the variables that only ever hold an argument or a part of one."""
    sources: dict[str, list[Any]] = {}
    for block in function.blocks.values():
        for statement in block.find_insts(ir.Assign):
            sources.setdefault(statement.target.name, []).append(statement.value)

    def is_part(value: Any) -> bool:
        if isinstance(value, ir.Var):
            return value.name in names
        if not isinstance(value, ir.Expr):
            return isinstance(value, ir.Arg)
        if value.op == "build_tuple":
            return all(item.name in names for item in value.items)
        if value.op == "exhaust_iter":
            return (
                isinstance(typemap[value.value.name], types.BaseTuple) and value.value.name in names
            )
        if value.op not in ("getattr", "getitem", "static_getitem"):
            return False
        whole = typemap[value.value.name]
        if isinstance(whole, types.Array) and value.op != "getattr":
            index = value.index if value.op == "getitem" else value.index_var
            is_view = index is not None and _is_basic(typemap[index.name])
            return is_view and value.value.name in names
        return isinstance(whole, types.BaseTuple) and value.value.name in names

    def holds_array(name: str) -> bool:
        return not isinstance(typemap[name], types.Number | types.Boolean)

    names = set(sources)
    while owned := {
        name for name in names if holds_array(name) and not all(map(is_part, sources[name]))
    }:
        names -= owned
    return set(filter(holds_array, names))


class _Lower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self._borrowed = _borrowed(self.func_ir, self.fndesc.typemap)

    def lower_inst(self, inst: Any) -> None:
        name = inst.target.name if isinstance(inst, ir.Assign) else None
        counting = self.context.enable_nrt
        if (inst.value if isinstance(inst, ir.Del) else name) in self._borrowed:
            self.context.enable_nrt = False
        try:
            super().lower_inst(inst)
        finally:
            self.context.enable_nrt = counting

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        quiet_context(self.context).create_cpython_wrapper(
            self.library, self.fndesc, self.env, self.call_helper, release_gil
        )


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "fastlk_lowering"
    lowering_class = _Lower


class BorrowingCompiler(compiler.CompilerBase):
    """Numba's usual pipeline, with the lowering above."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
