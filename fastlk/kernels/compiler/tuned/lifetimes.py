"""Which variables of a function merely name a part of what something else holds."""

from functools import cache
from typing import Any, NamedTuple

from numba.core import ir, types

from .placing import is_record

# An argument's number, and the fields that lead from it to a record.
Place = tuple[int, tuple[int, ...]]


class Lifetimes(NamedTuple):
    """The variables that need no references of their own."""

    aliases: dict[str, Place]  # records that lie in an argument
    passing: set[str]  # those that end before what they were read from changes
    borrowed: set[str]  # both, and all else that is only ever a part of an argument


def lifetimes(function: Any, typemap: dict[str, Any]) -> Lifetimes:
    """Analyse a function's IR."""
    sources: dict[str, list[Any]] = {}
    for block in function.blocks.values():
        for statement in block.find_insts(ir.Assign):
            sources.setdefault(statement.target.name, []).append(statement.value)
    once = {name for name in sources if len(sources[name]) == 1 and _holds_array(typemap[name])}
    blocks = function.blocks.values()
    passing = {name for block in blocks for name in _passing_parts(block, once, typemap)}
    borrowed = passing | _parts_of_arguments(sources, typemap)
    return Lifetimes(_aliases(sources, typemap), passing, borrowed)


def changed_by(statement: Any) -> str | None:
    """Return the variable that a statement assigns or deletes."""
    if isinstance(statement, ir.Assign):
        return str(statement.target.name)
    return statement.value if isinstance(statement, ir.Del) else None


def field_read(value: Any, typemap: dict[str, Any]) -> int | None:
    """Return which field of a record an expression reads, if it does."""
    if isinstance(value, ir.Expr) and value.op == "getattr":
        whole = typemap[value.value.name]
        if is_record(whole) and value.attr in getattr(whole, "fields", ()):
            return int(whole.fields.index(value.attr))
    return None


def _aliases(sources: dict[str, list[Any]], typemap: dict[str, Any]) -> dict[str, Place]:
    """Return the variables that are merely names for a record in an argument."""

    @cache
    def place(name: str) -> Place | None:
        (value, *others), kind = sources[name], typemap[name]
        if others or not is_record(kind):
            return None
        if isinstance(value, ir.Arg):
            return (value.index, ()) if typemap[f"arg.{value.name}"] == kind else None
        if isinstance(value, ir.Var):
            return place(value.name) if typemap[value.name] == kind else None
        field = field_read(value, typemap)
        whole = None if field is None else place(value.value.name)
        return None if whole is None or field is None else (whole[0], (*whole[1], field))

    return {name: found for name in sources if (found := place(name))}


def _is_basic(index: Any) -> bool:
    """Say whether indexing an array with this type gives a view, not a copy."""
    parts = index if isinstance(index, types.BaseTuple) else (index,)
    return all(isinstance(part, types.Integer | types.SliceType) for part in parts)


def _gathered(value: Any, typemap: dict[str, Any]) -> list[Any] | None:
    """Return the variables that an expression puts into a tuple or a record, if it does."""
    if value.op == "build_tuple":
        return list(value.items)
    if value.op != "call" or value.vararg is not None:
        return None
    maker = typemap[value.func.name]
    is_remade = isinstance(maker, types.Function) and getattr(
        maker.typing_key, "only_gathers", False
    )
    if is_remade or isinstance(maker, types.NamedTupleClass):
        return [*value.args, *dict(value.kws).values()]
    return None


def _wholes(value: Any, typemap: dict[str, Any]) -> list[str] | None:
    """Return the variables that ``value`` is a part of, or None if it may be something new."""
    if isinstance(value, ir.Var):
        return [value.name]
    if not isinstance(value, ir.Expr):
        return [] if isinstance(value, ir.Arg) else None
    if (items := _gathered(value, typemap)) is not None:
        return [item.name for item in items if _holds_array(typemap[item.name])]
    if value.op not in ("exhaust_iter", "getattr", "getitem", "static_getitem"):
        return None
    whole = typemap[value.value.name]
    is_part = isinstance(whole, types.BaseTuple)
    if isinstance(whole, types.Array) and value.op.endswith("getitem"):
        index = value.index if value.op == "getitem" else value.index_var
        is_part = index is not None and _is_basic(typemap[index.name])
    return [value.value.name] if is_part else None


def _holds_array(kind: Any) -> bool:
    return not isinstance(kind, types.Number | types.Boolean)


def _parts_of_arguments(sources: dict[str, list[Any]], typemap: dict[str, Any]) -> set[str]:
    """Return the variables that only ever hold an argument or a part of one."""
    names = {name for name in sources if _holds_array(typemap[name])}

    def is_part(value: Any) -> bool:
        return (wholes := _wholes(value, typemap)) is not None and names.issuperset(wholes)

    while owned := {name for name in names if not all(map(is_part, sources[name]))}:
        names -= owned
    return names


def _ends_in_time(name: str, owners: set[str], statements: list[Any]) -> bool:
    """Say whether a variable is deleted, and is not read once an owner has changed."""
    is_stale = False
    for statement in statements:
        if changed_by(statement) == name:
            return True
        if is_stale and any(read.name == name for read in statement.list_vars()):
            return False
        is_stale |= changed_by(statement) in owners
    return False


def _passing_parts(block: Any, candidates: set[str], typemap: dict[str, Any]) -> set[str]:
    """Return the candidates that live within a block, while what they are part of stays put."""
    owners: dict[str, set[str]] = {}
    for at, statement in enumerate(block.body):
        if not (isinstance(statement, ir.Assign) and statement.target.name in candidates):
            continue
        if not (wholes := _wholes(statement.value, typemap)):
            continue
        own = {owner for whole in wholes for owner in owners.get(whole, [whole])}
        if _ends_in_time(statement.target.name, own, block.body[at + 1 :]):
            owners[statement.target.name] = own
    return set(owners)
