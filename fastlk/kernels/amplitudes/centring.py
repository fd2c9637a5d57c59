"""Centre the gains.

The samples cannot tell a factor common to all gains from the amplitudes, and can seldom tell a
phase that is linear across the channels from a shift of all components. So the gains' phases are
given no mean, and no slope beyond what the samples insist on.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import conductor, inline, kernel, leaf, shared
from ..compiler.pool import Pool
from ..fit.residual import downhill
from ..layout import amplitude, cells_apart, channel_of
from ..noise.thresholds import ROUNDING_REDUCTION
from ..numerics.cholesky import factorise, solve
from ..numerics.phasors import norm, phasor
from ..numerics.vectors import add_scaled, dot, joined
from ..records import POSITION, Array, Form, Job, Layout

# Gains from this size up count alike in the mean and the slope. Weaker ones fade out.
_LIVE = 0.5
# Phases are unwrapped from channel to channel if the mean cosine between neighbours is above the
# first number, and exceeds that between any two by the second.
_SMOOTH, _SMOOTHER = 0.7, 0.15
# Where the samples cannot show a shift across the lines, one along them is this much stiffer.
_STIFF = 1e8
# A move of all components is notable if it changes their sum by this many noise variances.
_NOTABLE = 1.0


class Centring(NamedTuple):
    """How the gains lie, and the shift of all components that would centre them."""

    weights: Array  # (C,) from 0 for a dead channel to 1
    factor: complex  # on the amplitudes, that goes with the shift
    shift: Array  # (q,)
    stiffness: Array  # (q * q,) factorised information on the shift, for unit noise
    scatter: float  # variance of the phases about their slope
    noise: float  # the part of that which the noise gives
    energy: float  # of the model
    is_smooth: bool


@kernel
def channel_places(layout: Layout) -> tuple[Array, Array, Array]:
    """Return the channels' weights, their mean anchors as (q, C), and their samples present."""
    count, q = len(layout.line_weights), layout.steps.shape[1]
    weights, places, sizes = np.empty(count), np.zeros((q, count)), np.zeros(count)
    for j in range(len(layout.anchors)):
        c, present = channel_of(layout, j), layout.present[layout.bounds[j] : layout.bounds[j + 1]]
        sizes[c] += (
            dot(present, present) if len(present) else layout.bounds[j + 1] - layout.bounds[j]
        )
        for d in range(q):
            places[d, c] += layout.anchors[j, d]
    for c in range(count):
        weights[c] = min(layout.line_weights[c] / _LIVE**2, 1.0) if sizes[c] > 0.0 else 0.0
        for d in range(q):
            places[d, c] /= len(layout.anchors) // count
    return weights, places, sizes


@inline
def _angle(value: complex) -> float:
    return math.atan2(value.imag, value.real)


@leaf
def _unwrap(gains: Array, weights: Array, phases: Array) -> bool:
    """Write the gains' phases, and say whether they run smoothly from channel to channel."""
    mean, lagged, before, live = 0j, 0.0, 0j, 1e-300
    for c in range(len(gains)):
        if weights[c] == 1.0:
            unit = gains[c] * norm(gains[c]) ** -0.5
            mean, lagged = mean + unit, lagged + (unit * before.conjugate()).real
            before, live = unit, live + 1.0
    is_smooth = lagged > max(_SMOOTH, norm(mean) / live**2 + _SMOOTHER) * live
    before, phase = mean, _angle(mean)
    for c in range(len(gains)):
        phases[c] = phase + _angle(gains[c] * before.conjugate())
        if is_smooth and weights[c] == 1.0:
            before, phase = gains[c], phases[c]
    return is_smooth


@leaf
def take_mean_off(values: Array, weights: Array) -> float:
    """Take their weighted mean off ``values``, and return it."""
    total, first = 1e-300, values[0]
    for c in range(len(values)):
        # Equal values must become exact zeros.
        total, values[c] = total + weights[c], values[c] - first
    mean = dot(values, weights) / total
    for c in range(len(values)):
        values[c] -= mean
    return float(first + mean)


@leaf
def _spread_within(layout: Layout, places: Array, out: Array) -> None:
    """Add the covariance of the coordinates within a channel to ``out``, flat."""
    q, total = len(places), layout.bounds[len(layout.anchors)]
    for j in range(len(layout.anchors)):
        c, length = channel_of(layout, j), float(layout.bounds[j + 1] - layout.bounds[j])
        for d in range(q):
            for e in range(q):
                across = (layout.anchors[j, d] - places[d, c]) * (
                    layout.anchors[j, e] - places[e, c]
                )
                along = layout.steps[j, d] * layout.steps[j, e] * (length * length - 1.0) / 12.0
                out[d * q + e] += (across + along) * length / total


@shared
def centring(job: Job, gains: Array, parameters: Array, pull: Array, cost: float) -> Centring:
    """Weigh the ``pull`` of the samples on a common shift against the slope of the gains' phases.

    That slope is taken to be as unlikely as independent phases of the same scatter would make it.
    """
    layout, q = job.layout, len(pull)
    (weights, places, sizes), phases = channel_places(layout), np.empty(len(gains))
    work = np.zeros((2, q * q + 2 * q))
    plain, stiffness, slope, shift = work[0, : q * q], work[1, : q * q], work[0, -q:], work[1, -q:]
    middle, lean = work[0, q * q : -q], work[1, q * q : -q]
    _spread_within(layout, places, stiffness)
    is_smooth = _unwrap(gains, weights, phases)
    mean, live, power, energy = take_mean_off(phases, weights), 1e-300, 0.0, 1e-300
    for d in range(q):
        middle[d] = take_mean_off(places[d], weights)
    scatter = 0.0
    for c in range(len(gains)):
        live, power = live + weights[c], power + norm(gains[c]) * sizes[c] / layout.size
        scatter += weights[c] * phases[c] ** 2
        for d in range(q):
            lean[d] += weights[c] * places[d, c] * phases[c] / (2.0 * math.pi)
            for e in range(q):
                plain[d * q + e] += weights[c] * places[d, c] * places[e, c]
    for k in range(len(parameters)):
        energy += norm(amplitude(parameters, k)) * power * layout.size
    factor, free = plain.copy(), live - 1.0
    factorise(factor, q)
    add_scaled(slope, 1.0, lean)
    solve(factor, slope)
    is_parallel = len(layout.leaders) == 1
    for d in range(q):
        free -= factor[d * (q + 1)] > 0.0
    variance = max(cost / layout.size, job.options.rounding**2)
    noise = 0.5 * variance * live / energy
    scatter = max((scatter - 4.0 * math.pi**2 * dot(slope, lean)) / max(free, 1.0), noise)
    prior, data = 0.5 * variance / scatter, energy
    if is_parallel:
        data = _STIFF * prior * live
    for d in range(q):
        shift[d] = 4.0 * math.pi**2 * prior * lean[d] + (0.0 if is_parallel else pull[d])
    for i in range(q * q):
        stiffness[i] = 4.0 * math.pi**2 * (data * stiffness[i] + prior * plain[i])
    factorise(stiffness, q)
    solve(stiffness, shift)
    turn = phasor(mean / (2.0 * math.pi) - dot(middle, shift)) * math.sqrt(power)
    return Centring(weights, turn, shift, stiffness, scatter, noise, energy, is_smooth)


@shared
def _moved(
    job: Job, gains: Array, parameters: Array, gradient: Array, cost: float
) -> tuple[Array, bool]:
    layout, moved = job.layout, joined(parameters, parameters[:0])
    pull = np.zeros(parameters.shape[1] - POSITION)
    for k in range(len(gradient)):
        add_scaled(pull, 1.0, gradient[k, POSITION:])
    found = centring(job, gains, parameters, pull, cost)
    for k in range(len(moved)):
        value = amplitude(moved, k) * found.factor
        moved[k, 0], moved[k, 1] = value.real, value.imag
        add_scaled(moved[k, POSITION:], 1.0, found.shift)
    pull[:] = 0.0
    cells = cells_apart(layout.spread, found.shift, pull)
    change = found.energy * (norm(found.factor - 1.0) + (math.pi * cells) ** 2 / 3.0)
    rounding = ROUNDING_REDUCTION * job.options.rounding**2 * layout.size
    return moved, change > _NOTABLE * cost / layout.size + rounding


@conductor
def centred(
    form: Form, job: Job, parameters: Array, cost: float, pool: Pool | None
) -> tuple[Array, bool]:
    """Return the components for which the job's gains would be centred, with a mean power of 1.

    With them comes whether that move is notable beside their errors.
    """
    is_parallel = len(job.layout.leaders) == 1
    gradient = parameters[:0]
    if not is_parallel:
        gradient = downhill(form.amplitudes, form, job, parameters, parameters[:0], pool)
    return _moved(job, form.amplitudes.gains, parameters, gradient, cost)
