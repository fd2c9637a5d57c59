"""How many parallel lines to use, and at which offsets: for plans and for large arrays."""

import math

import numpy as np

from ..kernels.records import Array

# Resolution cells across the lines for each sample that a point has to itself. More cells place
# a point better, but give noise more chances to imitate one.
_CELLS_PER_SAMPLE, _MOST_CELLS = 256.0, 16384.0
# More cells for each line than this would leave gaps that no search can bridge.
_MOST_CELLS_PER_LINE = 256.0
# Long lines part close points best, but fewer lines than this have sidelobes that pass for points.
_MOST_LINES = 64
_LAYOUTS_TRIED = 12
SHORTEST_LINE = 4


def line_count(budget: int, q: int) -> int:
    """Return into how many parallel lines to cut a budget."""
    return int(max(min(2 ** round(0.5 * math.log2(budget)), _MOST_LINES), 4 * q))


def cells_across(lines: int, q: int, samples_per_point: float) -> float:
    """Return over how many cells of a grid to scatter the lines' offsets."""
    cells = min(_CELLS_PER_SAMPLE * samples_per_point, _MOST_CELLS, _MOST_CELLS_PER_LINE * lines)
    # The search grid is twice as fine on each axis, which soon costs more than the cells.
    return float(max(min(cells, _MOST_CELLS * 2.0 ** (3 - q), lines ** (q - 0.5)), 2.0 * lines))


def scattered(shape: Array, count: int, usable: Array | None = None) -> Array:
    """Return ``count`` cells of a grid, (count, axes), whose pattern has low sidelobes.

    ``usable`` is flat, and marks the cells to choose from. The default is all.
    """
    usable = np.ones(math.prod(shape), bool) if usable is None else usable
    # NumPy never changes the stream of this generator, so a plan is the same everywhere.
    generator, best, lowest = np.random.RandomState(0), np.arange(count), math.inf
    for _ in range(_LAYOUTS_TRIED):
        chosen = np.sort(generator.permutation(np.flatnonzero(usable))[:count])
        # Less its mean, the pattern has no main lobe.
        pattern = usable.reshape(shape) * (-count / usable.sum())
        pattern.flat[chosen] += 1.0
        sizes = np.where(shape > 2, 2 * shape, shape).tolist()
        sidelobe = np.abs(np.fft.rfftn(pattern, sizes, range(len(shape)))).max()
        if sidelobe < lowest - 1e-6:
            best, lowest = chosen, sidelobe
    return np.column_stack(np.unravel_index(best, shape))
