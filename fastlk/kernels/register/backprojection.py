"""The coherent search over a fan: each line's spectrum smeared back across a grid of positions."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..numerics.phasors import phasor
from ..records import Array, Layout
from .offset_search import locate

ROWS_AT_A_TIME = 8


class Grid(NamedTuple):
    """Positions ``first + index * spacing``. A row runs along the last axis."""

    first: Array  # (q,)
    spacing: Array  # (q,)
    shape: Array  # (q,)
    spans: Array  # (rows, 2) the part of each row that is searched; never the grid's border
    turns: Array  # (J, 2, row length) float32 cosine and sine of each line's phase along a row


@leaf
def _add_line(
    line: Array, place: float, stride: float, turn: complex, turns: Array, sums: Array
) -> None:
    """Add a line's spectrum from mesh point ``place`` on, times its phasors, to a row's sums."""
    cosines, sines, real, imag = turns[0], turns[1], sums[0], sums[1]
    start, step = np.float32(place), np.float32(stride)
    c, s = np.float32(turn.real), np.float32(turn.imag)
    for i in range(len(real)):
        at = start + step * np.float32(np.int32(i))
        below = np.int32(at)
        share, m = at - np.float32(below), np.uint64(2 * below)
        x, y = line[m], line[m + np.uint64(1)]
        x, y = x + share * (line[m + np.uint64(2)] - x), y + share * (line[m + np.uint64(3)] - y)
        u, v = c * cosines[i] - s * sines[i], c * sines[i] + s * cosines[i]
        real[i] += x * u - y * v
        imag[i] += x * v + y * u


@shared
def project_rows(
    chunk: int, layout: Layout, grid: Grid, size: int, lines: Array, power: Array
) -> None:
    """Write the power of one chunk of rows to ``power``, (rows, row length), which starts as zeros.

    ``lines`` is the mesh of ``size`` points as float32 pairs, repeated so that no row leaves it.
    """
    q, first = len(grid.shape), chunk * ROWS_AT_A_TIME
    count = min(ROWS_AT_A_TIME, len(power) - first)
    sums, starts = np.zeros((count, 2, power.shape[1]), np.float32), np.empty((count, q))
    for r in range(count):
        digits = (first + r) * grid.shape[q - 1]
        for d in range(q - 1, -1, -1):
            starts[r, d] = grid.first[d] + digits % grid.shape[d] * grid.spacing[d]
            digits //= grid.shape[d]
    for j in range(len(lines)):
        stride = layout.steps[j, q - 1] * grid.spacing[q - 1] * size
        back = math.ceil(max(-stride, 0.0) * power.shape[1] / size) * size
        for r in range(count):
            frequency, phase = 0.0, 0.0
            for d in range(q):
                frequency += layout.steps[j, d] * starts[r, d]
                phase -= layout.anchors[j, d] * starts[r, d]
            if grid.spans[first + r, 0] < grid.spans[first + r, 1]:
                place = (frequency - math.floor(frequency)) * size + back
                _add_line(lines[j], place, stride, phasor(phase), grid.turns[j], sums[r])
    for r in range(count):
        for i in range(grid.spans[first + r, 0], grid.spans[first + r, 1]):
            power[first + r, i] = sums[r, 0, i] ** 2 + sums[r, 1, i] ** 2


@kernel
def local_maxima(power: Array, shape: Array, cells: Array) -> Array:
    """Return those of the flat ``cells`` that are peaks, as rows: the power, then the place."""
    peaks, found = np.empty((len(cells), 1 + len(shape))), 0
    for cell in cells:
        peaks[found, 0] = power[cell]
        found += locate(power, shape, cell, peaks[found, 1:])
    return peaks[:found]
