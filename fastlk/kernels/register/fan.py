"""The coherent search over a fan: the image of the residual, by a non-uniform FFT.

Each sample is spread over four cells on each axis by a Kaiser-Bessel window, whose own transform is
then divided out. The image is good to about 1 %, and `sharpen` has the last word on each peak.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import conductor, inline, kernel, leaf, shared
from ..compiler.pool import Pool, for_each
from ..compiler.simd import SINGLES, load, splat_pair, store
from ..numerics.fft import transform_middle
from ..numerics.mesh_fft import LANES, empty_mesh
from ..numerics.phasors import phasor
from ..numerics.vectors import dot, highest
from ..numerics.window import WIDTH, window
from ..records import OVERLOOKED, POSITION, Array, Job, Spectrum, State
from ..search.peaks import locate
from ..spectrum.mesh import weigh_line
from .coherence import KEPT_PER_AXIS

# The padding that the window is shaped for, and that shape.
PADDING, SHAPE = 1.35, 7.4
# The window is tabled at this many places in a cell.
_FINE = 64
# The window's errors leave at least this share of a peak's power.
_KEPT_BY_WINDOW = 0.95


def _window() -> Array:
    """Return a vector of weights, each twice, for each place in the second cell to the fifth."""
    places = 1.0 + np.arange(WIDTH * _FINE)[:, None] / _FINE
    distances = np.minimum(np.abs(np.arange(LANES) - places), 0.5 * WIDTH)
    weights = window(distances, SHAPE) * (distances < 0.5 * WIDTH)
    return weights.repeat(2, axis=1).astype(np.float32)


_WINDOW = _window()


class Fan(NamedTuple):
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
    faintest: float  # share of the highest peak below which another may be its sidelobe


@inline
def _time_at(i: int, length: int) -> np.int32:
    """Return the time of entry i in the order of `weigh_line`."""
    return np.int32(i - length if 2 * i >= length + length % 2 else i)


@leaf
def _find_places(start: float, step: float, size: int, places: Array) -> None:
    """Write where the window of each sample begins, in the order of `weigh_line`.

    Half a cycle is added, which keeps the samples off the grid's ends and changes no power.
    """
    length, fine = len(places), float(size * _FINE)
    for i in range(length):
        cycles = start + step * _time_at(i, length)
        cycles += 0.5 - (1.0 - 0.5 / _FINE) / size
        places[i] = min(np.int32((cycles - np.floor(cycles)) * fine), np.int32(fine - 1.0))


@inline
def _cell(place: np.uint64, tap: int, size: int) -> int:
    index = int(np.int64(place // np.uint64(_FINE))) + tap
    return index - (size if index >= size else 0)


@leaf
def _spread(values: Array, places: Array, sizes: Array, cells: Array, used: Array) -> None:
    """Add ``values`` to the flat ``cells`` of three axes, and mark the rows that are ``used``."""
    planes, rows, columns = sizes[0], sizes[1], sizes[2]
    for i in range(len(values)):
        deep = np.uint64(places[0, i])
        high = np.uint64(places[1, i])
        along = np.uint64(places[2, i])
        fine, wide = np.uint64(_FINE), np.uint64(WIDTH * _FINE)
        own = splat_pair(values, i) * load(_WINDOW, np.int64(along % wide) * SINGLES)
        column = np.int64(along // wide) * WIDTH
        for a in range(min(planes, WIDTH)):
            plane = _cell(deep, a, planes) * rows
            weight = _WINDOW[deep % fine, 2 * a] if planes > 1 else np.float32(1.0)
            for b in range(min(rows, WIDTH)):
                row = np.uint64(plane + _cell(high, b, rows))
                share = weight * _WINDOW[high % fine, 2 * b] if rows > 1 else weight
                at, used[row] = np.int64(row) * (columns + WIDTH) + column, True
                store(cells, at, load(cells, at) + own * share)


@kernel
def _gridded(job: Job, spectrum: Spectrum, grid: Fan, middle: Array, sizes: Array) -> Array:
    """Return the transform whose index zero is the position ``middle``, as flat rows."""
    layout, q, length, columns = job.layout, len(middle), job.layout.bounds[1], sizes[2]
    used = np.zeros(sizes[0] * sizes[1], np.bool_)
    cells = empty_mesh(1, len(used) * (columns + WIDTH))[0]
    for at in range(len(cells)):
        cells[at] = 0.0
    values, places = np.empty(length, np.complex64), np.zeros((3, length), np.int32)
    for j in range(len(layout.anchors)):
        first, last, shrink = layout.bounds[j], layout.bounds[j + 1], 1.0 / spectrum.scale
        weigh_line(job.matched, first, last, layout.present[:0], spectrum.filtered, shrink, values)
        phase, frequency = dot(layout.anchors[j], middle), dot(layout.steps[j], middle)
        for i in range(length):
            time = _time_at(i, length)
            values[i] *= np.complex64(phasor(-phase - frequency * time))
        for d in range(q):
            start = layout.anchors[j, d] * grid.spacing[d]
            step = layout.steps[j, d] * grid.spacing[d]
            _find_places(start, step, grid.sizes[d], places[3 - q + d])
        _spread(values, places, sizes, cells, used)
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
    for axis in range(3 - q, 2):
        transform_middle(cells, sizes[axis], columns * (sizes[1] if axis == 0 else 1))
    return cells


@shared
def image_slab(chunk: int, job: Job, spectrum: Spectrum, grid: Fan, power: Array) -> None:
    """Write the power of one slab to ``power``, (rows, row length), which starts as zeros."""
    q, slab = len(grid.shape), grid.slab
    middle, sizes, skipped = np.empty(q), np.ones(3, np.int64), chunk * slab[0]
    for d in range(q):
        middle[d] = grid.first[d] + (slab[d] // 2 + (skipped if d == 0 else 0)) * grid.spacing[d]
        sizes[3 - q + d] = grid.sizes[d]
    cells = _gridded(job, spectrum, grid, middle, sizes)
    each, columns = len(power) // grid.shape[0] if q > 1 else 1, sizes[2]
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


@shared
def _image_peaks(grid: Fan, state: State, power: Array, bar: float) -> tuple[Array, Array]:
    """Return the local maxima of the flat image that may reach ``bar``, and their strengths."""
    spectrum, floor, q = state.spectrum, state.floor, len(grid.shape)
    noise, squares = floor.level / spectrum.scale**2, 0.0
    if floor.coloured:
        for b in range(floor.lows.shape[1]):
            mean = 0.0
            for f in range(len(floor.lows)):
                mean += floor.lows[f, b] / len(floor.lows)
            noise = min(noise, mean)
    for j in range(len(spectrum.weights)):
        squares += spectrum.weights[j, 1]
    kept = _KEPT_BY_WINDOW * KEPT_PER_AXIS**q
    unit = kept * noise * squares
    least = max(bar * unit, kept * grid.faintest**2 * highest(power.view(np.int32)))
    most = 0
    for g in range(len(power)):
        most += power[g] > least
    peaks, likelihood_ratios, found = np.zeros((most + 1, POSITION + q)), np.empty(most), 0
    for g in range(len(power)):
        if power[g] > least and locate(power, grid.shape, g, peaks[found, POSITION:]):
            for d in range(q):
                peaks[found, POSITION + d] = (
                    grid.first[d] + peaks[found, POSITION + d] * grid.spacing[d]
                )
            peaks[found, 0], likelihood_ratios[found] = math.sqrt(power[g]), power[g] / unit
            found += 1
    return peaks[:found], likelihood_ratios[:found]


@conductor
def fan_image(grid: Fan, job: Job, spectrum: Spectrum, pool: Pool | None) -> Array:
    """Return the power of the coherent sum of the job's residual, (rows, row length)."""
    power = np.zeros((len(grid.spans), grid.shape[-1]), np.float32)
    for_each(pool, image_slab, -(-grid.shape[0] // grid.slab[0]), (job, spectrum, grid, power))
    return power


@conductor
def search_fan(
    grid: Fan, job: Job, state: State, aim: int, bar: float, pool: Pool | None
) -> tuple[Array, Array]:
    """Return the peaks of the residual's image that may reach ``bar``, and the most each can."""
    if aim == OVERLOOKED:
        return state.fit.model.parameters[:0], np.empty(0)
    return _image_peaks(grid, state, fan_image(grid, job, state.spectrum, pool).reshape(-1), bar)
