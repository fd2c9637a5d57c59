"""The coherent search over parallel lines: which slices to search, and what their peaks mean."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import conductor, kernel, leaf
from ..compiler.pool import Pool, for_each
from ..numerics.phasors import wrap
from ..numerics.vectors import add_scaled, dot
from ..records import POSITION, Array, Job, Layout, State
from ..spectrum.mesh import BLOCK
from .coherence import KEPT_PER_AXIS
from .offset_search import PEAKS_PER_SLICE, SLICES_AT_A_TIME, OffsetGrid, search_slices


class Parallel(NamedTuple):
    """The search grid, and how a place on it becomes a position."""

    offsets: OffsetGrid
    slices: int
    share: float  # of the samples that lie on its lines
    to_position: Array  # (q, q) from (frequency, place on the grid / its shape) to a position
    centre: Array  # (q,) of the region
    periods: Array  # (r, q) shifts that lead to the same place on the grid
    duals: Array  # (r, q) give a shift in multiples of those
    neighbours: Array  # (pairs, 3) an axis, and two places in offsets.lines one cell apart on it


@kernel
def _screens(grid: Parallel, layout: Layout, state: State, bar: float) -> Array:
    """Return for each slice the power on the grid of a strength of 1, and of ``bar``."""
    spectrum, floor, lines = state.spectrum, state.floor, grid.offsets.lines
    size, squares, table = spectrum.mesh.shape[1], 0.0, np.empty((2, grid.slices))
    for j in lines:
        squares += spectrum.weights[j, 1]
    unit = grid.share * KEPT_PER_AXIS ** layout.steps.shape[1] * squares
    for s in range(grid.slices):
        m, noise = (grid.offsets.first_slice + s) % size, floor.level / spectrum.scale**2
        if floor.coloured:
            block = (min(m, size - m) if layout.real else m) // BLOCK
            noise = floor.lows[layout.family[lines[0]], min(block, floor.lows.shape[1] - 1)]
        # Real samples need half of the slices, and one more at each end to tell their peaks.
        mirrored = layout.real and size // 2 + 1 < m < size - 1
        table[0, s], table[1, s] = unit * noise, math.inf if mirrored else bar * unit * noise
    return table


@leaf
def _is_summit(found: Array, shape: Array, s: int, slot: int) -> bool:
    """Say whether the next slice on neither side continues a peak higher."""
    for other in range(max(s - 1, 0), min(s + 2, len(found))):
        for rival in range(PEAKS_PER_SLICE if other != s else 0):
            higher = found[other, rival, 0] > found[s, slot, 0]
            for axis in range(len(shape) if higher else 0):
                gap = found[s, slot, 1 + axis] - found[other, rival, 1 + axis]
                higher &= abs(wrap(gap / shape[axis])) * shape[axis] < 1.0
            if higher:
                return False
    return True


@kernel
def _summits(
    grid: Parallel, layout: Layout, size: int, found: Array, units: Array
) -> tuple[Array, Array]:
    """Return the peaks in ``found`` that are peaks along the lines too, and their strengths."""
    offsets, q, count = grid.offsets, len(grid.centre), 0
    peaks = np.empty((len(found) * PEAKS_PER_SLICE, POSITION + q))
    strengths, place = np.empty(len(peaks)), np.empty(q)
    middle = dot(layout.steps[offsets.lines[0]], grid.centre)
    for s in range(len(found)):
        for slot in range(PEAKS_PER_SLICE):
            if found[s, slot, 0] <= 0.0 or not _is_summit(found, offsets.shape, s, slot):
                continue
            place[0], position = (offsets.first_slice + s) / size - middle, peaks[count, POSITION:]
            for d in range(1, q):
                place[d] = wrap(found[s, slot, d] / offsets.shape[d - 1])
            for d in range(q):
                position[d] = dot(grid.to_position[d], place)
            for r in range(len(grid.periods)):
                add_scaled(position, -np.rint(dot(grid.duals[r], position)), grid.periods[r])
            add_scaled(position, 1.0, grid.centre)
            peaks[count, 0], peaks[count, 1] = 0.0, 0.0
            strengths[count] = found[s, slot, 0] / units[s]
            count += 1
    return peaks[:count], strengths[:count]


@conductor
def search_parallel(
    grid: Parallel, job: Job, state: State, bar: float, pool: Pool | None
) -> tuple[Array, Array]:
    """Return the peaks across and along the lines that may reach ``bar``, and the most each can."""
    mesh, table = state.spectrum.mesh, _screens(grid, job.layout, state, bar)
    found = np.zeros((grid.slices, PEAKS_PER_SLICE, len(grid.centre)))
    chunks = -(-grid.slices // SLICES_AT_A_TIME)
    for_each(pool, search_slices, chunks, (grid.offsets, mesh, table[1], found))
    return _summits(grid, job.layout, mesh.shape[1], found, table[0])
