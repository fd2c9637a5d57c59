"""The coherent search over parallel lines: which slices to search, and what their peaks mean."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import conductor, kernel, leaf
from ..compiler.pool import Pool, for_each
from ..noise.across import colouring_at
from ..noise.local_floor import FINE, local_noise
from ..numerics.mesh_fft import LANES
from ..numerics.phasors import wrap
from ..numerics.vectors import add_scaled, dot, equal_to
from ..records import HIGHEST, OVERLOOKED, POSITION, Array, Job, Layout, State
from ..spectrum.mesh import BLOCK
from .coherence import KEPT_PER_AXIS
from .offset_search import OffsetGrid, Slices, search_slices

# Cells that are worth a thread's own work arrays.
_LEAST_CHUNK = 1 << 18
# A slice is loud if it has risen by the power of a point at this many times the threshold. If no
# more than this share of the slices is, they are searched first: the rest must be searched last
# anyway.
_LOUD, _FEW_LOUD = 4.0, 1 / 3
# That may take one more fit, which costs as much as this many cells for each line and component.
_FIT_COST = 150


class Parallel(NamedTuple):
    """The search grid, and how a place on it becomes a position."""

    offsets: OffsetGrid
    first_slice: int  # mesh point
    slices: int  # there may be more than the mesh has, to unwrap it
    cells: int  # in each slice
    peaks: int  # that one round may take from each slice
    share: float  # of the samples that lie on its lines
    to_position: Array  # (q, q) from (frequency, place on the grid / its shape) to a position
    centre: Array  # (q,) of the region
    periods: Array  # (r, q) shifts that lead to the same place on the grid
    duals: Array  # (r, q) give a shift in multiples of those
    neighbours: Array  # (pairs, 3) an axis, and two places in offsets.lines one cell apart on it


@kernel
def _whitening(grid: Parallel, colour: Array) -> Array:
    """Return the factor on each cell of a slice that makes the floor across an array flat."""
    factors, shape = np.empty(grid.cells, np.float32), grid.offsets.shape
    place, position = np.zeros(len(grid.centre)), np.empty(len(grid.centre))
    for cell in range(grid.cells):
        digits = cell
        for axis in range(len(shape) - 1, -1, -1):
            place[1 + axis], digits = digits % shape[axis] / shape[axis], digits // shape[axis]
        for d in range(len(position)):
            position[d] = dot(grid.to_position[d], place)
        factors[cell] = colouring_at(colour, position) ** -0.5
    return factors


@kernel
def _choose_slices(grid: Parallel, layout: Layout, state: State, aim: int, bar: float) -> Slices:
    spectrum, floor, family = state.spectrum, state.floor, layout.family[grid.offsets.lines[0]]
    size, squares, count = spectrum.mesh.shape[1], 0.0, 0
    for j in grid.offsets.lines:
        squares += spectrum.weights[j, 1]
    unit = grid.share * KEPT_PER_AXIS ** layout.steps.shape[1] * squares
    points, units = np.empty(grid.slices, np.int64), np.empty(grid.slices)
    loud, level = np.empty(grid.slices, np.bool_), floor.level / spectrum.scale**2
    # The filter widens each peak, and what its spectrum misses the next one finds.
    every = 2 if spectrum.filtered else 1
    for point in range(grid.first_slice, grid.first_slice + grid.slices, every):
        m = point % size
        # Real samples need half of the slices, and one more at each end to tell their peaks.
        if layout.real and size // 2 + 1 < m < size - 1:
            continue
        block = min((min(m, size - m) if layout.real else m) // BLOCK, floor.tops.shape[1] - 1)
        noise = floor.lows[family, block] if floor.coloured else level
        if floor.coloured and floor.reach <= FINE and not spectrum.filtered:
            noise = local_noise(layout, spectrum, floor, 0, m / size, False)[0] / spectrum.scale**2
        rise = _LOUD * bar * grid.share / layout.family_lines[family]
        points[count], units[count] = point, unit * noise
        loud[count] = spectrum.power[family, m] > noise * (1.0 + rise)
        count += 1
    chosen = equal_to(loud[:count], True)
    loud_first = aim < HIGHEST and 0 < len(chosen) <= _FEW_LOUD * count
    statistics, faint = state.fit.statistics, 0
    for k in range(len(statistics)):
        faint += statistics[k].reduction < _LOUD * bar * statistics[k].noise
    loud_first &= count * grid.cells > _FIT_COST * len(layout.anchors) * len(statistics)
    # Among faint points, the loud slices would come a few at a time, each with its fit.
    loud_first &= faint <= _FEW_LOUD * len(statistics)
    if aim == OVERLOOKED:
        count = count if loud_first else 0
    elif loud_first:
        count = len(chosen)
        for i, s in enumerate(chosen):
            points[i], units[i] = points[s], units[s]
    chunks = min(-(-count // LANES), 1 + count * grid.cells // _LEAST_CHUNK)
    found = np.zeros((count, grid.peaks, len(grid.centre)))
    factors = _whitening(grid, floor.colouring) if len(floor.colouring) else grid.offsets.factors
    return Slices(
        points=points[:count], units=units[:count], found=found, factors=factors, chunks=chunks
    )


@leaf
def _is_summit(found: Array, points: Array, shape: Array, s: int, slot: int) -> bool:
    """Say whether the next slice on neither side continues a peak higher."""
    for other in range(max(s - 1, 0), min(s + 2, len(found))):
        if 0 < abs(points[other] - points[s]) <= 2:
            for second in range(found.shape[1]):
                higher = found[other, second, 0] > found[s, slot, 0]
                if higher:
                    for axis in range(len(shape)):
                        gap = found[s, slot, 1 + axis] - found[other, second, 1 + axis]
                        higher &= abs(wrap(gap / shape[axis])) * shape[axis] < 1.0
                if higher:
                    return False
    return True


@kernel
def _summits(
    grid: Parallel, layout: Layout, size: int, slices: Slices, colour: Array
) -> tuple[Array, Array]:
    """Return the slices' peaks that are peaks along the lines too, and their likelihood ratios."""
    offsets = grid.offsets
    points = slices.points
    found = slices.found
    q = len(grid.centre)
    count = 0
    peaks = np.empty((len(found) * found.shape[1], POSITION + q))
    likelihood_ratios, place = np.empty(len(peaks)), np.empty(q)
    middle = dot(layout.steps[offsets.lines[0]], grid.centre)
    for s in range(len(found)):
        for slot in range(found.shape[1]):
            if found[s, slot, 0] <= 0.0 or not _is_summit(found, points, offsets.shape, s, slot):
                continue
            place[0], position = points[s] / size - middle, peaks[count, POSITION:]
            for d in range(1, q):
                place[d] = wrap(found[s, slot, d] / offsets.shape[d - 1])
            for d in range(q):
                position[d] = dot(grid.to_position[d], place)
            for r in range(len(grid.periods)):
                add_scaled(position, -np.rint(dot(grid.duals[r], position)), grid.periods[r])
            add_scaled(position, 1.0, grid.centre)
            peaks[count, 0], peaks[count, 1] = math.sqrt(found[s, slot, 0]) / grid.share, 0.0
            if len(colour):
                peaks[count, 0] *= math.sqrt(colouring_at(colour, position))
            likelihood_ratios[count] = found[s, slot, 0] / slices.units[s]
            count += 1
    return peaks[:count], likelihood_ratios[:count]


@conductor
def search_parallel(
    grid: Parallel, job: Job, state: State, aim: int, bar: float, pool: Pool | None
) -> tuple[Array, Array]:
    """Return the peaks across and along the lines that may reach ``bar``, and the most each can."""
    mesh, slices = job.mesh, _choose_slices(grid, job.layout, state, aim, bar)
    for_each(pool, search_slices, slices.chunks, (grid.offsets, mesh, slices, bar))
    return _summits(grid, job.layout, mesh.shape[1], slices, state.floor.colouring)
