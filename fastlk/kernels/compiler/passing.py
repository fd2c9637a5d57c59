"""Keep records in memory, and pass them from kernel to kernel by address.

Numba flattens a record into one value for each of its words, and a job has over a hundred. Moving
them one by one at every call takes a quarter of the machine code, and slows a short signal.

A record that was read for the current statement carries its address as ``home``.
"""

from typing import Any

from numba.core import cgutils, ir, lowering, types


def _is_record(kind: Any) -> bool:
    return isinstance(kind, types.BaseNamedTuple)


def _read(builder: Any, address: Any) -> Any:
    value = builder.load(address)
    value.home = address
    return value


def _home(builder: Any, value: Any) -> Any:
    # A driver is lowered by Numba alone, so its records have no address yet.
    address = value.home if hasattr(value, "home") else cgutils.alloca_once_value(builder, value)
    return builder.bitcast(address, cgutils.voidptr_t)


def _as_passed(kinds: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(types.voidptr if _is_record(kind) else kind for kind in kinds)


def call_by_address(context: Any, builder: Any, callee: Any, signature: Any, values: Any) -> Any:
    """Call a function that `PassingLower` has lowered as a callee."""
    passed = [
        _home(builder, value) if _is_record(kind) else value
        for kind, value in zip(signature.args, values, strict=True)
    ]
    signature = signature.return_type(*_as_passed(signature.args))
    return context.call_internal(builder, callee, signature, passed)


def assignments(function: Any) -> dict[str, list[Any]]:
    """Return all that is assigned to each variable in a function's IR."""
    sources: dict[str, list[Any]] = {}
    for block in function.blocks.values():
        for statement in block.find_insts(ir.Assign):
            sources.setdefault(statement.target.name, []).append(statement.value)
    return sources


class PassingLower(lowering.Lower):
    """Gives each record an address. A callee's arguments stay in its caller's memory."""

    def setup_function(self, fndesc: Any) -> None:
        self._sources, self._is_callee = assignments(self.func_ir), self.flags.no_cpython_wrapper
        # Numba gives no stack slot to a variable in this set.
        self._singly_assigned_vars -= {n for n in self._sources if _is_record(self.typeof(n))}
        if self._is_callee:
            fndesc.argtypes = _as_passed(fndesc.argtypes)
        super().setup_function(fndesc)

    def extract_function_arguments(self) -> Any:
        self.fnargs = arguments = list(super().extract_function_arguments())
        for place, name in enumerate(self.fndesc.args):
            if self._is_callee and _is_record(kind := self.typeof(f"arg.{name}")):
                record, address = self.context.get_value_type(kind), arguments[place]
                # Like the result's address, it is neither aliased nor kept. Without these
                # promises, a field could not be read once before a loop.
                for promise in self.function.args[0].attributes:
                    address.attributes.add(promise)
                address.attributes.dereferenceable = self.context.get_abi_sizeof(record)
                address.attributes.align = 8
                address = self.builder.bitcast(address, record.as_pointer())
                arguments[place] = _read(self.builder, address)
        return arguments

    def _path(self, name: str) -> list[int]:
        """Return the argument and the fields that lead to a record in the caller's memory."""
        sources = self._sources.get(name, [])
        if not (self._is_callee and len(sources) == 1 and _is_record(self.typeof(name))):
            return []
        if isinstance(source := sources[0], ir.Arg):
            return [source.index]
        if isinstance(source, ir.Var):
            return self._path(source.name)
        if (field := self._field(source)) is None or not (whole := self._path(source.value.name)):
            return []
        return [*whole, field]

    def _field(self, expr: Any) -> int | None:
        if isinstance(expr, ir.Expr) and expr.op == "getattr":
            whole = self.typeof(expr.value.name)
            return whole.fields.index(expr.attr) if _is_record(whole) else None
        return None

    def _address(self, name: str) -> Any:
        if path := self._path(name):
            return cgutils.gep_inbounds(self.builder, self.fnargs[path[0]].home, 0, *path[1:])
        return self.getvar(name)

    def lower_inst(self, inst: Any) -> None:
        name = inst.target.name if isinstance(inst, ir.Assign) else ""
        if not self._path(inst.value if isinstance(inst, ir.Del) else name):
            super().lower_inst(inst)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if (field := self._field(expr)) is None:
            return super().lower_expr(resty, expr)
        address = cgutils.gep_inbounds(self.builder, self._address(expr.value.name), 0, field)
        kind = self.typeof(expr.value.name)[field]
        self.incref(kind, value := _read(self.builder, address))
        return self.context.cast(self.builder, value, kind, resty)

    def loadvar(self, name: str) -> Any:
        if _is_record(self.typeof(name)):
            return _read(self.builder, self._address(name))
        return super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if _is_record(kind := self.typeof(name)) and hasattr(value, "home"):
            self.decref(kind, self.loadvar(name))
            size = cgutils.intp_t(self.context.get_abi_sizeof(value.type))
            cgutils.raw_memmove(self.builder, self.getvar(name), value.home, size, 1)
        else:
            super().storevar(value, name, argidx)
