"""Which lines of an array to read, and reading them."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.doubts import BUDGET_ALIASES
from ..kernels.records import Array
from .arrangement import Arrangement
from .keeping import kept
from .lattice import aliases_within
from .offsets import SHORTEST_LINE, cells_across, line_count, scattered
from .parallel import describe_parallel
from .prepared import Prepared, make_frame, make_geometry

# The last axis is the cheapest to read from a file, and is used unless it is shorter than this.
_LONG_ENOUGH = 32


class ArrayLines(NamedTuple):
    """Lines along one axis of an array, without its axes of length 1."""

    kept: list[int]  # the array's axes that remain
    order: list[int]  # of those, with the one that the lines run along last
    starts: Array  # (J, q) indices
    length: int
    whole: bool

    def indices(self, samples: Array, q: int) -> Array:
        """Return the (n, q) indices in the array of samples counted line by line."""
        indices = np.zeros((len(samples), q), np.int64)
        indices[:, self.kept] = self.starts[samples // self.length]
        indices[:, self.kept[self.order[-1]]] += samples % self.length
        return indices


def array_lines(shape: tuple[int, ...], budget: int | None, gains: int | None = None) -> ArrayLines:
    """Plan the reading of an array. The lines do not run along an axis that has ``gains``."""
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    sizes, q = np.array(shape)[axes], len(axes)
    lengths = sizes * [axis != gains for axis in axes]
    axis, whole = q - 1 - int(lengths[::-1].argmax()), budget is None or budget >= math.prod(shape)
    if budget is None or whole or q == 1:
        rows = np.where(np.arange(q) == axis, 1, sizes)
        length = min(sizes[axis], budget or math.inf)
        starts = np.indices(rows.tolist()).reshape(q, -1).T
    else:
        axis = q - 1 if sizes[-1] >= _LONG_ENOUGH else axis
        starts, length = _some_lines(sizes, axis, budget)
    return ArrayLines(axes, [*range(axis), *range(axis + 1, q), axis], starts, int(length), whole)


@kept
def prepare_array(
    shape: tuple[int, ...],
    budget: int | None,
    real: bool,
    rates: tuple[float, ...],
    gains: int | None,
) -> tuple[ArrayLines, Prepared]:
    """Prepare an array that has two or more axes longer than 1, and ``gains`` on one or none."""
    lines = array_lines(shape, budget, gains)
    count, q = lines.starts.shape
    steps = np.tile(np.eye(q)[lines.order[-1]], (count, 1))
    arranged = Arrangement(lines.starts, steps, np.full(count, lines.length), None, True)
    sizes = np.array(shape, np.int64)[lines.kept]
    layout = arranged.layout(real)._replace(shape=sizes[: q * lines.whole])
    registration, _ = describe_parallel(arranged, layout, np.arange(count))
    # An axis of length 1 has the frequency 0, with an infinite error.
    blind = np.where(np.array(shape) > 1, 0.0, math.inf)
    frame = make_frame(np.diag(rates)[:, lines.kept], arranged.origin, blind=blind, periodic=q)
    aliased = aliases_within(arranged.lattice, np.tile([-math.pi, math.pi], (q, 1)))
    prepared = Prepared(
        make_geometry(layout, frame, volume=1.0, may_have_clutter=True),
        registration,
        cells=registration.grid.slices * registration.grid.cells,
        doubts=BUDGET_ALIASES * aliased,
        lattice=arranged.lattice,
    )
    if gains is None:
        return lines, prepared
    later = (size for d, size in enumerate(shape) if gains < d != lines.kept[lines.order[-1]])
    return lines, prepared.with_gains(shape[gains], math.prod(later))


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
