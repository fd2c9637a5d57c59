"""Stage 3 where channels share their tones: each peak of their summed power is a component."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import conductor, kernel, leaf, shared
from ..compiler.pool import Pool
from ..detect.band import is_wanted
from ..detect.humps import hump_tops
from ..detect.local_floor import least_power, noise_at
from ..detect.peaks import ALIAS_LOBE, locate
from ..detect.thresholds import (
    FEW_HIDING,
    MOST_LOOKS_IF_COLOURED,
    SHARE_OF_FEW,
    least_amplitude,
    threshold_of,
)
from ..layout import looks, room
from ..numerics.fft import fast_size, transform_middle
from ..numerics.phasors import dirichlet, norm, wrap
from ..numerics.vectors import ascending, copy_to, equal_to, rows_at
from ..records import BOLD, DRIFTING, FORCED, FURTHER, POSITION, USUAL, Array, Job, Proposal, State
from ..refine.ghosts import find_ghosts
from ..spectrum.mesh import BLOCK
from .channel_ends import propose_trend
from .proposal import extended

_LEAST_GRID = 8
# A peak is tried from this share of the threshold's excess over the floor. Beside a fitted tone,
# which would give way, from less: the second number over the root of the channels.
_PROMISING, _GIVING_WAY = 0.8, 0.45
# The grid keeps this share of a peak on each axis, and the fit this share of the noise under it.
_ON_GRID, _LEAST_INTACT = 0.75, 0.7
# Bins from a tone that are beside it, and between the two peaks that a missing neighbour leaves.
_BESIDE, _SIDES_APART = 1.6, 3.0
# A real tone on the very end of the band has no slope to leave it by. In bins.
_END_MARGIN = 0.35
# Peaks that hide each other stand this many deviations of noise above the mean. In channels up to
# the second number long, there may be more than a few.
_HIDING, _SHORT = 1.5, 128
# Peaks come strongest first, so after this many ghosts the rest would only describe the gains too.
_MOST_GHOSTS = 8
# The amplitudes are solved for together, at the cube of their count. The search ends at this many.
MOST_SOUGHT = 300


class Summed(NamedTuple):
    """The registration of channels that are each a whole array, with lines along its last axis."""

    shape: Array  # (q,)


@kernel
def _summed_power(shape: Array, job: Job) -> tuple[Array, Array]:
    """Return the channels' mean power on a flat grid, in the spectrum's units, and its shape."""
    layout, mesh, q = job.layout, job.mesh, len(shape)
    grid, cells = np.empty(q, np.int64), 1
    for d in range(q):
        grid[d] = fast_size(max(2 * shape[d], _LEAST_GRID)) if d < q - 1 else mesh.shape[1]
        cells *= grid[d]
    if q == 1:
        return job.power[0], grid
    power, cube = np.zeros(cells, np.float32), np.empty(cells, np.complex64)
    for c in range(layout.channels):
        cube[:] = 0.0
        for j in range(layout.stride):
            row = 0
            for d in range(q - 1):
                row = row * grid[d] + int(layout.anchors[j, d]) % grid[d]
            copy_to(mesh[c * layout.stride + j], cube[row * mesh.shape[1] :])
        after = cells
        for d in range(q - 1):
            after //= grid[d]
            transform_middle(cube, grid[d], after)
        for i in range(cells):
            power[i] += norm(cube[i]) * np.float32(1.0 / layout.size)
    return power, grid


@leaf
def _height(power: Array, grid: Array, cell: int) -> float:
    """Return the height of a peak between the cells."""
    height, stride = float(power[cell]), len(power)
    for size in grid:
        stride //= size
        index = cell // stride % size
        before = power[cell + ((index - 1) % size - index) * stride]
        after = power[cell + ((index + 1) % size - index) * stride]
        # A parabola's top has 8 for this 7, but a squared sinc is more pointed.
        height += (after - before) ** 2 / (7.0 * (2.0 * power[cell] - before - after) + 1e-30)
    return height


@shared
def summed_peaks(shape: Array, job: Job, state: State, strength: float) -> Array:
    """Return the peaks that may reach ``strength``, highest first, as rows that start with that."""
    (power, grid), q, spectrum = _summed_power(shape, job), len(shape), state.spectrum
    size, found = grid[q - 1], 0
    screen = _LEAST_INTACT * (1.0 + (strength - 1.0) * _ON_GRID**q) * (strength > 0.0)
    rows, place = np.zeros((len(power) // 2, POSITION + q)), np.empty(q)
    for cell in range(len(power)):
        m = cell % size
        if job.layout.real and m > size // 2:
            continue
        low = state.floor.level / spectrum.scale**2
        if state.floor.coloured:
            low = least_power(
                spectrum, state.floor, 0, min(m // BLOCK, state.floor.tops.shape[1] - 1)
            )
        if power[cell] > screen * low and locate(power, grid, cell, place):
            rows[found, 0] = _height(power, grid, cell) * spectrum.scale**2
            for d in range(q):
                rows[found, POSITION + d] = wrap(place[d] / grid[d])
            if job.layout.real and (q == 1 or m % (size // 2) == 0):
                margin = _END_MARGIN / shape[q - 1]
                rows[found, -1] = min(max(place[q - 1] / size, margin), 0.5 - margin)
            found += 1
    weakness = np.empty(found)
    for i in range(found):
        weakness[i] = -rows[i, 0]
    return rows_at(rows, ascending(weakness))


@leaf
def _intact(shape: Array, job: Job, fitted: Array, peak: Array) -> tuple[float, bool]:
    """Return about the share of the noise that the fit has left at a peak, and if one is beside."""
    intact, is_beside = 1.0, False
    for k in range(len(fitted)):
        for sign in range(1, -2 if job.layout.real else 0, -2):
            taken, furthest = 1.0, 0.0
            for d in range(len(shape)):
                gap = wrap(peak[POSITION + d] - sign * fitted[k, POSITION + d])
                furthest = max(furthest, abs(gap) * shape[d])
                taken *= (
                    norm(dirichlet(gap, shape[d])[0]) / shape[d] ** 2 if furthest < BLOCK else 0.0
                )
            intact, is_beside = intact - taken, is_beside or furthest < _BESIDE
    return max(intact, _LEAST_INTACT), is_beside


@leaf
def _is_clear(shape: Array, job: Job, stronger: Array, peak: Array) -> bool:
    """Say whether no stronger peak could have cast this one. Each has its width in column 1."""
    for other in stronger:
        width = other[1]
        if job.options.gap_lobe >= ALIAS_LOBE or peak[0] < other[0] * job.options.gap_lobe**2:
            return False
        for sign in range(1, -2 if job.layout.real else 0, -2):
            lobe = 1.0
            for d in range(len(shape)):
                bins = abs(wrap(peak[POSITION + d] - sign * other[POSITION + d])) * shape[d]
                lobe *= width / max(bins, width)
            if peak[0] <= other[0] * lobe * lobe:
                return False
    return True


@kernel
def _new_tones(shape: Array, job: Job, state: State, tactic: int, most: int) -> Array:
    """Return at most ``most`` clear peaks. With the usual tactic, they may be significant too."""
    layout, floor, fitted, channels = (
        job.layout,
        state.floor,
        state.fit.model.parameters,
        looks(job.layout),
    )
    freedom = max(floor.freedom - channels - 0.5 * len(shape) * (len(fitted) > 0), 0.5)
    flat = threshold_of(job, freedom, state.expected_false, channels) if tactic == USUAL else 0.0
    # Taking a peak out lowers the estimate of a flat floor, most of all in short channels.
    lowered = (freedom + channels) / (freedom + flat * channels)
    peaks, found = (
        summed_peaks(
            shape, job, state, flat * lowered * _GIVING_WAY + 1.0 - _GIVING_WAY if flat else 0.0
        ),
        0,
    )
    least = least_amplitude(layout, job.options, fitted, state.fit.cost) * (tactic != FORCED)
    for i in range(len(peaks)):
        if (
            found == most
            or peaks[i, 0] * (1 + layout.real) ** 2 * layout.channels <= least * least * layout.size
        ):
            break
        if not _is_clear(shape, job, peaks[:found], peaks[i]):
            continue
        intact, is_beside = _intact(shape, job, fitted, peaks[i])
        peaks[i, 1] = _SIDES_APART if is_beside else 1.0
        if tactic == USUAL:
            noise, threshold = floor.level, flat * lowered
            if floor.coloured:
                noise, own = noise_at(layout, state.spectrum, floor, peaks, i, False)
                # Its own peak may be all the colour that there is, so all channels count.
                own *= max(channels / MOST_LOOKS_IF_COLOURED, 1.0)
                threshold = threshold_of(job, own, state.expected_false, channels)
            share = _PROMISING - is_beside * _GIVING_WAY / math.sqrt(channels)
            if peaks[i, 0] < noise * intact * (1.0 + share * (threshold - 1.0)):
                continue
        if tactic != FORCED or is_wanted(job, peaks, i):
            copy_to(peaks[i], peaks[found])
            found += 1
    return peaks[:found]


@leaf
def _hiding(job: Job, state: State, peaks: Array) -> int:
    """Return how many of the highest peaks would be significant, were they all subtracted."""
    layout, floor, channels = job.layout, state.floor, looks(job.layout)
    cost, count = state.fit.cost, 0
    for i in range(len(peaks)):
        cost -= peaks[i, 0] * layout.channels * (1 + layout.real)
        freedom = max(floor.freedom - (i + 1) * (channels + 0.5), 0.5)
        if peaks[i, 0] < floor.level * (1.0 + _HIDING / math.sqrt(channels)):
            break
        if i and cost < (1.0 - SHARE_OF_FEW) * state.fit.cost:
            noise = floor.level * cost / state.fit.cost * floor.freedom / freedom
            bar = _PROMISING * threshold_of(job, freedom, state.expected_false, channels)
            count = i + 1 if peaks[i, 0] > bar * noise else count
    return count


@shared
def _propose(shape: Array, job: Job, state: State, tactic: int, most: int) -> Proposal:
    layout, fitted = job.layout, state.fit.model.parameters
    most, new = min(most - len(fitted) * (tactic != FORCED), room(layout) - len(fitted)), fitted[:0]
    if tactic != FORCED:
        most = min(most, max(MOST_SOUGHT, job.options.wanted) - len(fitted))
    if tactic <= BOLD and len(fitted) > _MOST_GHOSTS:
        most *= len(equal_to(find_ghosts(job, state), True)) < _MOST_GHOSTS
    if tactic == FURTHER:
        return propose_trend(job, state)
    if tactic == DRIFTING:
        tops = hump_tops(job, state, True)[: max(most, 0) * (len(shape) == 1)]
        new = np.zeros((len(tops), POSITION + len(shape)))
        for i in range(len(tops)):
            new[i, POSITION] = wrap(tops[i] / job.mesh.shape[1])
    elif most > (tactic == BOLD) and not (state.floor.exhausted and tactic != FORCED):
        is_few = tactic == BOLD and layout.bounds[layout.stride] > _SHORT
        new = _new_tones(shape, job, state, tactic, min(most, FEW_HIDING) if is_few else most)
    return extended(state, new[: _hiding(job, state, new)] if tactic == BOLD else new, False, 0)


@conductor
def propose_summed(
    registration: Summed, job: Job, state: State, tactic: int, most: int, pool: Pool | None
) -> Proposal:
    """Propose more tones, or more terms of a trend."""
    return _propose(registration.shape, job, state, tactic, most)
