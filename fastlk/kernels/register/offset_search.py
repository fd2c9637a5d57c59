"""The coherent search across parallel lines: one FFT over their offsets for each frequency.

A *slice* is one frequency, and eight slices share each vector. The grid is made a *column* at a
time, along its last axis, and only three *planes* of its first axis are kept, which fit in cache.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..compiler.simd import HALVED, SINGLES, Vector, halve, larger, load, splat, store
from ..numerics.fft import transform_middle
from ..numerics.maxima import locate
from ..numerics.mesh_fft import LANES, empty_mesh, gathered_transform, powers_at, turned
from ..numerics.phasors import phasor
from ..numerics.vectors import copy_to
from ..records import Array, Plan

# A slice's peaks below this share of its highest are too likely its sidelobes, and wait.
_SIDELOBE_POWER = 0.35


class OffsetGrid(NamedTuple):
    """The offsets of I parallel lines on a grid with C = q - 1 axes.

    ``columns`` is empty unless the lines are so few that it beats a transform of the whole grid.
    """

    lines: Array  # (I,)
    delays: Array  # (I,) how far each anchor lies along the lines, in steps
    cells: Array  # (I, T) flat places that each line adds to, with the last axis cut to `rows`
    taps: Array  # (I, T) complex64 weights with which it does
    shape: Array  # (C,)
    rows: int  # of the last axis that the lines reach
    factors: Array  # float32 factor on each cell's value, 0 outside the region; empty if all are 1
    columns: Array  # (columns, I) complex64: each line's transform over all axes but the last
    plan: Plan  # for the last axis
    inputs: Array  # (I,) with `columns`, where each line's row lies among that transform's inputs
    slots: Array  # and where each row in the plan's order does; an empty one lies last


class Slices(NamedTuple):
    """The slices that one round searches."""

    points: Array  # (n,) of the mesh; they may be beyond its ends, to unwrap it
    units: Array  # (n,) the power on the grid of a peak of likelihood ratio 1
    found: Array  # (n, most peaks, 1 + C) each peak's power and its place on the grid; else zeros
    factors: Array  # as in `OffsetGrid`; these also whiten the floor
    chunks: int


@leaf
def _read_slices(offsets: OffsetGrid, mesh: Array, points: Array, values: Array) -> None:
    """Write each line's values at up to eight mesh ``points``, as at zero delay."""
    for lane in range(LANES):
        point = points[min(lane, len(points) - 1)]
        m, frequency = np.uint64(point % mesh.shape[1]), point / mesh.shape[1]
        for i, j in enumerate(offsets.lines):
            value = mesh[np.uint64(j), m]
            delay = offsets.delays[i]
            values[i * LANES + lane] = value * phasor(-delay * frequency) if delay else value
    if len(offsets.columns):
        for at in range(0, len(values), LANES):
            store(values, at, halve(load(values, at)))


@kernel
def _transform_grid(offsets: OffsetGrid, values: Array, grid: Array) -> None:
    """Put the ``values`` on the grid, and transform it over all axes but the last."""
    for at in range(0, len(grid), LANES):
        store(grid, at, 0.0)
    for i in range(len(offsets.lines)):
        for tap in range(offsets.cells.shape[1]):
            at = offsets.cells[i, tap] * LANES
            store(grid, at, load(grid, at) + turned(values, i * LANES, offsets.taps[i, tap]))
    after = offsets.rows * LANES
    for axis in range(len(offsets.shape) - 2, -1, -1):
        transform_middle(grid, offsets.shape[axis], after)
        after *= offsets.shape[axis]


@leaf
def _sum_rows(offsets: OffsetGrid, column: int, values: Array, inputs: Array) -> None:
    """Write one column's rows from the lines' values. Lines in one row follow each other."""
    turns, total, row = offsets.columns[column], load(values, 0), -1
    for i in range(len(turns)):
        own = turned(values, i * LANES, turns[i])
        total, row = total + own if offsets.inputs[i] == row else own, offsets.inputs[i]
        store(inputs, row, total)


@leaf
def _column_power(
    offsets: OffsetGrid, factors: Array, column: int, inputs: Array, strip: Array, power: Array
) -> Vector:
    """Write the power of one column's transform, and return the highest in each lane."""
    gathered_transform(offsets.plan, inputs, offsets.slots, strip)
    rows, top = len(strip) // LANES, splat(np.float32(0.0))
    if len(factors):
        for row in range(rows):
            store(strip, row * LANES, load(strip, row * LANES) * factors[column * rows + row])
    for at in range(0, len(strip), SINGLES):
        own = powers_at(strip, at)
        store(power, at, own)
        top = larger(top, own)
    return top


@leaf
def _weakest(found: Array) -> int:
    weakest = 0
    for slot in range(len(found)):
        weakest = slot if found[slot, 0] < found[weakest, 0] else weakest
    return weakest


@leaf
def _keep_peaks(
    power: Array, ring: Array, plane: int, lane: int, least: float, found: Array, place: Array
) -> float:
    """Put one slice's peaks in one plane of the ring among its highest so far, ``found``.

    They must exceed ``least``. Return what later ones must.
    """
    size = len(power) // 3 if len(ring) > 1 else len(power)
    for g in range(plane % 3 * size + lane, (plane % 3 + 1) * size, LANES):
        if power[np.uint64(g)] > least and locate(power, ring, g, place):
            slot, place[0] = found[_weakest(found)], place[0] + plane - plane % 3
            slot[0] = power[g]
            copy_to(place, slot[1:])
            least = max(least, found[_weakest(found), 0])
    return least


@shared
def search_slices(chunk: int, offsets: OffsetGrid, mesh: Array, slices: Slices, bar: float) -> None:
    """Find the peaks above the likelihood ratio ``bar`` in one chunk of the slices."""
    shape, found, is_sparse = offsets.shape, slices.found, len(offsets.columns) > 0
    # With one axis there is one plane, which has no neighbours.
    margin, ring, width = int(len(shape) > 1), shape.copy(), 1
    planes, ring[0] = (shape[0], 3) if margin else (1, shape[0])
    for axis in range(1, len(shape) - 1):
        width *= shape[axis]
    size, place, least = shape[-1] * LANES, np.empty(len(shape)), np.empty(LANES)
    values = empty_mesh(1, len(offsets.lines) * LANES)[0]
    strip = empty_mesh(1, size)[0].view(HALVED)
    inputs = empty_mesh(1, (offsets.rows + 1) * LANES)[0].view(HALVED)
    store(inputs, offsets.rows * LANES, 0.0)
    grid = values if is_sparse else empty_mesh(1, planes * width * offsets.rows * LANES)[0]
    power = empty_mesh(1, (1 + 2 * margin) * width * size // 2)[0].view(np.float32)
    tops, halved = np.empty((4, SINGLES), np.float32), values.view(HALVED)
    for first in range(chunk * LANES, len(found), slices.chunks * LANES):
        lanes = min(LANES, len(found) - first)
        _read_slices(offsets, mesh, slices.points[first:], values)
        if not is_sparse:
            _transform_grid(offsets, values, grid)
        overall = splat(np.float32(0.0))
        for lane in range(lanes):
            least[lane] = bar * slices.units[first + lane]
        for plane in range(-margin, planes + margin):
            top = splat(np.float32(0.0))
            for c in range(width):
                column, out = plane % planes * width + c, power[(plane % 3 * width + c) * size :]
                if is_sparse:
                    _sum_rows(offsets, column, halved, inputs)
                if not is_sparse:
                    for at in range(0, offsets.rows * LANES, LANES):
                        store(inputs, at, halve(load(grid, column * offsets.rows * LANES + at)))
                top = larger(
                    top, _column_power(offsets, slices.factors, column, inputs, strip, out)
                )
            overall, whole = larger(overall, top), plane - margin
            store(tops, plane % 3 * SINGLES, top)
            store(tops, 3 * SINGLES, overall)
            if whole >= 0:
                for lane in range(lanes):
                    least[lane] = max(least[lane], _SIDELOBE_POWER * _top(tops, 3, lane))
                    if _top(tops, whole % 3, lane) > least[lane]:
                        own = found[first + lane]
                        least[lane] = _keep_peaks(power, ring, whole, lane, least[lane], own, place)
        for lane in range(lanes):
            for peak in found[first + lane]:
                if peak[0] <= _SIDELOBE_POWER * _top(tops, 3, lane):
                    peak[0] = 0.0


@inline
def _top(tops: Array, row: int, lane: int) -> float:
    """Return a slice's highest power, from a vector that has it for even and for odd cells."""
    return max(tops[row, lane], tops[row, LANES + lane])
