"""The coherent search over a fan: each line's spectrum projected back across a grid."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import conductor, kernel, leaf, shared
from ..compiler.pool import Pool, for_each
from ..detect.peaks import locate
from ..numerics.phasors import phasor
from ..numerics.vectors import copy_to, highest
from ..records import FURTHER, POSITION, Array, Job, Layout, State
from .coherence import KEPT_PER_AXIS

_ROWS_AT_A_TIME = 8
# Linear interpolation on the mesh keeps at least this share of a peak's power.
_KEPT_BY_LINES = 0.8


class Fan(NamedTuple):
    """Positions ``first + index * spacing``. A row runs along the last axis."""

    first: Array  # (q,)
    spacing: Array  # (q,)
    shape: Array  # (q,)
    spans: Array  # (rows, 2) the part of each row that is searched; never the grid's border
    turns: Array  # (J, 2, row length) float32 cosine and sine of each line's phase along a row
    repeats: int  # of a line's mesh that a row can cross
    faintest: float  # share of the highest peak below which another may be its sidelobe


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
    chunk: int, layout: Layout, grid: Fan, size: int, lines: Array, power: Array
) -> None:
    """Write the power of one chunk of rows to ``power``, (rows, row length), which starts as zeros.

    ``lines`` is the mesh of ``size`` points as float32 pairs, repeated so that no row leaves it.
    """
    q, first = len(grid.shape), chunk * _ROWS_AT_A_TIME
    count = min(_ROWS_AT_A_TIME, len(power) - first)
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
def _repeated(mesh: Array, repeats: int) -> Array:
    lines = np.empty((len(mesh), repeats * mesh.shape[1]), np.complex64)
    for j in range(len(mesh)):
        for repeat in range(repeats):
            copy_to(mesh[j], lines[j, repeat * mesh.shape[1] :])
    return lines.view(np.float32)


@shared
def _image_peaks(grid: Fan, state: State, power: Array, bar: float) -> tuple[Array, Array]:
    """Return the local maxima of the flat image that may reach ``bar``, and their strengths."""
    spectrum, floor, q = state.spectrum, state.floor, len(grid.shape)
    noise, squares = floor.level / spectrum.scale**2, 0.0
    for b in range(floor.lows.shape[1] if floor.coloured else 0):
        mean = 0.0
        for f in range(len(floor.lows)):
            mean += floor.lows[f, b] / len(floor.lows)
        noise = min(noise, mean)
    for j in range(len(spectrum.weights)):
        squares += spectrum.weights[j, 1]
    kept = _KEPT_BY_LINES * KEPT_PER_AXIS**q
    unit = kept * noise * squares
    least = max(bar * unit, kept * grid.faintest**2 * highest(power.view(np.int32)))
    most = 0
    for g in range(len(power)):
        most += power[g] > least
    peaks, strengths, found = np.zeros((most + 1, POSITION + q)), np.empty(most), 0
    for g in range(len(power)):
        if power[g] > least and locate(power, grid.shape, g, peaks[found, POSITION:]):
            for d in range(q):
                peaks[found, POSITION + d] = (
                    grid.first[d] + peaks[found, POSITION + d] * grid.spacing[d]
                )
            strengths[found] = power[g] / unit
            found += 1
    return peaks[:found], strengths[:found]


@conductor
def search_fan(
    grid: Fan, job: Job, state: State, tactic: int, bar: float, pool: Pool | None
) -> tuple[Array, Array]:
    """Return the peaks of the residual's image that may reach ``bar``, and the most each can."""
    if tactic == FURTHER:
        return state.fit.model.parameters[:0], np.empty(0)
    mesh, power = state.spectrum.mesh, np.zeros((len(grid.spans), grid.shape[-1]), np.float32)
    arguments = job.layout, grid, mesh.shape[1], _repeated(mesh, grid.repeats), power
    for_each(pool, project_rows, -(-len(power) // _ROWS_AT_A_TIME), arguments)
    return _image_peaks(grid, state, power.reshape(-1), bar)
