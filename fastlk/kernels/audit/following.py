"""One shared tone as a single signal, whose steadiness the audit of signals can judge."""

import math

import numpy as np

from ..amplitudes.ghosts import COHERENT, amplitude_rows, inner, mixed_residual
from ..compiler.jit import kernel, shared
from ..form import some_channels
from ..layout import cells_apart, channel_length
from ..noise.thresholds import can_show_structure
from ..numerics.phasors import norm, phasor
from ..numerics.vectors import copy_to, dot
from ..records import POSITION, Array, Form, Job, State, Whole
from ..sums import sweep_pieces

# So many of the strongest tones are followed through channels of at least this length.
_FOLLOWED, _LONG_ENOUGH = 3, 32
# A tone is followed with those that are coherent with it and within so many cells.
_NEAR = 8.0


@kernel
def _follow(form: Form, job: Job, state: State, linear: Array, k: int) -> Array:
    """Return, as (S, parts), the mixture of the channels that shows k best, without other tones.

    Those that may be pieces of it stay. A gap in all channels is NaN.
    """
    layout, parameters = job.layout, state.fit.model.parameters
    shapes, pieces = amplitude_rows(linear, len(parameters)), np.zeros(parameters.shape)
    weights = shapes[k].copy()
    if layout.real:
        # Only real weights keep the samples real: those of the phase that most channels have.
        squares = 1e-300 + 0j
        for value in weights:
            squares += value * value
        turn = phasor(math.atan2(squares.imag, squares.real) / (-4.0 * math.pi))
        for c in range(len(weights)):
            weights[c] = (weights[c] * turn).real
    mixed = mixed_residual(job, weights)
    unit = 1.0 / math.sqrt(inner(weights, weights).real + 1e-300)
    for other in range(len(parameters)):
        cells = cells_apart(layout.spread, parameters[k, POSITION:], parameters[other, POSITION:])
        own = inner(shapes[other], shapes[other]).real * inner(shapes[k], shapes[k]).real
        if cells < _NEAR and norm(inner(shapes[k], shapes[other])) >= COHERENT * own:
            value = inner(weights, shapes[other]) * -unit
            pieces[other, 0], pieces[other, 1] = value.real, value.imag
            pieces[other, POSITION] = parameters[other, POSITION]
    channel, none = some_channels(form.sampling, layout, 0, 1), shapes[:0]
    sweep_pieces(
        form.sampling, form.atom, channel, channel.pieces, pieces, pieces[:0], mixed, mixed, none
    )
    signal, length = np.empty((mixed.shape[1], len(mixed))), mixed.shape[1]
    for i in range(length):
        is_gap = len(layout.present) > 0
        if is_gap:
            for c in range(layout.channel_count):
                is_gap &= layout.present[c * length + i] == 0.0
        for part in range(len(mixed)):
            signal[i, part] = math.nan if is_gap else mixed[part, i]
    return signal


@kernel
def _loudest_residual(job: Job) -> Array:
    """Return the same for the channel in which the fit has left most."""
    length, loudest, most = channel_length(job.layout), 0, 0.0
    for first in range(0, job.residual.shape[1], length):
        own = job.residual[0, first : first + length]
        if dot(own, own) > most:
            loudest, most = first, dot(own, own)
    signal, present = np.empty((length, len(job.residual))), job.layout.present
    for i in range(length):
        is_gap = len(present) > 0 and present[loudest + i] == 0.0
        for part in range(len(job.residual)):
            signal[i, part] = math.nan if is_gap else job.residual[part, loudest + i]
    return signal


@shared
def follow_strongest(form: Form, job: Job, state: State, whole: Whole, chosen: Array) -> Array:
    """Return `Solution.followed` for the ``chosen`` tones, or else for a coloured residual."""
    layout, count = whole.job.layout, min(len(chosen), _FOLLOWED)
    count = max(count, int(state.floor.coloured))
    length = channel_length(layout)
    if layout.stride > 1 or length < _LONG_ENOUGH or not can_show_structure(job, state):
        count = 0
    followed = np.empty((count, length, len(job.samples)))
    for i in range(count):
        if len(chosen):
            signal = _follow(form, whole.job, state, whole.linear, chosen[i])
        else:
            signal = _loudest_residual(whole.job)
        copy_to(signal.reshape(-1), followed[i].reshape(-1))
    return followed
