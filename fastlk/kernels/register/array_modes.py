"""Modes on several axes: the peaks of the residual under a ladder of windows on each."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..atoms.damped_array import DampedArray
from ..compiler.jit import conductor, kernel, leaf, shared
from ..compiler.pool import Pool, for_each
from ..compiler.remaking import replaced
from ..form import squared_overlap
from ..layout import effective_snapshots, strongest_first
from ..numerics.fft import fast_size, transform_middle
from ..numerics.maxima import locate
from ..numerics.phasors import norm, wrap
from ..numerics.vectors import ascending_below, copy_to, joined, rows_at
from ..records import DRIFTING, OVERLOOKED, POSITION, WANTED, Array, Form, Job, Proposal, State
from ..search.picker import pick
from ..search.proposal import extended, propose, unchanged
from ..spectrum.ladder import fill_window, kept_steps, ladder
from .mode_peaks import LEAST_NEW
from .modes import no_peaks_yet

_LEAST_GRID, _PEAKS_OF_A_RUNG = 8, 256
# A peak is looked at from this share of its bar's excess over the floor. The grid loses some of it,
# and beside a fitted mode the fit has taken some.
_SHOWN = 0.3


class Ladders(NamedTuple):
    """The registration of channels that are whole arrays, and share damped modes."""

    rates: Array  # (rungs, axes) nepers a sample: each combination of the axes' ladders


def ladders_for(shape: Array) -> Ladders:
    """Return the registration of arrays of this shape."""
    rates = np.meshgrid(*map(ladder, shape), indexing="ij")
    return Ladders(np.stack(rates, axis=-1).reshape(-1, len(shape)))


@kernel
def _windowed_power(shape: Array, job: Job, rates: Array, scale: float) -> tuple[Array, Array]:
    """Return the channels' mean power under one window, flat, and the shape of its grid."""
    layout, last, cells, longest = job.layout, len(shape) - 1, 1, 0
    table = np.empty((3, len(shape)), np.int64)
    starts, kept, grid = table[0], table[1], table[2]
    for d, length in enumerate(shape):
        starts[d], kept[d] = kept_steps(length, rates[d])
        grid[d] = 2 * fast_size(max(kept[d], _LEAST_GRID // 2))
        cells, longest = cells * grid[d], max(longest, length)
    windows = np.empty((len(shape), longest))
    for d in range(len(shape)):
        fill_window(rates[d], windows[d, : kept[d]])
    power, cube, squares = np.zeros(cells, np.float32), np.empty(cells, np.complex64), 1e-30
    for c in range(layout.channel_count):
        cube[:] = 0.0
        for j in range(c * layout.stride, (c + 1) * layout.stride):
            row, weight = 0, 1.0
            for d in range(last):
                index = int(layout.anchors[j, d]) + shape[d] // 2 - starts[d]
                row = row * grid[d] + index
                weight *= windows[d, index] if 0 <= index < kept[d] else 0.0
            if not weight:
                continue
            first = layout.bounds[j] + starts[last]
            for i in range(kept[last]):
                own = weight * windows[last, i]
                imag = 0.0 if layout.real else job.residual[-1, first + i]
                cube[row * grid[last] + i] = complex(job.residual[0, first + i], imag) * (
                    own / scale
                )
                squares += own * own * (layout.present[first + i] if len(layout.present) else 1.0)
        after = cells
        for size in grid:
            after //= size
            transform_middle(cube, size, after)
        for i in range(cells):
            power[i] += norm(cube[i])
    for i in range(cells):
        power[i] *= np.float32(1.0 / squares)
    return power, grid


@leaf
def _write_frequencies(grid: Array, cell: int, real: bool, place: Array) -> None:
    """Turn a place on the grid into frequencies. A real peak at its own image stays there."""
    is_own_image, digits = real, cell
    for size in grid[::-1]:
        is_own_image, digits = is_own_image and 2 * (digits % size) % size == 0, digits // size
    for d, size in enumerate(grid):
        place[d] = wrap((np.rint(place[d]) if is_own_image else place[d]) / size)


@shared
def rung_peaks(
    rung: int, atom: DampedArray, rates: Array, job: Job, state: State, bar: float, out: Array
) -> None:
    """Write the highest peaks of one rung to ``out[rung]``, as `mode_peaks` has them."""
    layout, scale, fitted, axes = (
        job.layout,
        state.spectrum.scale,
        state.fit.model.parameters,
        len(atom.shape),
    )
    power, grid = _windowed_power(atom.shape, job, rates[rung], scale)
    floor = min(state.floor.level, state.floor.typical) / scale**2
    least, most, found = (1.0 + _SHOWN * (bar - 1.0)) * floor if bar else 0.0, 1, 0
    for cell in range(len(power)):
        most += power[cell] > least
    peaks = np.zeros((most, fitted.shape[1]))
    for cell in range(len(power)):
        if power[cell] > least:
            is_mirrored = layout.real and 2 * (cell % grid[-1]) > grid[-1]
            if not is_mirrored and locate(power, grid, cell, peaks[found, POSITION:]):
                _write_frequencies(grid, cell, layout.real, peaks[found, POSITION:])
                peaks[found, 0], found = power[cell] * scale**2, found + 1
    both, turned = joined(fitted, peaks[:1]), 1.0 / effective_snapshots(layout)
    for i, c in enumerate(strongest_first(peaks[:found])[: out.shape[1]]):
        peak, new = peaks[c], 1.0
        for d in range(axes):
            peak[POSITION + axes + d] = rates[rung, d] / (2.0 * math.pi)
        copy_to(peak, both[len(fitted)])
        for k in range(len(fitted)):
            taken = squared_overlap(atom, layout, both, k, len(fitted))
            new *= (1.0 - taken) * (1.0 - turned * taken)
        peak[0], peak[1] = peak[0] / max(new, LEAST_NEW), new
        copy_to(peak, out[rung, i])


@shared
def _picked(peaks: Any, job: Job, state: State, found: Array, aim: int, most: int) -> Array:
    weakness = np.empty(len(found))
    for i in range(len(found)):
        weakness[i] = -found[i, 0]
    rows = rows_at(found, ascending_below(weakness, 0.0))
    return pick(replaced(peaks, rows=rows), job, state, aim, most)


@propose.register(Ladders)
@conductor
def _propose(
    registration: Ladders,
    form: Form,
    job: Job,
    state: State,
    aim: int,
    most: int,
    pool: Pool | None,
) -> Proposal:
    count, width = state.fit.model.parameters.shape
    most = min(most if aim == WANTED else most - count, job.options.room - count)
    if aim in (OVERLOOKED, DRIFTING) or most <= 0 or (state.floor.exhausted and aim != WANTED):
        return unchanged(state)
    rates, peaks = registration.rates, no_peaks_yet(form.atom, job, state, aim)
    found = np.zeros((len(rates), _PEAKS_OF_A_RUNG, width))
    for_each(pool, rung_peaks, len(rates), (form.atom, rates, job, state, peaks.screen, found))
    new = _picked(peaks, job, state, found.reshape((-1, width)), aim, most)
    return extended(state, new, False, 0)
