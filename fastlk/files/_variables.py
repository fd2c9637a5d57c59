"""One array of a container, described before it is loaded."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ._channels import Clock
from ._labels import are_parts, is_time_name, split_unit

# Cells and structs that nest deeper or hold more than this are not recordings.
DEEPEST, MOST_VARIABLES = 32, 100_000
PANDAS_INDEX = "__index_level_0__"  # the column of one that has no name


class Variable(NamedTuple):
    name: str  # with a dot before each nested part
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[Any], np.ndarray]  # of ``...``, or of a tuple with an entry for each axis
    unit: str = ""
    clock: Clock = Clock()  # from its attributes
    resolution: float = 0.0  # if integers are stored, and floats are loaded
    is_time: bool = False  # by its attributes, whatever its name
    scales: tuple[str, ...] = ()  # the name of each axis's coordinates, or ""
    companions: tuple[str, ...] = ()  # the leaves of other arrays that only describe it
    alias_of: str = ""  # the name under which the same array is listed too
    table: str | None = None  # that it is a column of; "" for a file's only one
    table_name: str = ""  # what the file calls that

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def long_axes(self) -> list[int]:
        return [axis for axis, length in enumerate(self.shape) if length > 1]

    @property
    def group(self) -> str:
        return self.name.rpartition(".")[0] if self.table is None else self.table

    @property
    def leaf(self) -> str:
        return self.name.removeprefix(f"{self.group}.") if self.group else self.name

    @property
    def is_dates(self) -> bool:
        return self.dtype.kind in "mM"

    @property
    def is_text(self) -> bool:
        """Only a table lists such columns, which may label groups."""
        return self.dtype.kind == "O"


def column_of(
    table: str, label: str, rows: int, dtype: np.dtype, read: Callable[[int, int], np.ndarray]
) -> Variable:
    """Return a table's column. ``read`` loads the rows from a first up to a last."""

    def load(index: Any) -> np.ndarray:
        part = slice(None) if index is ... else index[0]
        first, last, _ = part.indices(rows) if isinstance(part, slice) else (part, part + 1, 1)
        return read(first, last)

    name = f"{table}.{label}" if table else label
    return Variable(name, (rows,), dtype, load, split_unit(label)[1], table=table)


def _complex_part(variable: Variable, kind: np.dtype, index: Any) -> np.ndarray:
    records = np.asarray(variable.load(index))
    real, imaginary = records.dtype.names or ()
    values = records[real].astype(kind)
    values.imag = records[imaginary]
    return values


def _field_part(variable: Variable, field: str, index: Any) -> np.ndarray:
    return variable.load(index)[field]


def split_fields(variable: Variable) -> list[Variable]:
    """Return the variable if it holds numbers or dates, or else those of its fields that do."""
    dtype = variable.dtype
    if not dtype.names:
        return [variable] if dtype.kind in "biufcmM" and variable.size else []
    if (
        len(dtype.names) == 2
        and (are_parts(*dtype.names) or dtype.names == ("r", "i"))
        and all(dtype[field].kind in "iuf" for field in dtype.names)
    ):
        kind = np.result_type(dtype[0], dtype[1], np.complex64)
        load = partial(_complex_part, variable, kind)
        return split_fields(variable._replace(name=variable.name or "array", dtype=kind, load=load))
    parts = []
    for field in dtype.names:
        name = f"{variable.name}.{field}".removeprefix(".")
        load = partial(_field_part, variable, field)
        parts += split_fields(variable._replace(name=name, dtype=dtype[field], load=load))
    return parts


def may_be_times(name: str) -> bool:
    """Whether a column's name is one that times have."""
    return is_time_name(name) or name == PANDAS_INDEX
