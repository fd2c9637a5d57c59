"""The image of samples in q dimensions: their coherent sum on a grid, by a non-uniform FFT.

Each sample is spread over four cells on each axis by a Kaiser-Bessel window, whose own transform is
then divided out. The image is good to about 1 %, so an exact sum has the last word on each peak.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import conductor, dispatched, inline, kernel, leaf, shared
from ..compiler.pool import Pool, for_each
from ..compiler.simd import SINGLES, load, splat_pair, store
from ..numerics.fft import transform_middle
from ..numerics.maxima import locate
from ..numerics.mesh_fft import LANES, empty_mesh
from ..numerics.window import WIDTH, window
from ..records import POSITION, Array

# The padding that the window is shaped for, and that shape.
PADDING, SHAPE = 1.35, 7.4
# The window is tabled at this many places in a cell.
_FINE = 64


def _window() -> Array:
    """Return a vector of weights, each twice, for each place in the second cell to the fifth."""
    places = 1.0 + np.arange(WIDTH * _FINE)[:, None] / _FINE
    distances = np.minimum(np.abs(np.arange(LANES) - places), 0.5 * WIDTH)
    weights = window(distances, SHAPE) * (distances < 0.5 * WIDTH)
    return weights.repeat(2, axis=1).astype(np.float32)


_WINDOW = _window()


class Image(NamedTuple):
    """Positions ``first + index * spacing``. A row runs along the last axis.

    The image is made a *slab* of its first axis at a time, which bounds the memory.
    """

    first: Array  # (q,)
    spacing: Array  # (q,)
    shape: Array  # (q,)
    spans: Array  # (rows, 2) the part of each row that is searched; never the grid's border
    slab: Array  # (q,) its shape
    sizes: Array  # (q,) of a slab's transform; the last is whole vectors
    corrections: Array  # (q, longest) float32 factor on the power at each index of a slab


class Canvas(NamedTuple):
    """The cells of one slab's transform. Leading axes of size 1 make them at least three."""

    middle: Array  # (q,) the position that its index zero stands for
    sizes: Array
    cells: Array  # flat complex64 rows, each with room for a window that wraps round
    used: Array  # (rows,) whether any sample has touched it


@inline
def window_start(cycles: float, size: int) -> np.int32:
    """Return where the window of a sample begins, whose phase turns by so much in a grid step.

    Half a cycle is added, which keeps the samples off the grid's ends and changes no power.
    """
    fine = float(size * _FINE)
    cycles += 0.5 - (1.0 - 0.5 / _FINE) / size
    return min(np.int32((cycles - np.floor(cycles)) * fine), np.int32(fine - 1.0))


@inline
def _cell(place: np.uint64, tap: int, size: int) -> int:
    index = int(np.int64(place // np.uint64(_FINE))) + tap
    return index - (size if index >= size else 0)


@leaf
def spread(values: Array, starts: Array, canvas: Canvas) -> None:
    """Add ``values`` to the canvas. ``starts`` has their `window_start` on each of its axes."""
    sizes, cells, used, outer = canvas.sizes, canvas.cells, canvas.used, len(canvas.sizes) - 2
    rows, columns, planes = sizes[outer], sizes[outer + 1], WIDTH**outer if sizes[0] > 1 else 1
    fine, wide = np.uint64(_FINE), np.uint64(WIDTH * _FINE)
    for i in range(len(values)):
        high, along = np.uint64(starts[outer, i]), np.uint64(starts[outer + 1, i])
        own = splat_pair(values, i) * load(_WINDOW, np.int64(along % wide) * SINGLES)
        column = np.int64(along // wide) * WIDTH
        for taps in range(planes):
            plane, weight, digits = 0, np.float32(1.0), taps
            for axis in range(outer if planes > 1 else 0):
                deep, tap, digits = np.uint64(starts[axis, i]), digits % WIDTH, digits // WIDTH
                plane = plane * sizes[axis] + _cell(deep, tap, sizes[axis])
                weight *= _WINDOW[deep % fine, 2 * tap]
            for tap in range(min(rows, WIDTH)):
                row = np.uint64(plane * rows + _cell(high, tap, rows))
                share = weight * _WINDOW[high % fine, 2 * tap] if rows > 1 else weight
                at, used[row] = np.int64(row) * (columns + WIDTH) + column, True
                store(cells, at, load(cells, at) + own * share)


@dispatched
@kernel
def spread_source(source: Any, spacing: Array, canvas: Canvas) -> None:
    """`spread` all the samples of a source, turned to the canvas's middle."""
    raise NotImplementedError


@kernel
def _gridded(source: Any, grid: Image, middle: Array, sizes: Array) -> Array:
    """Return the transform whose index zero is the position ``middle``, as flat rows."""
    rows, columns = 1, sizes[-1]
    for size in sizes[: len(sizes) - 1]:
        rows *= size
    used, cells = np.zeros(rows, np.bool_), empty_mesh(1, rows * (columns + WIDTH))[0]
    for at in range(len(cells)):
        cells[at] = 0.0
    spread_source(source, grid.spacing, Canvas(middle, sizes, cells, used))
    # Each row's end wraps round. The rows then close up, and only those in use are transformed.
    first = 0
    for row in range(len(used)):
        padded, closed = cells[row * (columns + WIDTH) :], cells[row * columns :]
        for i in range(WIDTH):
            padded[i] += padded[columns + i]
        for i in range(0, columns, LANES):
            store(closed, i, load(padded, i))
        first = first if used[row] else row + 1
        if used[row] and (row + 1 == len(used) or not used[row + 1]):
            transform_middle(cells[first * columns : (row + 1) * columns], columns, 1)
    cells = cells[: len(used) * columns]
    for axis in range(len(sizes) - len(middle), len(sizes) - 1):
        after = columns
        for size in sizes[axis + 1 : len(sizes) - 1]:
            after *= size
        transform_middle(cells, sizes[axis], after)
    return cells


@shared
def image_slab(chunk: int, source: Any, grid: Image, power: Array) -> None:
    """Write the power of one slab to ``power``, (rows, row length), which starts as zeros."""
    q, slab = len(grid.shape), grid.slab
    middle, sizes, skipped = np.empty(q), np.ones(max(q, 3), np.int64), chunk * slab[0]
    for d in range(q):
        middle[d] = grid.first[d] + (slab[d] // 2 + (skipped if d == 0 else 0)) * grid.spacing[d]
        sizes[d - q] = grid.sizes[d]
    cells = _gridded(source, grid, middle, sizes)
    each, columns = len(power) // grid.shape[0] if q > 1 else 1, sizes[-1]
    for row in range(skipped * each, min((skipped + slab[0]) * each, len(power))):
        digits, at, stride, factor = row - skipped * each, 0, columns, np.float32(1.0)
        for d in range(q - 2, -1, -1):
            digits, index = divmod(digits, slab[d])
            at += (index - slab[d] // 2) % grid.sizes[d] * stride
            stride, factor = stride * grid.sizes[d], factor * grid.corrections[d, index]
        half, low, high = slab[q - 1] // 2, grid.spans[row, 0], grid.spans[row, 1]
        for first, last, lag in ((low, min(high, half), columns), (max(low, half), high, 0)):
            out, own = power[row, first:last], cells[at + first - half + lag :]
            corrections = grid.corrections[q - 1, first:]
            for i in range(len(out)):
                out[i] = (own[i].real ** 2 + own[i].imag ** 2) * (factor * corrections[i])


@conductor
def make_image(source: Any, grid: Image, pool: Pool | None) -> Array:
    """Return the power of a source's coherent sum, (rows, row length)."""
    power = np.zeros((len(grid.spans), grid.shape[-1]), np.float32)
    for_each(pool, image_slab, -(-grid.shape[0] // grid.slab[0]), (source, grid, power))
    return power


@shared
def image_peaks(grid: Image, power: Array, least: float) -> Array:
    """Return the flat image's local maxima above ``least``, with their sizes for amplitudes."""
    q, most, found = len(grid.shape), 0, 0
    for g in range(len(power)):
        most += power[g] > least
    peaks = np.zeros((most + 1, POSITION + q))
    for g in range(len(power)):
        if power[g] > least and locate(power, grid.shape, g, peaks[found, POSITION:]):
            for d in range(q):
                peaks[found, POSITION + d] = (
                    grid.first[d] + peaks[found, POSITION + d] * grid.spacing[d]
                )
            peaks[found, 0], found = math.sqrt(power[g]), found + 1
    return peaks[:found]
