"""The coherent search across parallel lines: one FFT over their offsets for each frequency."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..compiler.simd import SINGLES, load, split_parts, store
from ..numerics.fft import transform_middle
from ..numerics.mesh_fft import LANES, empty_mesh, make_plan, transform_rows, turned
from ..numerics.phasors import norm, phasor
from ..numerics.vectors import highest
from ..records import Array, Plan

SLICES_AT_A_TIME = 16
PEAKS_PER_SLICE = 6
_STRETCH = 256
# A slice's peaks below this share of its highest are too likely its sidelobes, and wait.
_SIDELOBE_POWER = 0.35


class OffsetGrid(NamedTuple):
    """The offsets of I parallel lines on a grid with C = q - 1 axes. A slice is one frequency.

    ``columns`` is empty unless the lines are so few that it beats a transform of the whole grid.
    """

    lines: Array  # (I,)
    delays: Array  # (I,) how far each anchor lies along the lines, in steps
    cells: Array  # (I, T) flat places on the grid that each line adds to
    taps: Array  # (I, T) complex64 weights with which it does
    shape: Array  # (C,)
    rows: int  # of the first axis that the lines reach
    gains: Array  # float32 factor on each cell's power, 0 outside the region; empty if all are 1
    columns: Array  # (I, at least the cells in a row) each line's transform over all later axes
    first_slice: int  # mesh point; there may be more slices than the mesh has, to unwrap it


@kernel
def _dense_power(offsets: OffsetGrid, values: Array, grid: Array, power: Array) -> None:
    """Write the power of each cell, from the lines' ``values`` in one slice."""
    shape, after = offsets.shape, 1
    for g in range(len(grid)):
        grid[g] = 0.0
    for i in range(len(values)):
        for tap in range(offsets.cells.shape[1]):
            grid[offsets.cells[i, tap]] += values[i] * offsets.taps[i, tap]
    for axis in range(len(shape) - 1, -1, -1):
        # Until the first axis is transformed, its later rows are zero.
        used = len(grid) // shape[0] * offsets.rows if axis else len(grid)
        transform_middle(grid[:used], shape[axis], after)
        after *= shape[axis]
    for g in range(len(grid)):
        power[g] = grid[g].real * grid[g].real + grid[g].imag * grid[g].imag
    for g in range(len(offsets.gains)):
        power[g] *= offsets.gains[g]


@leaf
def _sparse_power(
    offsets: OffsetGrid, plan: Plan, places: Array, values: Array, strips: Array, power: Array
) -> None:
    """Do the same 16 columns at a time, in two ``strips`` that stay in the first-level cache."""
    rows, padded = len(plan.places), offsets.columns.shape[1]
    width, left, right = (len(power) - SINGLES) // rows, strips[0], strips[1]
    # The last strip comes first, because it may spill into the next row.
    for first in range(padded - SINGLES, -1, -SINGLES):
        for at in range(0, len(left), LANES):
            store(left, at, 0.0)
            store(right, at, 0.0)
        for i in range(len(values)):
            at, entry = places[i], i * padded + first
            store(left, at, load(left, at) + turned(offsets.columns, entry, values[i]))
            store(right, at, load(right, at) + turned(offsets.columns, entry + LANES, values[i]))
        transform_rows(plan, left)
        transform_rows(plan, right)
        for row in range(rows):
            real, imag = split_parts(load(left, row * LANES), load(right, row * LANES))
            store(power, row * width + first, real * real + imag * imag)


@kernel
def _above(power: Array, bits: Array, least: float) -> Array:
    """Return the cells whose power exceeds ``least``. Most stretches have none."""
    cells, count = np.empty(len(power), np.int64), 0
    for first in range(0, len(power), _STRETCH):
        if highest(bits[first : first + _STRETCH]) > least:
            for g in range(first, min(first + _STRETCH, len(power))):
                cells[count] = g
                count += power[g] > least
    return cells[:count]


@leaf
def locate(power: Array, shape: Array, lanes: int, cell: int, out: Array) -> bool:
    """Say whether ``cell`` is a local maximum, and write its place between the cells to ``out``."""
    stride = len(power)
    for axis in range(len(shape)):
        stride //= shape[axis]
        index = cell // stride % shape[axis]
        before = power[cell + ((index - 1) % shape[axis] - index) * stride]
        after = power[cell + ((index + 1) % shape[axis] - index) * stride]
        if before >= power[cell] or after > power[cell]:
            return False
        out[axis] = index + 0.5 * (after - before) / (2.0 * power[cell] - before - after)
    return True


@shared
def search_slices(
    chunk: int, offsets: OffsetGrid, mesh: Array, screens: Array, found: Array
) -> None:
    """Write the peaks above ``screens`` of one chunk of slices to ``found``, which starts as zeros.

    ``found`` is (slices, PEAKS_PER_SLICE, 1 + C): the power, then the place on the grid.
    """
    shape, size = offsets.shape, 1
    for extent in shape:
        size *= extent
    lines, is_sparse = offsets.lines, len(offsets.columns) > 0
    plan = make_plan(LANES * (shape[0] if is_sparse else 4))
    work = empty_mesh(2, LANES * shape[0]) if is_sparse else empty_mesh(1, size)
    spare, place = empty_mesh(1, size // 2 + SINGLES)[0].view(np.float32), np.empty(len(shape))
    power, values, places = spare[:size], np.empty(len(lines), np.complex64), np.empty_like(lines)
    bits = power.view(np.int32)
    for i in range(len(lines) if is_sparse else 0):
        places[i] = plan.places[offsets.cells[i, 0] * shape[0] // size] * LANES
    for s in range(chunk * SLICES_AT_A_TIME, min((chunk + 1) * SLICES_AT_A_TIME, len(found))):
        if screens[s] == math.inf:
            continue
        m, total = offsets.first_slice + s, 0.0
        for i in range(len(lines)):
            values[i] = mesh[lines[i], m % mesh.shape[1]]
            if offsets.delays[i]:
                values[i] *= phasor(-offsets.delays[i] * m / mesh.shape[1])
            total += norm(values[i])
        if total * len(lines) < screens[s]:
            continue
        if is_sparse:
            _sparse_power(offsets, plan, places, values, work, spare[: size + SINGLES])
        else:
            _dense_power(offsets, values, work[0], power)
        top = highest(bits)
        least = max(screens[s], _SIDELOBE_POWER * top)
        for g in _above(power, bits, least) if top > least else lines[:0]:
            if locate(power, shape, 1, g, place):
                weakest = 0
                for slot in range(PEAKS_PER_SLICE):
                    weakest = slot if found[s, slot, 0] < found[s, weakest, 0] else weakest
                if power[g] > found[s, weakest, 0]:
                    found[s, weakest, 0] = power[g]
                    for axis in range(len(shape)):
                        found[s, weakest, 1 + axis] = place[axis]
