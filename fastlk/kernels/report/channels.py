"""The engine's final state as a `Shared` solution, with an amplitude in each channel."""

import math
from typing import NamedTuple

import numpy as np

from ..audit.doubts import FLEETING, GHOSTS, OUTLIERS, TOO_FEW, UNRESOLVED, UNSTEADY
from ..audit.ends import is_fleeting
from ..audit.following import follow
from ..compiler.jit import kernel, shared
from ..compiler.remaking import replaced
from ..detect.thresholds import can_show_structure
from ..laying_out import one_channel
from ..layout import amplitude, is_pinned, looks, project
from ..numerics.cholesky import solve_lower
from ..numerics.phasors import norm, wrap
from ..numerics.vectors import copy_to, dot
from ..records import POSITION, Array, Balance, Frame, Job, Request, State
from ..refine.channels import LEAST_SIGNAL
from ..refine.pruning import has_collapsed, strength
from ..subtract.channels import normal_equations, spare_samples
from .modes import mode_levels, select_modes
from .placing import choose_image, place, select
from .solution import Noticed, trend_of

# So many of the strongest tones are followed through channels of at least this length.
_FOLLOWED, _LONG_ENOUGH = 3, 32
# A channel with this many times the usual noise counts for less in a power, unless its amplitude is
# that many times the noise in it.
_LOUD, _CLEAR = 10.0, 12.0
# A faint mode that noise makes look narrow gets errors that are too small. Its variance is raised
# by this over its strength, which keeps 95 % of the misses within two errors down to the threshold.
_BENT = 8.0


class Shared(NamedTuple):
    """The components that were asked for, strongest first, in the user's units."""

    positions: Array  # (2, K, q) and their errors
    levels: Array  # (3, K) power, SNR, and 1 for a ghost
    amplitudes: Array  # (K, C)
    amplitude_errors: Array
    noise: float  # rms over the channels
    channels: Array  # (2, C) noise and offset
    trends: Array  # (C, terms) complex, in ascending powers of the sample number
    followed: Array  # (n, S, parts) the strongest as signals, for the audit of steadiness
    outliers: Array
    doubts: int


class Whole(NamedTuple):
    """The final fit to all channels, before any compression."""

    job: Job
    linear: Array
    balance: Balance
    means: Array  # (C,) that were taken off


@kernel
def _amplitude_variances(whole: Whole, parameters: Array, terms: int) -> Array:
    """Return (patterns, K): the mean variance of an amplitude's parts, for unit noise in each."""
    layout, size = whole.job.layout, 2 * len(parameters)
    variances, column = np.zeros((layout.patterns, len(parameters))), np.empty(size)
    for c in range(layout.patterns if size else 0):
        factor = normal_equations(layout, c, parameters, terms)[1]
        for i in range(size):
            for j in range(i, size):
                column[j] = 1.0 if i == j else 0.0
            solve_lower(factor, column, i)
            variances[c, i // 2] += 0.5 * dot(column[i:], column[i:])
    return variances


@kernel
def _rank_by_power(
    whole: Whole, state: State, variances: Array, placed: Array
) -> tuple[Array, Array]:
    """Return each component's mean squared amplitude, less the noise in it, and the phase it gets.

    The root of the first replaces the size in ``placed``, which is that in the levelled channels.
    """
    layout, linear, scales = whole.job.layout, whole.linear, whole.balance.scales
    powers, totals = np.zeros(len(placed)), np.zeros(len(placed))
    turns, logs = np.empty(len(placed), np.complex128), 0.0
    for scale in scales:
        logs += math.log(scale) if scale < 1.0 else 0.0
    loud = math.exp(2.0 * logs / len(scales)) / _LOUD
    for c in range(len(linear)):
        spare = max(spare_samples(layout, c, linear.shape[1]), 1e-100)
        noise, trust = variances[c * (layout.patterns > 1)], min(scales[c] ** 2 / loud, 1.0) ** 2
        for k in range(len(placed)):
            absorbed = state.fit.verdicts[k].noise * noise[k] * (1 + layout.real)
            own = linear[c, 2 * k] ** 2 + linear[c, 2 * k + 1] ** 2 - absorbed
            weight = spare if own > _CLEAR * absorbed else spare * trust
            powers[k], totals[k] = powers[k] + weight * own / scales[c] ** 2, totals[k] + weight
    for k in range(len(placed)):
        size = math.sqrt(norm(amplitude(placed, k)))
        turns[k] = amplitude(placed, k) * (1.0 / size) if size else 1.0
        # The noise of a loud channel may swamp the mean, but no scale is above 1.
        powers[k] = max(powers[k] / totals[k], size * size * LEAST_SIGNAL)
        placed[k, 0], placed[k, 1] = math.sqrt(powers[k]), 0.0
    return powers, turns


@kernel
def _channel_terms(whole: Whole, state: State, frame: Frame) -> tuple[Array, Array]:
    """Return `Shared.channels` and `Shared.trends`."""
    layout, linear, terms = whole.job.layout, whole.linear, state.fit.model.terms
    parts, table = len(whole.job.samples), np.zeros((2, layout.channels))
    trends = np.zeros((layout.channels, terms * (terms > 1)), np.complex128)
    noise = math.sqrt(state.floor.level) * (state.fit.cost > 0.0)
    for c in range(layout.channels):
        unit, baseline = (
            whole.job.options.unit / whole.balance.scales[c],
            linear[c, 2 * len(state.fit.verdicts) :],
        )
        table[0, c] = noise * unit
        if layout.real:
            mean = baseline[0] / math.sqrt(max(spare_samples(layout, c, 0), 1.0))
            table[1, c] = whole.means[c] * whole.job.options.unit + mean * unit
        if terms > 1:
            own = baseline.reshape((parts, terms))
            copy_to(
                trend_of(one_channel(layout, c), own, unit, -frame.origin[0], int(layout.real)),
                trends[c],
            )
    return table, trends


@kernel
def _write_place(
    job: Job, state: State, frame: Frame, placed: Array, k: int, noise: float, out: Array
) -> None:
    """Write k's position and its errors to ``out``, (2, q), for the variance ``noise``."""
    covariance, pinned = (
        state.fit.covariance[k],
        is_pinned(job.layout, state.fit.model.parameters, k),
    )
    for d in range(out.shape[1]):
        error = math.sqrt(noise * max(covariance[POSITION + d, POSITION + d], 0.0))
        if pinned and d < out.shape[1] - job.layout.damped:
            # Its fit changes with the square of a shift.
            cells = math.sqrt(
                math.sqrt(noise * covariance[0, 0]) / state.fit.model.parameters[k, 0]
            )
            error = cells / math.sqrt(12.0 * job.layout.spread[d, d])
            error *= not job.layout.damped
        out[0, d], out[1, d] = project(frame.axes, d, placed, k), error * frame.axes[d, d]


@shared
def report_shared(
    job: Job,
    state: State,
    whole: Whole,
    frame: Frame,
    request: Request,
    noticed: Noticed,
) -> Shared:
    """Return what was asked for, with the doubts so far and those about its own components."""
    layout, fit, unit, parts = whole.job.layout, state.fit, job.options.unit, len(job.samples)
    parameters, scales = fit.model.parameters, whole.balance.scales
    placed, share = place(layout, frame, parameters), job.layout.channels / whole.balance.effective
    doubts, ghosts, outliers, _ = noticed
    periodic = placed.shape[1] - layout.damped
    for k in range(len(placed) if layout.real else 0):
        choose_image(placed[k, :periodic], fit.covariance[k], fit.verdicts[k].noise * share)
    variances = _amplitude_variances(whole, parameters, fit.model.terms)
    powers, turns = _rank_by_power(whole, state, variances, placed)
    if layout.damped:
        chosen = select_modes(layout, frame, request, placed, unit, fit.verdicts)
    else:
        chosen = select(frame, request, placed, unit, ghosts[:0])
    count, length = len(chosen), layout.bounds[layout.stride]
    followed = min(count, _FOLLOWED * (not layout.damped)) * (
        layout.stride == 1 and length >= _LONG_ENOUGH and can_show_structure(job, state)
    )
    channels, trends = _channel_terms(whole, state, frame)
    spread = 0.0
    for scale in scales:
        spread += 1.0 / (scale * scale * len(scales))
    out = Shared(
        np.empty((2, count, len(frame.axes))),
        np.empty((3, count)),
        np.empty((count, layout.channels), np.complex128),
        np.empty((count, layout.channels)),
        math.sqrt(spread * state.floor.level * (fit.cost > 0.0)) * unit,
        channels,
        trends,
        np.empty((followed, length, parts)),
        outliers,
        0,
    )
    for i, k in enumerate(chosen):
        noise, signal = (
            fit.verdicts[k].noise,
            max(1.0 - 1.0 / (strength(job, state, k) + 1e-300), LEAST_SIGNAL),
        )
        variance_of_place = noise / parts * share / signal
        if layout.damped:
            variance_of_place *= 1.0 + _BENT / max(strength(job, state, k) * looks(layout), _BENT)
        _write_place(job, state, frame, placed, k, variance_of_place, out.positions[:, i])
        # A real tone shares its power with its mirror image, unless it is that image.
        own = 0.5 if layout.real and not is_pinned(layout, parameters, k) else 1.0
        out.levels[0, i], out.levels[2, i] = own * powers[k] * unit * unit, ghosts[k]
        out.levels[1, i] = 10.0 * (
            math.log10(own * signal * parameters[k, 0] ** 2 + 1e-300) - math.log10(noise)
        )
        doubts |= (UNRESOLVED if layout.damped else GHOSTS) * ghosts[k]
        doubts |= UNSTEADY * (has_collapsed(job, state, k) and not ghosts[k])
        height, drift = 1.0, 0.0
        if layout.damped:
            held = variances[0, k] / job.layout.channels
            height, drift = mode_levels(layout, frame, fit, k, held)
            doubts |= FLEETING * is_fleeting(job.layout, fit, k)
            out.levels[1, i] += 20.0 * math.log10(height)
        sign = 1.0
        for p in range(POSITION, periodic):
            sign = -1.0 if abs(wrap(placed[k, p] - parameters[k, p])) > 1e-13 else sign
        for c in range(layout.channels):
            value = complex(whole.linear[c, 2 * k], sign * whole.linear[c, 2 * k + 1]) * turns[k]
            factor = (
                unit * height / scales[c]
                if spare_samples(layout, c, whole.linear.shape[1]) >= 0.0
                else math.nan
            )
            variance = noise / parts * variances[c * (layout.patterns > 1), k]
            variance += variance_of_place * drift * norm(value)
            out.amplitudes[i, c], out.amplitude_errors[i, c] = (
                value * factor,
                math.sqrt(variance) * factor,
            )
        if i < followed:
            copy_to(
                follow(whole.job, state, whole.linear, k).reshape(-1), out.followed[i].reshape(-1)
            )
    doubts |= TOO_FEW * (count < request.wanted) | OUTLIERS * (len(outliers) > 0)
    return replaced(out, doubts=doubts)
