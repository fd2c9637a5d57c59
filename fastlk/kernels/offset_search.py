"""The coherent search across parallel lines: one FFT over their offsets for each frequency."""

import math
from typing import NamedTuple

import numpy as np

from .fft import transform_middle
from .jit import driver, kernel, leaf, prange
from .layout import amplitude, project
from .ordering import ascending
from .phasors import norm, phasor, wrap
from .records import Array, Layout

SLICES_AT_A_TIME = 16
PEAKS_PER_SLICE = 6
# A slice's peaks below this share of its highest are too likely its sidelobes, and wait.
_SIDELOBE_POWER = 0.35
# A candidate waits if stronger ones account for more than this share of its amplitude.
_MOST_BORROWED = 0.4
# Bins along the lines within which one candidate can cast another.
_INFLUENCE = 4.0


class OffsetGrid(NamedTuple):
    """The offsets of I parallel lines on a grid with C = q - 1 axes. A slice is one frequency."""

    lines: Array  # (I,)
    delays: Array  # (I,) how far each anchor lies along the lines, in steps
    cells: Array  # (I, T) flat places on the grid that each line adds to
    taps: Array  # (I, T) complex64 weights with which it does
    shape: Array  # (C,)
    rows: int  # of the first axis that the lines reach
    gains: Array  # float32 factor on each cell's power, 0 outside the region; empty if all are 1
    first_slice: int  # mesh point; there may be more slices than the mesh has, to unwrap it


@leaf
def _slice_power(grid: Array, gains: Array, power: Array, bits: Array) -> float:
    """Write the power of each cell, and return the highest. ``bits`` is ``power`` as integers."""
    for g in range(len(grid)):
        power[g] = grid[g].real * grid[g].real + grid[g].imag * grid[g].imag
    for g in range(len(gains)):
        power[g] *= gains[g]
    top = np.int32(0)
    for g in range(len(bits)):
        top = max(top, bits[g])
    return float(np.int32(top).view(np.float32))


@leaf
def _locate(power: Array, shape: Array, cell: int, out: Array) -> bool:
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


@kernel
def search_slices(
    chunk: int, offsets: OffsetGrid, mesh: Array, screens: Array, found: Array
) -> None:
    """Write the peaks above ``screens`` of one chunk of slices to ``found``, which starts as zeros.

    ``found`` is (slices, PEAKS_PER_SLICE, 1 + C): the power, then the place on the grid.
    """
    shape, size = offsets.shape, 1
    for extent in shape:
        size *= extent
    grid, power = np.empty(size, np.complex64), np.empty(size, np.float32)
    bits, place = power.view(np.int32), np.empty(len(shape))
    for s in range(chunk * SLICES_AT_A_TIME, min((chunk + 1) * SLICES_AT_A_TIME, len(found))):
        if screens[s] == math.inf:
            continue
        m = offsets.first_slice + s
        for g in range(size):
            grid[g] = 0.0
        for i in range(len(offsets.lines)):
            value = mesh[offsets.lines[i], m % mesh.shape[1]]
            value *= phasor(-offsets.delays[i] * m / mesh.shape[1])
            for tap in range(offsets.cells.shape[1]):
                grid[offsets.cells[i, tap]] += value * offsets.taps[i, tap]
        after = 1
        for axis in range(len(shape) - 1, -1, -1):
            # Until the first axis is transformed, its later rows are zero.
            used = size // shape[0] * offsets.rows if axis else size
            transform_middle(grid[:used], shape[axis], after)
            after *= shape[axis]
        top = _slice_power(grid, offsets.gains, power, bits)
        if top <= screens[s]:
            continue
        least = np.float32(max(screens[s], _SIDELOBE_POWER * top))
        for g in range(size):
            if power[g] > least and _locate(power, shape, g, place):
                weakest = 0
                for slot in range(PEAKS_PER_SLICE):
                    weakest = slot if found[s, slot, 0] < found[s, weakest, 0] else weakest
                if power[g] > found[s, weakest, 0]:
                    found[s, weakest, 0] = power[g]
                    for axis in range(len(shape)):
                        found[s, weakest, 1 + axis] = place[axis]


@driver
def search_all_slices(
    chunks: int, offsets: OffsetGrid, mesh: Array, screens: Array, found: Array
) -> None:
    """Run `search_slices` on every chunk."""
    for chunk in prange(chunks):
        search_slices(chunk, offsets, mesh, screens, found)


@kernel
def summits(found: Array, shape: Array) -> Array:
    """Mark the peaks in ``found`` that the next slice on neither side continues higher."""
    marked = np.zeros(found.shape[:2], np.bool_)
    for s in range(len(found)):
        for slot in range(PEAKS_PER_SLICE):
            marked[s, slot] = found[s, slot, 0] > 0.0
            for other in range(max(s - 1, 0), min(s + 2, len(found)) if marked[s, slot] else 0):
                for rival in range(PEAKS_PER_SLICE):
                    higher = other != s and found[other, rival, 0] > found[s, slot, 0]
                    for axis in range(len(shape)):
                        gap = found[s, slot, 1 + axis] - found[other, rival, 1 + axis]
                        higher &= abs(wrap(gap / shape[axis])) * shape[axis] < 1.0
                    marked[s, slot] &= not higher
    return marked


@kernel
def independent(
    layout: Layout, lines: Array, weight: float, candidates: Array, least: Array
) -> Array:
    """Mark the candidates that stronger ones did not cast, and take what those add off them.

    They come strongest first, and must keep the amplitude ``least``. ``weight`` is the sum of the
    weights on each of the parallel ``lines``, which sets the width of a peak.
    """
    count, anchors = len(candidates), layout.anchors
    frequencies, kept = np.empty(count), np.zeros(count, np.bool_)
    for c in range(count):
        frequencies[c] = wrap(project(layout.steps, lines[0], candidates, c))
    order, ranks = ascending(frequencies), np.empty(count, np.int64)
    for rank in range(count):
        ranks[order[rank]] = rank
    phases = np.empty(len(lines))
    for c in range(count):
        borrowed, visited = 0j, 1
        for direction in range(-1, 2, 2):
            for step in range(1, count - visited + 1):
                other = order[(ranks[c] + direction * step) % count]
                bins = wrap(frequencies[other] - frequencies[c]) * weight
                if abs(bins) > _INFLUENCE:
                    break
                visited += 1
                if not kept[other]:
                    continue
                for i in range(len(lines)):
                    phases[i] = project(anchors, lines[i], candidates, other)
                    phases[i] -= project(anchors, lines[i], candidates, c)
                real, imag = 0.0, 0.0
                for i in range(len(lines)):
                    turn = phasor(phases[i])
                    real, imag = real + turn.real, imag + turn.imag
                along = phasor(0.5 * bins).imag / (math.pi * bins) if bins else 1.0
                borrowed += (
                    amplitude(candidates, other) * complex(real, imag) * (along / len(lines))
                )
        own = amplitude(candidates, c) - borrowed
        enough = max(least[c] ** 2, (1.0 - _MOST_BORROWED) ** 2 * norm(amplitude(candidates, c)))
        kept[c] = norm(own) > enough and norm(borrowed) < norm(own)
        candidates[c, 0], candidates[c, 1] = own.real, own.imag
    return kept
