"""Compile a kernel without copying or counting what something else holds anyway.

Numba counts every array in every record on entry to each function, and every slice of them. On a
short signal that costs more than the FFTs. An argument outlives the call, and so do its fields and
its views; and a variable outlives most of what is read from it.
"""

from functools import partial
from typing import Any

from numba.core import compiler, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

from .counting import Counting
from .lifetimes import changed_by, field_read, lifetimes
from .placing import is_record, load_at, new_slot, part_at, store_whole
from .returning import quiet_context


class _Lower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self._lives = lifetimes(self.func_ir, self.fndesc.typemap)
        self.context.nrt = Counting(self.context, self.context.enable_nrt)
        self.builder.store = partial(store_whole, self.builder)

    def _address(self, name: str) -> Any:
        """Return where a variable lies, if it is a record."""
        if name in self._lives.aliases:
            argument, path = self._lives.aliases[name]
            return part_at(self.builder, self.fnargs[argument].address, path)
        if not is_record(self.typeof(name)):
            return None
        return (
            self._blk_local_varmap[name].address
            if name in self._blk_local_varmap
            else self.getvar(name)
        )

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self._lives.aliases:
            super()._alloca_var(name, kind)

    def loadvar(self, name: str) -> Any:
        address = self._address(name)
        return super().loadvar(name) if address is None else load_at(self.builder, address)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        # Numba keeps the value itself of a variable that lives in one block. Its source may change
        # meanwhile, so a record gets a slot of its own, and anything else forgets its address.
        if name in self._singly_assigned_vars:
            address = getattr(value, "address", None)
            if not is_record(self.typeof(name)):
                value.address = None
            elif address is None or not (
                name in self._lives.passing or hasattr(address, "is_result")
            ):
                self.builder.store(value, address := new_slot(self.builder, value.type))
                value = load_at(self.builder, address)
        super().storevar(value, name, argidx)

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        if (field := field_read(expr, self.fndesc.typemap)) is None:
            return super().lower_expr(kind, expr)
        own = self.typeof(expr.value.name)[field]
        address = part_at(self.builder, self._address(expr.value.name), [field])
        value = load_at(self.builder, address) if is_record(own) else self.builder.load(address)
        self.incref(own, value)
        return self.context.cast(self.builder, value, own, kind)

    def lower_inst(self, inst: Any) -> None:
        name, counting = changed_by(inst), self.context.enable_nrt
        if name in self._lives.aliases:
            return
        self.context.enable_nrt = counting and name not in self._lives.borrowed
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
