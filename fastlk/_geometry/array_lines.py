"""Which lines of an array to read, and reading them."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..kernels.layout import make_layout
from ..kernels.records import Array, Layout
from ..kernels.register.parallel import Parallel
from ..lines import Lines
from .arrangement import Geometry
from .lattice import aliases_within
from .offsets import SHORTEST_LINE, cells_across, line_count, scattered
from .parallel import describe_parallel

# The last axis is the cheapest to read from a file, and is used unless it is shorter than this.
_LONG_ENOUGH = 32


class ArrayLines(NamedTuple):
    """Lines along one axis of an array, without its axes of length 1."""

    kept: list[int]  # the array's axes that remain
    axis: int  # of those, the one that the lines run along
    starts: Array  # (J, q) indices
    length: int
    whole: bool
    origin: Array  # (q,) index 0 in the engine's coordinates
    layout: Layout  # without gaps
    parallel: Parallel
    aliased: bool


@lru_cache(maxsize=8)
def array_lines(shape: tuple[int, ...], budget: int | None, real: bool) -> ArrayLines:
    """Plan the reading of an array that has two or more axes longer than 1."""
    kept = [axis for axis, size in enumerate(shape) if size > 1]
    sizes, q = np.array(shape)[kept], len(kept)
    axis, whole = q - 1 - int(sizes[::-1].argmax()), budget is None or budget >= math.prod(shape)
    if budget is None or whole:
        rows, length = np.where(np.arange(q) == axis, 1, sizes), int(sizes[axis])
        starts = np.indices(rows.tolist()).reshape(q, -1).T
    else:
        axis = q - 1 if sizes[-1] >= _LONG_ENOUGH else axis
        starts, length = _some_lines(sizes, axis, budget)
    steps = np.tile(np.eye(q)[axis], (len(starts), 1))
    geometry = Geometry(Lines(starts, steps, length), None, whole_origin=True)
    layout = make_layout(
        geometry.anchors, geometry.steps, geometry.bounds, geometry.family, np.empty(0), real
    )
    parallel, _ = describe_parallel(geometry, layout, np.arange(len(starts)))
    aliased = aliases_within(geometry.lattice, np.tile([-math.pi, math.pi], (q, 1)))
    return ArrayLines(kept, axis, starts, length, whole, geometry.origin, layout, parallel, aliased)


def _some_lines(sizes: Array, axis: int, budget: int) -> tuple[Array, int]:
    """Return the starts and the length of scattered lines in a box at the array's middle."""
    q, room = len(sizes), np.delete(sizes, axis)
    if budget < (least := SHORTEST_LINE * 4 * q):
        raise ValueError(f"budget must be at least {least} for {q} dimensions, not {budget}")
    rows = math.prod(room.tolist())
    length = int(min(budget // min(line_count(budget, q), rows), sizes[axis]))
    count = min(budget // length, rows)
    cells, extents = cells_across(count, q, math.inf), room.copy()
    # Short axes are taken whole, and the others share the cells that are left.
    for left, d in zip(range(q - 1, 0, -1), np.argsort(room), strict=True):
        extents[d] = min(max(math.ceil(cells ** (1.0 / left)), 2), room[d])
        cells /= extents[d]
    starts = scattered(extents, count) + (room - extents) // 2
    return np.insert(starts, axis, (sizes[axis] - length) // 2, axis=1), length


def read_whole(x: Any) -> Any:
    """Return all of ``x``, by indexing if that is all that it offers."""
    return x if hasattr(x, "__array__") else x[(slice(None),) * len(x.shape)]


def read_lines(x: Any, lines: ArrayLines) -> Array:
    """Return the samples on the lines, (J, length), in the type that ``x`` gives."""
    if lines.whole:
        values = np.asanyarray(read_whole(x)).squeeze()
        return np.moveaxis(values, lines.axis, -1).reshape(-1, lines.length)
    index: list[Any] = [0] * len(x.shape)
    rows = []
    for start in lines.starts.tolist():
        start[lines.axis] = slice(start[lines.axis], start[lines.axis] + lines.length)
        for axis, entry in zip(lines.kept, start, strict=True):
            index[axis] = entry
        rows.append(np.asanyarray(x[tuple(index)]))
        if rows[-1].shape != (lines.length,):
            raise ValueError(
                f"x{index} gave shape {rows[-1].shape}: x must index as NumPy arrays do"
            )
    return np.ma.stack(rows) if any(map(np.ma.is_masked, rows)) else np.stack(rows)
