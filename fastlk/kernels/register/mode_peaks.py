"""The peaks of the ladder's spectra, as cost reductions beside the fitted modes.

Near a fitted mode the residual is empty, and a new one would bring little that is new. Its power
over that little is its cost reduction. So a wide mode that should be two shows as a peak beside it.
"""

import math
from typing import Any

import numpy as np

from ..atoms.envelopes import DAMPING, envelope, kinship, rate_of
from ..compiler.jit import inline, kernel, leaf, shared
from ..layout import effective_snapshots, image_signs
from ..noise.local_floor import least_power
from ..numerics.phasors import wrap
from ..numerics.vectors import ascending, joined, rows_at
from ..records import POSITION, Array, Job, State
from ..spectrum.ladder import damped_power, ladder
from ..spectrum.mesh import BLOCK

# Less than this share is left so near a mode that the windows' ends and the fit's tolerance show.
LEAST_NEW = 0.03
# A mode reaches as far as it has this squared overlap.
_REACH = 0.01
# The mesh keeps this share of a peak.
_ON_MESH = 0.8
# A peak may be this much lower than a rung beside it, whose own peak could be a ripple's.
_AS_HIGH = 0.98
# From this damping on, a real oscillating mode and its mirror image mostly peak together at an end
# of the band. Such a peak starts this far inside, or it would be held there as a pure decay.
_BLURRED, _OFF_THE_END = 0.25, 0.08


@leaf
def _shade(frequency: float, overlap: float, fall: float, turned: float, shares: Array) -> None:
    """Take one mode from the ``shares``. Its derivative counts by the factor ``turned``."""
    size = len(shares)
    reach = min(math.sqrt(max(overlap / _REACH - 1.0, 0.0) / (fall + 1e-30)), 0.5) * size
    centre = wrap(frequency) * size
    first, last = math.ceil(centre - reach), math.ceil(centre + reach)
    steep = np.float32(fall / size**2)
    for lap in range(-size, 1, size):
        low = max(first - lap, 0)
        own, start = shares[low : max(last - lap, 0)], np.float32(low + lap - centre)
        for m in range(len(own)):
            gap = start + np.float32(np.int32(m))
            taken = np.float32(overlap) / (np.float32(1.0) + steep * gap * gap)
            own[m] *= (np.float32(1.0) - taken) * (np.float32(1.0) - np.float32(turned) * taken)


@leaf
def _shade_all(job: Job, state: State, rate: float, shares: Array) -> None:
    """Leave, on a rung's mesh, the share of a mode that the fitted ones could not imitate."""
    layout, fitted, length = job.layout, state.fit.model.parameters, job.layout.bounds[1]
    own = envelope(rate, length)
    for k in range(len(fitted)):
        overlap, fall = kinship(own, envelope(rate_of(fitted, k), length), length)
        for sign in image_signs(layout):
            if sign > 0 or abs(wrap(2.0 * fitted[k, POSITION])) > 1e-30:
                _shade(
                    sign * fitted[k, POSITION],
                    overlap,
                    fall,
                    1.0 / effective_snapshots(layout),
                    shares,
                )
    if state.fit.model.terms:
        overlap, fall = kinship(own, envelope(0.0, length), length)
        _shade(0.0, overlap, fall, 0.0, shares)


@kernel
def _rung(sampling: Any, job: Job, state: State, rate: float) -> Array:
    """Return two rows on a rung's mesh: a new mode's cost reduction, and its share that is new."""
    spectrum = state.spectrum
    power = damped_power(sampling, job, spectrum.scale, rate) if rate else spectrum.power[0]
    rung = np.ones((2, len(power)), np.float32)
    reductions, shares = rung[0], rung[1]
    _shade_all(job, state, rate, shares)
    for m in range(len(power)):
        reductions[m] = power[m] / max(shares[m], np.float32(LEAST_NEW))
    return rung


@inline
def _reduction_at(rung: Array, frequency: float) -> float:
    return float(rung[0, round(frequency * rung.shape[1]) % rung.shape[1]]) if len(rung) else 0.0


@leaf
def _lowest_floor(state: State, first: int, size: int) -> float:
    """Return a low estimate of the floor under one block of a mesh of this ``size``."""
    spectrum, floor = state.spectrum, state.floor
    if not floor.coloured:
        return floor.level / spectrum.scale**2
    low, blocks = math.inf, spectrum.power.shape[1] / size
    for b in range(int(first * blocks / BLOCK), math.ceil((first + BLOCK) * blocks / BLOCK)):
        low = min(low, least_power(spectrum, floor, 0, min(b, floor.tops.shape[1] - 1)))
    return low


@kernel
def _rung_peaks(
    state: State,
    real: bool,
    rate: float,
    likelihood_ratio: float,
    rung: Array,
    below: Array,
    above: Array,
) -> Array:
    """Return the peaks of one rung that stand above the two rungs beside it."""
    reductions, size, found = rung[0], rung.shape[1], 0
    rows = np.empty((size // 2, DAMPING + 1))
    for first in range(0, size // 2 + 1 if real else size, BLOCK):
        bar, high = np.float32(_ON_MESH * likelihood_ratio * _lowest_floor(state, first, size)), 0
        own = reductions[first : first + (1 if real and 2 * first == size else BLOCK)]
        for m in range(len(own)):
            high += own[m] > bar
        if high:
            for m in range(first, first + len(own)):
                before, after = reductions[m - 1], reductions[m + 1 if m + 1 < size else 0]
                if reductions[m] > bar and reductions[m] > before and reductions[m] >= after:
                    shift = 0.5 * (after - before) / (2.0 * reductions[m] - before - after)
                    if real and 2 * m % size == 0:
                        shift = 0.0
                    height = reductions[m] + 0.25 * shift * (after - before)
                    frequency = (m + shift) / size
                    if real and abs(rate) > _BLURRED:
                        frequency = min(max(frequency, _OFF_THE_END), 0.5 - _OFF_THE_END)
                    rows[found, 0], rows[found, 1] = height * state.spectrum.scale**2, rung[1, m]
                    rows[found, POSITION] = wrap(frequency)
                    rows[found, DAMPING] = rate / (2.0 * math.pi)
                    found += height > _AS_HIGH * max(
                        _reduction_at(below, frequency), _reduction_at(above, frequency)
                    )
    return rows[:found]


@shared
def mode_peaks(sampling: Any, job: Job, state: State, likelihood_ratio: float) -> Array:
    """Return the peaks that may reach ``likelihood_ratio``, highest first.

    Each row holds the cost reduction per channel, the share that is new, and the position.
    """
    rates, rows = ladder(job.layout.bounds[1]), np.empty((0, DAMPING + 1))
    rung = _rung(sampling, job, state, rates[0])
    below = rung[:0]
    for i, rate in enumerate(rates):
        above = _rung(sampling, job, state, rates[i + 1]) if i + 1 < len(rates) else rung[:0]
        own = _rung_peaks(state, job.layout.real, rate, likelihood_ratio, rung, below, above)
        rows, below, rung = joined(rows, own) if len(own) else rows, rung, above
    weakness = np.empty(len(rows))
    for i in range(len(rows)):
        weakness[i] = -rows[i, 0]
    return rows_at(rows, ascending(weakness))
